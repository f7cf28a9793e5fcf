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

const char *word_at(const json_t *words, size_t index) {
    return json_string_value(json_array_get(words, index));
}

const char *words_add(json_t *words, const char *word) {
    json_array_append_new(words, json_string_nocheck(word));
    return word_at(words, json_array_size(words) - 1);
}

bool words_have(const json_t *words, const char *word) {
    for (size_t i = 0; i < json_array_size(words); i++)
        if (strcmp(word_at(words, i), word) == 0)
            return true;
    return false;
}
