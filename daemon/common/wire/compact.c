#include "wire/compact.h"

static void add_real(Text *out, double value) {
    TEXT(digits, 32);

    for (int precision = 15; precision <= 17; precision++) {
        text_clear(&digits);
        text_printf(&digits, "%.*g", precision, value);
        if (strtod(digits.data, NULL) == value)
            break;
    }
    text_add(out, digits.data);
    if (!strpbrk(digits.data, ".e"))
        text_add(out, ".0");
}

static void add_object(Text *out, json_t *object) {
    const char *key, *separator = "";
    size_t key_length;
    json_t *member;

    text_add(out, "{");
    json_object_keylen_foreach (object, key, key_length, member) {
        text_add(out, separator);
        text_json_string(out, key, key_length);
        text_add(out, ":");
        compact_json(out, member);
        separator = ",";
    }
    text_add(out, "}");
}

static void add_array(Text *out, json_t *array) {
    text_add(out, "[");
    for (size_t i = 0; i < json_array_size(array); i++) {
        text_add(out, i ? "," : "");
        compact_json(out, json_array_get(array, i));
    }
    text_add(out, "]");
}

void compact_json(Text *out, json_t *value) {
    if (out->overflow)
        return;
    if (json_is_object(value))
        add_object(out, value);
    else if (json_is_array(value))
        add_array(out, value);
    else if (json_is_string(value))
        text_json_string(out, json_string_value(value), json_string_length(value));
    else if (json_is_integer(value))
        text_int(out, json_integer_value(value));
    else if (json_is_real(value))
        add_real(out, json_real_value(value));
    else if (json_is_boolean(value))
        text_flag(out, "", json_is_true(value));
    else
        text_add(out, "null");
}
