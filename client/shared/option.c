#include "shared/option.h"

#include <strings.h>

#include "calendar/date.h"
#include "typed/typed_duration.h"
#include "wire/compact.h"

bool read_count(const char *text, int64_t *count) {
    size_t digits = strspn(text, "0123456789");

    *count = strtoll(text, NULL, 10);
    return digits > 0 && digits <= 15 && text[digits] == '\0';
}

bool read_bool(const char *text, int64_t *value) {
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};

    for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
        if (strcasecmp(text, words[i]) == 0) {
            *value = (int64_t)i % 2;
            return true;
        }
    }
    return false;
}

bool read_duration(const char *label, const char *text, unsigned rules, int64_t *ms,
                   ErrorMessage *why) {
    return typed_duration(text, rules, ms, why) ||
           error_set(why, "%s cannot be '%.100s'. %s", label, text, why->text);
}

json_t *read_json(const char *label, const char *text, ErrorMessage *why) {
    json_error_t error;
    json_t *value =
        json_loads(text, JSON_DECODE_ANY | JSON_REJECT_DUPLICATES | JSON_ALLOW_NUL, &error);

    if (!value)
        error_set(why, "%s is not JSON: %s. Quote it, as in '{\"level\":3}' or '\"text\"'.", label,
                  error.text);
    return value;
}

static bool read_value(OptionKind kind, const char *label, const char *value, int64_t *number,
                       ErrorMessage *why) {
    CLEANUP(json_release) json_t *json = NULL;
    const char *problem;

    switch (kind) {
    case KIND_FLAG:
        return error_set(why, "%s takes no value.", label);
    case KIND_BOOL:
        return read_bool(value, number) ||
               error_set(why, "%s takes yes or no, not '%.100s'.", label, value);
    case KIND_JSON:
        json = read_json(label, value, why);
        return json != NULL;
    case KIND_DURATION:
    case KIND_TIME_LIMIT:
        return read_duration(label, value, 0, number, why);
    case KIND_INTERVAL:
        return read_duration(label, value, DURATION_IS_INTERVAL, number, why);
    case KIND_COUNT:
    case KIND_LIMIT:
        return read_count(value, number) ||
               error_set(why, "%s takes a whole number, not '%.100s'.", label, value);
    case KIND_DATE:
        problem = date_parse(value, number);
        return !problem || error_set(why, "%s '%.100s' %s.", label, value, problem);
    default:
        return true;
    }
}

bool option_read(const OptionSpec *spec, const char *label, const char *value, int64_t *number,
                 ErrorMessage *why) {
    *number = 1;
    if (!value)
        return spec->kind <= KIND_BOOL ||
               error_set(why, "%s needs a value:%s.", label, spec->argument);
    if ((spec->kind == KIND_LIMIT || spec->kind == KIND_TIME_LIMIT) &&
        strcasecmp(value, "unlimited") == 0) {
        *number = -1;
        return true;
    }
    if (!read_value(spec->kind, label, value, number, why))
        return false;
    if (spec->highest > 0 && (*number < spec->lowest || *number > spec->highest))
        return error_set(why, "%s must be from %d to %d.", label, spec->lowest, spec->highest);
    return *number >= spec->lowest ||
           error_set(why, "%s must be more than %d.", label, spec->lowest - 1);
}
