#include "base/ini.h"

#include <errno.h>

static void add_utf8(Text *out, uint32_t code) {
    static const uint8_t leads[] = {0x00, 0xc0, 0xe0, 0xf0};
    int extra = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    uint8_t bytes[4] = {(uint8_t)(leads[extra] | code >> 6 * extra)};

    for (int i = 1; i <= extra; i++)
        bytes[i] = (uint8_t)(0x80 | (code >> 6 * (extra - i) & 0x3f));
    text_bytes(out, bytes, (size_t)extra + 1);
}

static uint32_t utf16_unit(Span bytes, size_t at, bool big_endian) {
    const uint8_t *pair = (const uint8_t *)bytes.data + at;

    return at + 1 < bytes.length ? (uint32_t)(pair[!big_endian] << 8 | pair[big_endian]) : 0;
}

static void decode(Span bytes, Text *out) {
    /* Without a byte-order mark, UTF-16 shows in the zero half of its first, ASCII character. */
    uint32_t first = utf16_unit(bytes, 0, true);
    bool big_endian = first == 0xfeff || (first > 0 && first < 0x80);
    bool little_endian = first == 0xfffe || (first > 0 && (first & 0x80ff) == 0);

    if (!big_endian && !little_endian) {
        text_bytes(out, bytes.data, bytes.length);
        return;
    }
    for (size_t at = 0; at < bytes.length; at += 2) {
        uint32_t code = utf16_unit(bytes, at, big_endian),
                 next = utf16_unit(bytes, at + 2, big_endian);
        if ((code & 0xfc00) == 0xd800 && (next & 0xfc00) == 0xdc00) {
            code = 0x10000 + ((code & 0x3ff) << 10 | (next & 0x3ff));
            at += 2;
        }
        add_utf8(out, code);
    }
}

/* The length of the blank at `at`, or 0. A byte-order mark is one, as files get joined together. */
static size_t blank_at(const char *at) {
    static const char *const blanks[] = {" ", "\t", "\f", "\x1a", "\u00a0", "\ufeff"};

    for (size_t i = 0; i < ARRAY_SIZE(blanks); i++)
        if (strncmp(at, blanks[i], strlen(blanks[i])) == 0)
            return strlen(blanks[i]);
    return 0;
}

static char *skip_blanks(char *at) {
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
    static const char *const quotes[][2] = {
        {"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}};

    for (size_t i = 0; i < ARRAY_SIZE(quotes); i++) {
        if (strncmp(at, quotes[i][0], strlen(quotes[i][0])) != 0)
            continue;
        at += strlen(quotes[i][0]);
        char *end = strstr(at, quotes[i][1]);
        if (!end || !at_end_of_line(skip_blanks(end + strlen(quotes[i][1]))))
            return NULL;
        *end = '\0';
        return at;
    }
    if (at_end_of_line(at))
        *at = '\0';
    trim_end(at);
    return at;
}

static bool parse_line(char *line, IniPairFn *on_pair, void *context, Why *why) {
    char *key = skip_blanks(line), *equals = strchr(key, '='), *bracket = strchr(key, ']');

    if (at_end_of_line(key) || (*key == '[' && bracket && at_end_of_line(skip_blanks(bracket + 1))))
        return true;
    if (!equals || equals == key)
        return why_set(why, "Expected Key=Value, a [section] or a # comment, not '%.64s'.", key);
    *equals = '\0';
    trim_end(key);
    char *value = take_value(skip_blanks(equals + 1));
    if (!value)
        return why_set(why, "%.64s: The quotes must enclose the whole value.", key);
    return on_pair(context, key, value, why);
}

bool ini_parse(Span bytes, const char *path, IniPairFn *on_pair, void *context, Why *why) {
    size_t size = 2 * bytes.length + 2;
    CLEANUP(free_chars) char *storage = malloc(size);
    Why cause;

    if (!storage)
        return why_set(why, "%s: %s.", path, strerror(errno));
    Text text = text_on(storage, size);
    decode(bytes, &text);

    char *line = text.data, *end = text.data + text.length;
    for (int number = 1; line < end; number++) {
        char *ending = line + strcspn(line, "\r\n");
        if (*ending == '\0' && ending < end)
            return why_set(why, "%s:%d: This is not text. Save the file as UTF-8.", path, number);
        char *next = ending + (strncmp(ending, "\r\n", 2) == 0 ? 2 : 1);
        *ending = '\0';
        if (!parse_line(line, on_pair, context, &cause))
            return why_set(why, "%s:%d: %s", path, number, cause.text);
        line = next;
    }
    return true;
}
