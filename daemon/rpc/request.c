#include "rpc/request.h"

#include <jansson.h>
#include <stdalign.h>
#include <sys/mman.h>

#include "base/base.h"
#include "base/nearest.h"
#include "rpc/method.h"
#include "rpc/render.h"
#include "wire/compact.h"
#include "wire/scan.h"

enum {
    ARENA_BYTES = 1024 * KIB, /* the costliest line, 8 KiB of [{},{},...], takes two thirds */
    KEPT_BYTES = 64 * KIB,    /* a multiple of any page size */
};

static alignas(KEPT_BYTES) char arena[ARENA_BYTES];
static size_t used;

static void *arena_allocate(size_t size) {
    size_t step = (size + alignof(max_align_t) - 1) & ~(alignof(max_align_t) - 1);

    if (step <= ARENA_BYTES - used) {
        used += step;
        return arena + used - step;
    }
    /* jansson corrupts memory if an allocation fails during a parse. A restart does less harm. */
    void *memory = malloc(size);
    if (!memory)
        abort();
    return memory;
}

static void arena_free(void *memory) {
    if ((uintptr_t)memory - (uintptr_t)arena >= ARENA_BYTES)
        free(memory);
}

void arena_install(size_t seed) {
    json_set_alloc_funcs(arena_allocate, arena_free);
    json_object_seed(seed);
}

/* No jansson value may be in use. */
static void arena_reset(void) {
    if (used > KEPT_BYTES)
        madvise(arena + KEPT_BYTES, ARENA_BYTES - KEPT_BYTES, MADV_DONTNEED);
    used = 0;
}

/* The table of methods: what each takes, and what is checked before it runs. */

enum {
    FINDS_TIMER = 1 << 0,
    OWNER_ONLY = 1 << 1,
    MAKES_CHANGE = 1 << 2,
    CHANGES_TIMER = FINDS_TIMER | OWNER_ONLY | MAKES_CHANGE,
};

typedef struct Method {
    const char *name;
    void (*run)(Call *);
    uint64_t required, optional;
    uint32_t flags;
} Method;

static const Method methods[] = {
    {"ack", method_ack, TAKES(TIMER),
     TAKES(OK) | TAKES(RELEASE) | TAKES(CODE) | TAKES(INTERRUPTED) | TAKES(GIVE_UP) |
         TAKES(UNCLEAN) | TAKES(UNMET) | TAKES(NOTE) | TAKES(MESSAGE),
     0},
    {"register", method_register, TAKES(NAME),
     TAKES(EVERY_MS) | TAKES(AFTER_MS) | TAKES(PAYLOAD) | TAKES(HOLD) | TAKES(TRANSIENT) |
         TAKES(MAX_GAP_MS) | TAKES(DEADLINE_MS) | TAKES(ACCURACY_MS) | TAKES(LOG) | TAKES(REPLACE) |
         TAKES(OWNER) | TAKES(RETRIES) | TAKES(AT) | TAKES(WAKE) | TAKES(UNTIL) | TAKES(LOCATION) |
         TAKES(FROM_FILE) | TAKES(FROM_CARD),
     MAKES_CHANGE},
    {"cancel", method_cancel, TAKES(TIMER), 0, CHANGES_TIMER},
    {"pause", method_pause, TAKES(TIMER), 0, CHANGES_TIMER},
    {"resume", method_resume, TAKES(TIMER), 0, CHANGES_TIMER},
    {"stop", method_stop, TAKES(TIMER), TAKES(FOR_MS), FINDS_TIMER | OWNER_ONLY},
    {"trigger", method_trigger, TAKES(TIMER), TAKES(WAIT) | TAKES(FOR_MS),
     FINDS_TIMER | OWNER_ONLY},
    {"serve", method_serve, TAKES(TIMER),
     TAKES(SINCE_MS) | TAKES(TIMEOUT_MS) | TAKES(WANTS_HUNG) | TAKES(HEARS_OFFS) | TAKES(REJOINS) |
         TAKES(REJOIN_AGE_MS) | TAKES(SWITCHES),
     FINDS_TIMER | OWNER_ONLY},
    {"restart", method_restart, TAKES(TIMER), 0, FINDS_TIMER | OWNER_ONLY},
    {"cleanup", method_cleanup, TAKES(NAME), TAKES(UNCLEAN) | TAKES(OFF_FAILED) | TAKES(MESSAGE),
     0},
    {"status", method_status, 0, 0, 0},
    {"clock", method_clock, 0, 0, 0},
    {"show", method_show, TAKES(TIMER), 0, FINDS_TIMER},
    {"list", method_list, 0, TAKES(MATCH) | TAKES(AFTER_ID) | TAKES(LIMIT), 0},
    {"watch", method_watch, 0, TAKES(MATCH) | TAKES(CHANGES), 0},
    {"publish", method_publish, TAKES(TOPIC), TAKES(DATA), 0},
    {"flush", method_flush, 0, 0, 0},
    {"sleeping", method_sleeping, 0, TAKES(OFF), 0},
    {"advance", method_advance, TAKES(MS), TAKES(OFF), 0},
    {"set_date", method_set_date, TAKES(UNIX_MS), TAKES(SYNCHRONIZED), 0},
};

static const Method *find_method(Call *call, const char *name) {
    Nearest nearest = {.typed = name};

    for (size_t i = 0; i < ARRAY_SIZE(methods); i++)
        if (strcmp(methods[i].name, name) == 0)
            return &methods[i];
    for (size_t i = 0; i < ARRAY_SIZE(methods); i++)
        nearest_offer(&nearest, methods[i].name);
    call_refuse(call, ERROR_NO_METHOD, "There is no method '%.64s'. The nearest is '%s'.", name,
                nearest.best);
    return NULL;
}

static bool read_params(Call *call, const Method *method, json_t *params) {
    /* Some libraries write "no parameters" as null or []. */
    bool none =
        !params || json_is_null(params) || (json_is_array(params) && !json_array_size(params));

    if (!none && !json_is_object(params))
        return call_refuse(call, ERROR_BAD_PARAMS, "'params' must be an object: they go by name.");
    call->error = params_read(&call->params, none ? NULL : params,
                              method->required | method->optional, method->required, &call->why);
    return call->error == ERROR_NONE;
}

static bool touches_saved_timer(const Call *call) {
    const Timer *timer = call->timer;

    if (timer)
        return !timer->options.transient;
    timer = table_find_name(&call->engine.timers->sched->table,
                            params_string(&call->params, PARAM_NAME, ""));
    return !params_bool(&call->params, PARAM_TRANSIENT, false) ||
           (timer && !timer->options.transient);
}

static bool must_wait(const Call *call, const Method *method) {
    return (method->flags & MAKES_CHANGE && !changes_have_room(call->engine.changes)) ||
           (method->flags & (MAKES_CHANGE | OWNER_ONLY) &&
            call->engine.housekeeping->blocks_saved_timers && touches_saved_timer(call));
}

static void methods_call(Call *call, const char *name, json_t *params) {
    const Method *method = find_method(call, name);

    if (!method || !read_params(call, method, params) ||
        (method->flags & FINDS_TIMER && !call_find_timer(call)) ||
        (method->flags & OWNER_ONLY && !call_may_change(call, call->timer)))
        return;
    if (must_wait(call, method))
        call_wait_for_save(call);
    else
        method->run(call);
}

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
