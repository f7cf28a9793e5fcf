#include "base/text_file.h"

#include <errno.h>

char *text_file_next_line(TextLines *lines) {
    char *line = lines->at;

    if (line >= lines->end)
        return NULL;
    char *ending = line + strcspn(line, "\r\n");
    lines->number += !lines->is_cut;
    lines->is_cut = *ending == '\0' && ending < lines->end;
    lines->at = ending + (ending[0] == '\r' && ending[1] == '\n' ? 2 : 1);
    *ending = '\0';
    return line;
}

void typography_undo(Text *out, const char *text, bool all) {
    enum { N_QUOTES_AND_SPACES = 8 };
    static const char *const table[][2] = {
        {"‘", "'"},     {"’", "'"},      {"‚", "'"},      {"“", "\""},     {"”", "\""},
        {"„", "\""},    {"\u00a0", " "}, {"\u202f", " "}, {"\u2009", " "}, {"\u200b", ""},
        {"\u200e", ""}, {"\u2010", "-"}, {"\u2011", "-"}, {"\u2012", "-"}, {"–", "-"},
        {"—", "-"},     {"\u2212", "-"}, {"…", ".."},     {"\uff1a", ":"}, {"\u2236", ":"},
        {"′", "'"},     {"´", "'"},      {"″", "\""},     {"º", "°"},      {"˚", "°"}};
    size_t count = all ? ARRAY_SIZE(table) : N_QUOTES_AND_SPACES;

    while (*text) {
        size_t i = (unsigned char)*text < 0x80 ? count : 0;

        while (i < count && !starts_with(text, table[i][0]))
            i++;
        text_bytes(out, i < count ? table[i][1] : text, i < count ? strlen(table[i][1]) : 1);
        text += i < count ? strlen(table[i][0]) : 1;
    }
}

/* The length of the blank at `at`, or 0. A byte-order mark is one, as files get joined together. */
static size_t blank_at(const char *at) {
    static const char *const blanks[] = {" ", "\t", "\f", "\x1a", "\ufeff"};

    for (size_t i = 0; i < ARRAY_SIZE(blanks); i++)
        if (starts_with(at, blanks[i]))
            return strlen(blanks[i]);
    return 0;
}

char *skip_blanks(char *at) {
    while (blank_at(at) > 0)
        at += blank_at(at);
    return at;
}

static bool at_end_of_line(const char *at) {
    return *at == '\0' || *at == '#' || *at == ';';
}

/* Cuts off the blanks at the end, and a comment that follows a blank. */
static void trim_end(char *text) {
    char *end = text;

    for (char *at = text; *at; end = ++at) {
        if (blank_at(at) > 0 && at_end_of_line(at = skip_blanks(at)))
            break;
    }
    *end = '\0';
}

/* Returns the value that starts at `at`, or NULL if its quotes do not enclose all of it. */
static char *take_value(char *at) {
    if (*at == '"' || *at == '\'') {
        char *end = strchr(at + 1, *at);

        if (!end || !at_end_of_line(skip_blanks(end + 1)))
            return NULL;
        *end = '\0';
        return at + 1;
    }
    if (at_end_of_line(at))
        *at = '\0';
    trim_end(at);
    return at;
}

static bool parse_line(char *line, IniPairFn *on_pair, void *context, ErrorMessage *why) {
    char *key = skip_blanks(line), *equals = strchr(key, '='), *bracket = strchr(key, ']');

    if (at_end_of_line(key) || (*key == '[' && bracket && at_end_of_line(skip_blanks(bracket + 1))))
        return true;
    if (!equals || equals == key)
        return error_set(why, "Expected Key=Value, a [section] or a # comment, not '%.64s'.", key);
    *equals = '\0';
    trim_end(key);
    char *value = take_value(skip_blanks(equals + 1));
    if (!value)
        return error_set(why, "%.64s: The quotes must enclose the whole value.", key);
    return on_pair(context, key, value, why);
}

/* `plain` has room for any of the lines. */
static bool parse_lines(TextLines *lines, Text plain, IniPairFn *on_pair, void *context,
                        ErrorMessage *why) {
    for (char *line; (line = text_file_next_line(lines));) {
        text_clear(&plain);
        typography_undo(&plain, line, false);
        if (lines->is_cut)
            return error_set(why, "This is not text. Save the file as UTF-8.");
        if (!parse_line(plain.data, on_pair, context, why))
            return false;
    }
    return true;
}

bool ini_parse(Span bytes, const char *path, IniPairFn *on_pair, void *context, ErrorMessage *why) {
    size_t size = bytes.length + 1;
    char *text = calloc(2, size); /* a copy of the bytes, and room for one line */
    ErrorMessage cause;

    if (!text)
        return error_set(why, "%s: %s.", path, strerror(errno));
    TextLines lines = {memcpy(text, bytes.data, bytes.length), text + bytes.length};
    bool is_valid = parse_lines(&lines, text_on(text + size, size), on_pair, context, &cause);

    free(text);
    return is_valid || error_set(why, "%s:%d: %s", path, lines.number, cause.text);
}
