#include "rpc/params.h"

#include <inttypes.h>

#include "base/nearest.h"
#include "calendar/civil.h"
#include "wire/compact.h"

#define ID_MAX (INT64_C(1) << 53)

_Static_assert(N_PARAMS <= 64, "a set of parameters is a uint64_t");

typedef enum ParamType {
    TYPE_INT,
    TYPE_BOOL,
    TYPE_NAME,
    TYPE_NAME_OR_ID,
    TYPE_PATTERN,
    TYPE_TEXT,
    TYPE_JSON,
} ParamType;

typedef struct ParamSpec {
    const char *key;
    int64_t lowest, highest;
    ParamType type;
    bool nullable; /* null puts an option back to its default */
} ParamSpec;

static const ParamSpec specs[N_PARAMS] = {
    [PARAM_TIMER] = {"timer", 0, ID_MAX, TYPE_NAME_OR_ID},
    [PARAM_NAME] = {"name", .type = TYPE_NAME},
    [PARAM_EVERY_MS] = {"every_ms", 1, DURATION_MS_MAX, TYPE_INT},
    [PARAM_AFTER_MS] = {"after_ms", 0, DURATION_MS_MAX, TYPE_INT},
    [PARAM_AT] = {"at", .type = TYPE_TEXT},
    [PARAM_UNTIL] = {"until", .type = TYPE_TEXT, .nullable = true},
    [PARAM_LOCATION] = {"location", .type = TYPE_TEXT, .nullable = true},
    [PARAM_PAYLOAD] = {"payload", .type = TYPE_JSON},
    [PARAM_HOLD] = {"hold", .type = TYPE_BOOL},
    [PARAM_TRANSIENT] = {"transient", .type = TYPE_BOOL},
    [PARAM_MAX_GAP_MS] = {"max_gap_ms", 0, DURATION_MS_MAX, TYPE_INT, .nullable = true},
    [PARAM_DEADLINE_MS] = {"deadline_ms", 1, DURATION_MS_MAX, TYPE_INT, .nullable = true},
    [PARAM_ACCURACY_MS] = {"accuracy_ms", 0, DURATION_MS_MAX, TYPE_INT},
    [PARAM_LOG] = {"log", .type = TYPE_BOOL, .nullable = true},
    [PARAM_REPLACE] = {"replace", .type = TYPE_BOOL},
    [PARAM_OWNER] = {"owner", 0, UINT32_MAX - 1, TYPE_INT},
    [PARAM_RETRIES] = {"retries", 0, RETRIES_MAX, TYPE_INT, .nullable = true},
    [PARAM_WAKE] = {"wake", .type = TYPE_BOOL},
    [PARAM_FROM_FILE] = {"from_file", .type = TYPE_BOOL},
    [PARAM_FROM_CARD] = {"from_card", .type = TYPE_BOOL},
    [PARAM_MATCH] = {"match", .type = TYPE_PATTERN},
    [PARAM_AFTER_ID] = {"after_id", 0, ID_MAX, TYPE_INT},
    [PARAM_LIMIT] = {"limit", 1, LIST_PAGE_MAX, TYPE_INT},
    [PARAM_WAIT] = {"wait", .type = TYPE_BOOL},
    [PARAM_FOR_MS] = {"for_ms", 1, STOP_MS_MAX, TYPE_INT},
    [PARAM_SINCE_MS] = {"since_ms", 0, AGE_MS_MAX, TYPE_INT},
    [PARAM_TIMEOUT_MS] = {"timeout_ms", 1, DURATION_MS_MAX, TYPE_INT},
    [PARAM_WANTS_HUNG] = {"wants_hung", .type = TYPE_BOOL},
    [PARAM_HEARS_OFFS] = {"hears_offs", .type = TYPE_BOOL},
    [PARAM_REJOINS] = {"rejoins", .type = TYPE_BOOL},
    [PARAM_REJOIN_AGE_MS] = {"rejoin_age_ms", 0, AGE_MS_MAX, TYPE_INT},
    [PARAM_SWITCHES] = {"switches", .type = TYPE_BOOL},
    [PARAM_CHANGES] = {"changes", .type = TYPE_BOOL},
    [PARAM_OK] = {"ok", .type = TYPE_BOOL},
    [PARAM_RELEASE] = {"release", .type = TYPE_BOOL},
    [PARAM_CODE] = {"code", 0, UINT8_MAX, TYPE_INT, .nullable = true},
    [PARAM_INTERRUPTED] = {"interrupted", .type = TYPE_BOOL},
    [PARAM_GIVE_UP] = {"give_up", .type = TYPE_BOOL},
    [PARAM_UNCLEAN] = {"unclean", .type = TYPE_BOOL},
    [PARAM_UNMET] = {"unmet", .type = TYPE_BOOL},
    [PARAM_NOTE] = {"note", .type = TYPE_TEXT},
    [PARAM_MESSAGE] = {"message", .type = TYPE_TEXT},
    [PARAM_OFF_FAILED] = {"off_failed", .type = TYPE_BOOL},
    [PARAM_TOPIC] = {"topic", .type = TYPE_NAME},
    [PARAM_DATA] = {"data", .type = TYPE_JSON},
    [PARAM_MS] = {"ms", 0, DURATION_MS_MAX, TYPE_INT},
    [PARAM_OFF] = {"off", .type = TYPE_BOOL},
    [PARAM_UNIX_MS] = {"unix_ms", 0, (YEAR_10000_SEC * MS_PER_SEC) - 1, TYPE_INT},
    [PARAM_SYNCHRONIZED] = {"synchronized", .type = TYPE_BOOL},
};

/* Every range lies within 2^53, where a double is exact. */
static bool check_int(const ParamSpec *spec, const json_t *value, ErrorMessage *why) {
    double number = json_number_value(value);

    if (json_is_number(value) && number >= (double)spec->lowest &&
        number <= (double)spec->highest && number == (double)(int64_t)number)
        return true;
    if (spec->type == TYPE_NAME_OR_ID)
        return error_set(why, "'%s' must be a timer's name, or its id as a whole number.",
                         spec->key);
    return error_set(why, "'%s' must be a whole number from %" PRId64 " to %" PRId64 "%s.",
                     spec->key, spec->lowest, spec->highest,
                     spec->highest == DURATION_MS_MAX ? " (100 years)" : "");
}

static bool check_string(const ParamSpec *spec, const json_t *value, ErrorMessage *why) {
    const char *string = json_string_value(value), *problem = NULL;
    size_t length = json_string_length(value);

    if (!string)
        problem = "must be a string";
    else if (spec->type == TYPE_TEXT)
        problem = length != strlen(string) ? "must not hold a NUL" : NULL;
    else if (spec->type != TYPE_PATTERN)
        problem = name_problem(string, length);
    else if (length == 0 || length > PATTERN_BYTES_MAX || length != strlen(string))
        problem = "must be a shell glob of 1 to 128 characters";
    return !problem || error_set(why, "'%s' %s.", spec->key, problem);
}

static ErrorCode check(Params *params, const ParamSpec *spec, json_t *value, ErrorMessage *why) {
    bool ok = true;

    if (spec->nullable && json_is_null(value))
        return ERROR_NONE;
    if (spec->type == TYPE_JSON) {
        Text json = text_on(params->json, sizeof(params->json));
        compact_json(&json, value);
        if (!json.overflow)
            return ERROR_NONE;
        error_set(why, "'%s' is longer than %d bytes as compact JSON.", spec->key,
                  PAYLOAD_BYTES_MAX);
        return ERROR_TOO_LARGE;
    }
    if (spec->type == TYPE_BOOL)
        ok = json_is_boolean(value) || error_set(why, "'%s' must be true or false.", spec->key);
    else if (spec->type == TYPE_INT || (spec->type == TYPE_NAME_OR_ID && !json_is_string(value)))
        ok = check_int(spec, value, why);
    else
        ok = check_string(spec, value, why);
    return ok ? ERROR_NONE : ERROR_BAD_PARAMS;
}

static Param find(const char *key, uint64_t allowed) {
    Param param = 0;

    while (param < N_PARAMS &&
           !(allowed & UINT64_C(1) << param && strcmp(specs[param].key, key) == 0))
        param++;
    return param;
}

static ErrorCode refuse_unknown(const char *key, uint64_t allowed, ErrorMessage *why) {
    Nearest nearest = {.typed = key};

    for (Param param = 0; param < N_PARAMS; param++)
        if (allowed & UINT64_C(1) << param)
            nearest_offer(&nearest, specs[param].key);
    if (nearest_is_close(&nearest))
        error_set(why, "Unknown parameter '%.64s'. Did you mean '%s'?", key, nearest.best);
    else
        error_set(why, "Unknown parameter '%.64s'.", key);
    return ERROR_BAD_PARAMS;
}

ErrorCode params_read(Params *params, json_t *object, uint64_t allowed, uint64_t required,
                      ErrorMessage *why) {
    const char *key;
    json_t *value;

    memset(params->given, 0, sizeof(params->given));
    memcpy(params->json, "null", sizeof("null"));
    json_object_foreach (object, key, value) {
        Param param = find(key, allowed);
        if (param == N_PARAMS)
            return refuse_unknown(key, allowed, why);
        ErrorCode error = check(params, &specs[param], value, why);
        if (error != ERROR_NONE)
            return error;
        params->given[param] = value;
        required &= ~(UINT64_C(1) << param);
    }
    if (required == 0)
        return ERROR_NONE;
    error_set(why, "The parameter '%s' is missing.", specs[__builtin_ctzll(required)].key);
    return ERROR_BAD_PARAMS;
}

int64_t params_int(const Params *params, Param param, int64_t otherwise) {
    const json_t *value = params->given[param];

    return json_is_number(value) ? (int64_t)json_number_value(value) : otherwise;
}

bool params_bool(const Params *params, Param param, bool otherwise) {
    const json_t *value = params->given[param];

    return json_is_boolean(value) ? json_is_true(value) : otherwise;
}

const char *params_string(const Params *params, Param param, const char *otherwise) {
    const json_t *value = params->given[param];

    return json_is_string(value) ? json_string_value(value) : otherwise;
}
