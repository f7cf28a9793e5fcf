#include "rpc/request.h"

#include "rpc/arena.h"
#include "rpc/methods.h"
#include "rpc/render.h"
#include "wire/compact.h"
#include "wire/scan.h"

#define ONE_PER_LINE "Send one request per line, not pretty-printed."

enum { PARSED_BYTES_PER_COST = 256, WRITTEN_BYTES_PER_COST = 1024 };

static void begin_reply(Request *request, json_t *id) {
    text_clear(&request->reply);
    render_reply_head(&request->reply, id);
}

static void refuse(Request *request, json_t *id, ErrorCode code, const ErrorMessage *why) {
    begin_reply(request, id);
    render_error(&request->reply, code, why);
    replies_add(request->replies, &request->reply, 0, (ReplyWait){0});
}

static bool is_id(const json_t *id) {
    return json_is_string(id) || json_is_number(id) || json_is_null(id);
}

/* jansson gives nothing of a line that it refuses, and a client waits for a reply with its id. */
void request_refuse(Request *request, Span line, ErrorCode code, const ErrorMessage *why) {
    Span text = scan_member(line, "id");
    bool is_whole = text.data && text.data + text.length < line.data + line.length;

    if (!text.data && scan_member(line, "method").data && scan_valid(line))
        return; /* a notification */
    json_t *id = is_whole
                     ? json_loadb(text.data, text.length, JSON_DECODE_ANY | JSON_ALLOW_NUL, NULL)
                     : NULL;
    refuse(request, is_id(id) ? id : NULL, code, why);
    json_decref(id);
    arena_reset();
}

static void refuse_unparsed(Request *request, Span line, const json_error_t *error) {
    enum json_error_code code = json_error_code(error);
    ErrorMessage why;

    if (scan_valid(line))
        error_set(&why, "Cannot take the request, at byte %d: %s.%s", error->position, error->text,
                  code == json_error_invalid_utf8 ? " Text has to be UTF-8." : "");
    else
        error_set(&why, "Not JSON, at byte %d: %s. " ONE_PER_LINE, error->position, error->text);
    request_refuse(request, line,
                   code == json_error_numeric_overflow ? ERROR_BAD_PARAMS : ERROR_PARSE, &why);
}

static bool string_is(const json_t *value, const char *expected) {
    return json_string_length(value) == strlen(expected) && json_is_string(value) &&
           strcmp(json_string_value(value), expected) == 0;
}

static const char *envelope_problem(const json_t *message) {
    const json_t *id = json_object_get(message, "id"), *method = json_object_get(message, "method");

    if (json_is_array(message))
        return "Batches are not supported. " ONE_PER_LINE;
    if (!json_is_object(message))
        return "A request is a JSON object. " ONE_PER_LINE;
    if (!string_is(json_object_get(message, "jsonrpc"), "2.0"))
        return "'jsonrpc' must be \"2.0\".";
    if (id && !is_id(id))
        return "'id' must be a string or a number.";
    if (!json_is_string(method) || !string_is(method, json_string_value(method)))
        return "'method' must be a string, the name of a method.";
    return NULL;
}

/* Returns false if the request has to be taken again. */
static bool dispatch(Request *request, json_t *message) {
    json_t *id = json_object_get(message, "id");
    Text *reply = &request->reply;
    Call call = {.engine = *request->engine, .caller = request->caller, .result = reply};

    begin_reply(request, id);
    size_t head_length = reply->length;
    text_add(reply, "\"result\":{");
    housekeeping_tick(call.engine.housekeeping);
    methods_call(&call, json_string_value(json_object_get(message, "method")),
                 json_object_get(message, "params"));
    if (call.again)
        return false;
    request->cost += call.extra_cost + (int)(reply->length / WRITTEN_BYTES_PER_COST);
    call.caller->last_ticket = max64(call.caller->last_ticket, call.wait.ticket);

    if (id && call.error != ERROR_NONE) {
        refuse(request, id, call.error, &call.why);
    } else if (id) {
        text_add(reply, "}}\n");
        if (call.wait.awaited)
            reply->length = head_length;
        replies_add(request->replies, reply, head_length, call.wait);
    }
    return true;
}

static bool handle_json(Request *request, Span line) {
    json_error_t error;
    CLEANUP(json_release)
    json_t *message = json_loadb(line.data, line.length,
                                 JSON_DECODE_ANY | JSON_REJECT_DUPLICATES | JSON_ALLOW_NUL, &error);
    const char *problem = message ? envelope_problem(message) : NULL;
    json_t *id = json_object_get(message, "id");
    ErrorMessage why;

    if (message && !problem)
        return dispatch(request, message);
    if (message) {
        error_set(&why, "%s", problem);
        refuse(request, is_id(id) ? id : NULL, ERROR_BAD_REQUEST, &why);
    } else {
        refuse_unparsed(request, line, &error);
    }
    return true;
}

static bool is_blank(Span line) {
    for (size_t i = 0; i < line.length; i++)
        if (line.data[i] != ' ' && line.data[i] != '\t' && line.data[i] != '\r')
            return false;
    return true;
}

bool request_handle(Request *request, Span line) {
    bool done = true;
    ErrorMessage why;

    request->cost = 1 + (int)(line.length / PARSED_BYTES_PER_COST);
    if (memchr(line.data, '\0', line.length)) { /* jansson overlooks one that follows a number */
        error_set(&why, "Not JSON: the line holds a NUL byte. Send UTF-8, one request per line.");
        request_refuse(request, line, ERROR_PARSE, &why);
    } else if (!is_blank(line)) {
        done = handle_json(request, line);
        arena_reset();
    }
    return done;
}
