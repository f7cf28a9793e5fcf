#include "base/nearest.h"
#include "suites.h"
#include "wire/compact.h"
#include "wire/protocol.h"

START_TEST(overflow_cuts_and_is_noted) {
    TEXT(text, 6);

    text_add(&text, "abc");
    ck_assert(!text.overflow);
    text_printf(&text, "%d", 12345);
    ck_assert_str_eq(text.data, "abc12");
    ck_assert(text.overflow);
    text_drop_front(&text, 2);
    ck_assert_str_eq(text.data, "c12");
}
END_TEST

START_TEST(integers_to_their_limits) {
    TEXT(text, 64);

    text_int(&text, INT64_MIN);
    text_field(&text, " ", 0);
    text_field(&text, " ", INT64_MAX);
    ck_assert_str_eq(text.data, "-9223372036854775808 0 9223372036854775807");
}
END_TEST

START_TEST(json_strings_are_always_utf8) {
    static const char raw[] = "a\"\\\n\0\xc3\xa9\xc0\xaf\xed\xa0\x80\xe2\x82";
    TEXT(text, 128);

    text_json_string(&text, raw, sizeof(raw) - 1);
    ck_assert_str_eq(text.data, "\"a\\\"\\\\\\n\\u0000\xc3\xa9"
                                "\\ufffd\\ufffd\\ufffd\\ufffd\\ufffd\\ufffd\\ufffd\"");
}
END_TEST

START_TEST(terminal_controls_are_escaped) {
    ErrorMessage why;

    ck_assert(!error_set(&why, "%s", "\033[2J \x7f \xc2\x9b \xf0\x9f\x94\xa5"));
    ck_assert_str_eq(why.text, "\\u001b[2J \\u007f \\u009b \xf0\x9f\x94\xa5");
}
END_TEST

START_TEST(compact_json_keeps_values_as_written) {
    static const char json[] = "{\"z\":[0.1,1.0,1e+300,0.30000000000000004,-7,true,null],\"a\":{}}";
    CLEANUP(json_release) json_t *value = json_loads(json, 0, NULL);
    TEXT(text, 128);

    compact_json(&text, value);
    ck_assert_str_eq(text.data, json);
}
END_TEST

START_TEST(names) {
    char name[NAME_BYTES_MAX + 1];

    memset(name, 'a', sizeof(name));
    ck_assert_ptr_null(name_problem(name, NAME_BYTES_MAX));
    ck_assert_ptr_null(name_problem("Z9_.-", 5));
    ck_assert_ptr_nonnull(name_problem(name, NAME_BYTES_MAX + 1));
    ck_assert_ptr_nonnull(name_problem("", 0));
    ck_assert_ptr_nonnull(name_problem("9a", 2));
    ck_assert_ptr_nonnull(name_problem("a/b", 3));
    ck_assert_ptr_nonnull(name_problem("a\0b", 3));
}
END_TEST

START_TEST(error_names) {
    static const char *const expected[] = {"not_found", "exists",  "busy",      "denied",
                                           "full",      "storage", "too_large", "wrong_state"};

    for (int code = 1; code <= 8; code++)
        ck_assert_str_eq(error_name(code), expected[code - 1]);
    ck_assert_str_eq(error_name(-32700), "parse");
    ck_assert_str_eq(error_name(-32600), "bad_request");
    ck_assert_str_eq(error_name(-32601), "no_method");
    ck_assert_str_eq(error_name(-32602), "bad_params");
    ck_assert_ptr_null(error_name(9));
}
END_TEST

START_TEST(nearest_word) {
    Nearest typo = {.typed = "REGSITER"}, other = {.typed = "zzzzzz"};

    nearest_offer(&typo, "resume");
    nearest_offer(&typo, "register");
    nearest_offer(&other, "resume");
    ck_assert_str_eq(typo.best, "register");
    ck_assert(nearest_is_close(&typo));
    ck_assert(!nearest_is_close(&other));
}
END_TEST

SUITE("text", overflow_cuts_and_is_noted, integers_to_their_limits, json_strings_are_always_utf8,
      terminal_controls_are_escaped, compact_json_keeps_values_as_written, names, error_names,
      nearest_word)
