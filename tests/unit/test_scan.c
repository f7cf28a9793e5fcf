#include "suites.h"
#include "wire/scan.h"
#include "wire/socket.h"

static Span span(const char *text) {
    return (Span){text, strlen(text)};
}

START_TEST(grammar) {
    static const char *const good[] = {"0", "-1.5e+3", " [ ] ", "{\"a\":[{},null,\"\\u00e9\\n\"]}",
                                       "false"};
    static const char *const bad[] = {"",        "01",  "1.",  "[1,]",    "{a:1}", "\"\n\"",
                                      "\"\\x\"", "tru", "1 2", "{\"a\"}", "\"a"};

    for (size_t i = 0; i < ARRAY_SIZE(good); i++)
        ck_assert_msg(scan_valid(span(good[i])), "%s", good[i]);
    for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
        ck_assert_msg(!scan_valid(span(bad[i])), "%s", bad[i]);
}
END_TEST

START_TEST(a_payload_cannot_pose_as_a_member) {
    Span fire =
        span("{\"payload\":{\"dt_ms\":1},\"s\":\"\\\",\\\"dt_ms\\\":2\", \"dt_ms\" : 4406400000}");

    ck_assert_int_eq(scan_int(scan_member(fire, "dt_ms")), 4406400000);
    ck_assert(scan_is(scan_member(fire, "payload"), "{\"dt_ms\":1}"));
    ck_assert_ptr_null(scan_member(scan_member(fire, "missing"), "dt_ms").data);
}
END_TEST

START_TEST(minify_keeps_strings) {
    TEXT(text, 64);

    scan_minify(span("{\n \"a b\" : [ 1,\t\" \\\" \" ]\n}\n"), &text);
    ck_assert_str_eq(text.data, "{\"a b\":[1,\" \\\" \"]}");
}
END_TEST

static LineStatus feed(Lines *lines, const char *bytes, Span *line) {
    int ends[2];

    ck_assert(pipe(ends) == 0 && write(ends[1], bytes, strlen(bytes)) >= 0 && close(ends[1]) == 0);
    lines_fill(lines, ends[0]);
    close(ends[0]);
    return lines_peek(lines, line);
}

START_TEST(lines_as_they_come) {
    char storage[4 + LINES_OVERHEAD];
    Lines lines = lines_on(storage, sizeof(storage), 4);
    Span line;

    ck_assert_int_eq(feed(&lines, "\ufeff1234\r", &line), LINE_NONE);
    ck_assert_int_eq(feed(&lines, "\n", &line), LINE_READY);
    ck_assert(scan_is(line, "1234"));
    lines_consume(&lines);
    ck_assert_int_eq(feed(&lines, "last", &line), LINE_NONE);
    ck_assert_int_eq(feed(&lines, "", &line), LINE_READY);
    ck_assert(scan_is(line, "last"));
    lines_consume(&lines);
    ck_assert_int_eq(feed(&lines, "12345", &line), LINE_TOO_LONG);
}
END_TEST

SUITE("scan", grammar, a_payload_cannot_pose_as_a_member, minify_keeps_strings, lines_as_they_come)
