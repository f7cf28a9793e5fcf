#include "wire/scan.h"

#include <ctype.h>

#include "wire/protocol.h"

/* The deepest payload, inside an event or a reply. */
enum { DEPTH_MAX = PAYLOAD_BYTES_MAX / 2 + 8 };

typedef struct Scanner {
    const char *at, *end;
} Scanner;

static bool take_any(Scanner *scanner, const char *choices) {
    if (scanner->at == scanner->end || *scanner->at == '\0' || !strchr(choices, *scanner->at))
        return false;
    scanner->at++;
    return true;
}

static bool take_run(Scanner *scanner, const char *choices) {
    const char *start = scanner->at;

    while (take_any(scanner, choices))
        continue;
    return scanner->at != start;
}

static void skip_space(Scanner *scanner) {
    take_run(scanner, " \t\r\n");
}

static bool take_token(Scanner *scanner, const char *token) {
    size_t length = strlen(token);

    skip_space(scanner);
    if ((size_t)(scanner->end - scanner->at) < length || memcmp(scanner->at, token, length) != 0)
        return false;
    scanner->at += length;
    return true;
}

static bool take_escape(Scanner *scanner) {
    if (!take_any(scanner, "u"))
        return take_any(scanner, "\"\\/bfnrt");
    for (int i = 0; i < 4; i++)
        if (!take_any(scanner, "0123456789abcdefABCDEF"))
            return false;
    return true;
}

static bool take_string(Scanner *scanner) {
    if (!take_token(scanner, "\""))
        return false;
    while (scanner->at < scanner->end) {
        unsigned char c = (unsigned char)*scanner->at++;
        if (c == '"')
            return true;
        if (c < 0x20 || (c == '\\' && !take_escape(scanner)))
            return false;
    }
    return false;
}

static bool take_number(Scanner *scanner) {
    static const char digits[] = "0123456789";

    take_any(scanner, "-");
    if (!take_any(scanner, "0") && !take_run(scanner, digits))
        return false;
    if (take_any(scanner, ".") && !take_run(scanner, digits))
        return false;
    if (!take_any(scanner, "eE"))
        return true;
    take_any(scanner, "+-");
    return take_run(scanner, digits);
}

static bool take_value(Scanner *scanner, int depth);

static bool take_items(Scanner *scanner, int depth, bool keyed) {
    const char *closer = keyed ? "}" : "]";

    if (take_token(scanner, closer))
        return true;
    do {
        if (keyed && !(take_string(scanner) && take_token(scanner, ":")))
            return false;
        if (!take_value(scanner, depth + 1))
            return false;
    } while (take_token(scanner, ","));
    return take_token(scanner, closer);
}

static bool take_value(Scanner *scanner, int depth) {
    skip_space(scanner);
    if (scanner->at == scanner->end || depth > DEPTH_MAX)
        return false;
    switch (*scanner->at) {
    case '{':
    case '[':
        return take_items(scanner, depth, *scanner->at++ == '{');
    case '"':
        return take_string(scanner);
    case 't':
        return take_token(scanner, "true");
    case 'f':
        return take_token(scanner, "false");
    case 'n':
        return take_token(scanner, "null");
    default:
        return take_number(scanner);
    }
}

static Scanner scanner_on(Span span) {
    return span.data ? (Scanner){span.data, span.data + span.length} : (Scanner){0};
}

/* The next value, or a missing one. */
static Span next_value(Scanner *scanner) {
    skip_space(scanner);
    const char *start = scanner->at;
    return take_value(scanner, 0) ? (Span){start, (size_t)(scanner->at - start)} : (Span){0};
}

bool scan_valid(Span json) {
    Scanner scanner = scanner_on(json);
    bool valid = take_value(&scanner, 0);

    skip_space(&scanner);
    return valid && scanner.at == scanner.end;
}

Span scan_member(Span object, const char *key) {
    Scanner scanner = scanner_on(object);
    size_t length = strlen(key);

    if (!object.data || !take_token(&scanner, "{"))
        return (Span){0};
    do {
        Span name = next_value(&scanner);
        if (!name.data || name.data[0] != '"' || !take_token(&scanner, ":"))
            break;
        Span value = next_value(&scanner);
        if (!value.data || (name.length == length + 2 && memcmp(name.data + 1, key, length) == 0))
            return value;
    } while (take_token(&scanner, ","));
    return (Span){0};
}

bool scan_is(Span value, const char *literal) {
    return value.data && value.length == strlen(literal) &&
           memcmp(value.data, literal, value.length) == 0;
}

int64_t scan_int(Span value) {
    size_t sign = value.length > 0 && value.data[0] == '-';
    int64_t result = 0;

    if (value.length - sign > 18)
        return 0;
    for (size_t i = sign; i < value.length; i++) {
        if (!isdigit((unsigned char)value.data[i]))
            return 0;
        result = result * 10 + (value.data[i] - '0');
    }
    return sign ? -result : result;
}

void scan_string(Span value, Text *out) {
    if (value.length < 2 || value.data[0] != '"')
        return;
    for (size_t i = 1; i < value.length - 1; i++) {
        if (value.data[i] == '\\' && (value.data[i + 1] == '"' || value.data[i + 1] == '\\'))
            i++;
        text_bytes(out, &value.data[i], 1);
    }
}

void scan_minify(Span json, Text *out) {
    Scanner scanner = scanner_on(json);

    for (skip_space(&scanner); scanner.at != scanner.end; skip_space(&scanner)) {
        const char *start = scanner.at;
        if (!take_string(&scanner))
            scanner.at = start + 1;
        text_bytes(out, start, (size_t)(scanner.at - start));
    }
}
