#include "base/ini.h"

#include <errno.h>

#include "base/text_file.h"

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

bool ini_parse(Span bytes, const char *path, IniPairFn *on_pair, void *context, ErrorMessage *why) {
    CLEANUP(free_chars) char *text = calloc(bytes.length + 1, 1);
    CLEANUP(free_chars) char *plain = malloc(bytes.length + 1);
    ErrorMessage cause;

    if (!text || !plain)
        return error_set(why, "%s: %s.", path, strerror(errno));
    TextLines lines = {memcpy(text, bytes.data, bytes.length), text + bytes.length};
    for (char *line; (line = text_file_next_line(&lines));) {
        Text out = text_on(plain, bytes.length + 1);

        typography_undo(&out, line, false);
        if (lines.is_cut)
            return error_set(why, "%s:%d: This is not text. Save the file as UTF-8.", path,
                             lines.number);
        if (!parse_line(plain, on_pair, context, &cause))
            return error_set(why, "%s:%d: %s", path, lines.number, cause.text);
    }
    return true;
}
