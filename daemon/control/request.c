#include "control/request.h"

#include "control/arena.h"
#include "control/methods.h"
#include "control/render.h"
#include "wire/compact.h"
#include "wire/scan.h"

#define ONE_PER_LINE "Send one request per line, not pretty-printed."

enum {
    PARSED_BYTES_PER_COST = 256,
    WRITTEN_BYTES_PER_COST = 1024
};

static Text begin_reply(Connection *connection, json_t *id) {
    Server *server = connection->server;
    Text reply = text_on(server->reply_storage, sizeof(server->reply_storage));

    render_reply_head(&reply, id);
    return reply;
}

static void refuse(Connection *connection, json_t *id, ErrorCode code, const Why *why) {
    Text reply = begin_reply(connection, id);

    render_error(&reply, code, why);
    replies_add(connection, &reply, 0, (Gate){0});
}

void request_refuse(Connection *connection, ErrorCode code, const Why *why) {
    refuse(connection, NULL, code, why);
}

static bool is_id(const json_t *id) {
    return json_is_string(id) || json_is_number(id) || json_is_null(id);
}

static void refuse_unparsed(Connection *connection, Span line, const json_error_t *error) {
    enum json_error_code code = json_error_code(error);
    Why why;

    if (code != json_error_numeric_overflow && code != json_error_duplicate_key) {
        why_set(&why, "Not JSON, at byte %d: %s. " ONE_PER_LINE, error->position, error->text);
        refuse(connection, NULL, ERROR_PARSE, &why);
        return;
    }
    /* These are JSON all the same, so the client can be told which request it was. */
    Span id_text = scan_member(line, "id");
    if (!id_text.data && scan_valid(line))
        return;
    CLEANUP(json_release)
    json_t *id =
        id_text.data ? json_loadb(id_text.data, id_text.length, JSON_DECODE_ANY, NULL) : NULL;
    why_set(&why, "Cannot take the request, at byte %d: %s.", error->position, error->text);
    refuse(connection, is_id(id) ? id : NULL,
           code == json_error_numeric_overflow ? ERROR_BAD_PARAMS : ERROR_PARSE, &why);
}

static bool string_is(const json_t *value, const char *expected) {
    return json_string_length(value) == strlen(expected) && json_is_string(value) &&
           strcmp(json_string_value(value), expected) == 0;
}

static const char *envelope_problem(const json_t *request) {
    const json_t *id = json_object_get(request, "id"), *method = json_object_get(request, "method");

    if (json_is_array(request))
        return "Batches are not supported. " ONE_PER_LINE;
    if (!json_is_object(request))
        return "A request is a JSON object. " ONE_PER_LINE;
    if (!string_is(json_object_get(request, "jsonrpc"), "2.0"))
        return "'jsonrpc' must be \"2.0\".";
    if (id && !is_id(id))
        return "'id' must be a string or a number.";
    if (!json_is_string(method) || !string_is(method, json_string_value(method)))
        return "'method' must be a string, the name of a method.";
    return NULL;
}

/* Returns false if the request has to be taken again. */
static bool dispatch(Connection *connection, json_t *request, int *cost) {
    json_t *id = json_object_get(request, "id");
    Text reply = begin_reply(connection, id);
    size_t head_length = reply.length;
    Call call = {.connection = connection, .server = connection->server, .result = &reply};

    text_add(&reply, "\"result\":{");
    keeper_tick(&call.server->keeper);
    methods_call(&call, json_string_value(json_object_get(request, "method")),
                 json_object_get(request, "params"));
    if (call.again)
        return false;
    *cost += call.extra_cost + (int)(reply.length / WRITTEN_BYTES_PER_COST);
    connection->last_ticket = max64(connection->last_ticket, call.gate.ticket);

    if (id && call.error != ERROR_NONE) {
        refuse(connection, id, call.error, &call.why);
    } else if (id) {
        text_add(&reply, "}}\n");
        if (call.gate.awaited)
            reply.length = head_length;
        replies_add(connection, &reply, head_length, call.gate);
    }
    return true;
}

static bool handle_json(Connection *connection, Span line, int *cost) {
    json_error_t error;
    CLEANUP(json_release)
    json_t *request = json_loadb(line.data, line.length,
                                 JSON_DECODE_ANY | JSON_REJECT_DUPLICATES | JSON_ALLOW_NUL, &error);
    const char *problem = request ? envelope_problem(request) : NULL;
    json_t *id = json_object_get(request, "id");
    Why why;

    if (request && !problem)
        return dispatch(connection, request, cost);
    if (request) {
        why_set(&why, "%s", problem);
        refuse(connection, is_id(id) ? id : NULL, ERROR_BAD_REQUEST, &why);
    } else {
        refuse_unparsed(connection, line, &error);
    }
    return true;
}

static bool is_blank(Span line) {
    for (size_t i = 0; i < line.length; i++)
        if (line.data[i] != ' ' && line.data[i] != '\t' && line.data[i] != '\r')
            return false;
    return true;
}

bool request_handle(Connection *connection, Span line, int *cost) {
    bool done = true;
    Why why;

    *cost = 1 + (int)(line.length / PARSED_BYTES_PER_COST);
    if (memchr(line.data, '\0', line.length)) { /* jansson overlooks one that follows a number */
        why_set(&why, "Not JSON: the line holds a NUL byte. Send UTF-8, one request per line.");
        refuse(connection, NULL, ERROR_PARSE, &why);
    } else if (!is_blank(line)) {
        done = handle_json(connection, line, cost);
        arena_reset();
    }
    return done;
}
