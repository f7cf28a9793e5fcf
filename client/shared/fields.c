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

bool field_has(const json_t *object, const char *key, const char *value) {
    CLEANUP(strings_free) Strings strings = field_strings(object, key);

    return strings_have(&strings, value);
}

Strings field_strings(const json_t *object, const char *key) {
    Strings strings = {0};
    const json_t *value;
    size_t i;

    json_array_foreach (json_object_get(object, key), i, value)
        if (json_is_string(value))
            strings_add(&strings, json_string_value(value));
    return strings;
}

json_t *strings_to_json(const Strings *strings) {
    json_t *array = json_array();

    for (size_t i = 0; i < strings->count; i++)
        json_array_append_new(array, json_string_nocheck(strings->all[i]));
    return array;
}

bool listed_timer_is_continuous(const json_t *timer) {
    return *field_string(timer, "until") && field_int(timer, "every_ms") == 0;
}

bool listed_timer_is_unserved(const json_t *timer) {
    return field_bool(timer, "hold") && !field_bool(timer, "served");
}

Calendar *listed_timer_calendar(const json_t *timer) {
    CalendarSpec spec = {field_string(timer, "at"), field_string(timer, "until"),
                         field_string(timer, "location"), field_int(timer, "every_ms")};

    return *spec.at ? calendar_of(&spec) : NULL;
}

bool have_same_payload(const json_t *one, const json_t *other) {
    return json_equal(json_object_get(one, "payload"), json_object_get(other, "payload"));
}
