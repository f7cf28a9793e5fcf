#include "shared/fields.h"

#include <string.h>

int64_t field_int(const json_t *object, const char *key) {
    return json_integer_value(json_object_get(object, key));
}

bool field_bool(const json_t *object, const char *key) {
    return json_is_true(json_object_get(object, key));
}

const char *field_string(const json_t *object, const char *key) {
    const char *string = json_string_value(json_object_get(object, key));

    return string ? string : "";
}

bool field_is(const json_t *object, const char *key, const char *value) {
    return strcmp(field_string(object, key), value) == 0;
}

bool timer_is_continuous(const json_t *timer) {
    return *field_string(timer, "until") && field_int(timer, "every_ms") == 0;
}
