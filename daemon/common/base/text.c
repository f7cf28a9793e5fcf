#include "base/text.h"

#include <stdio.h>

Text text_on(char *storage, size_t size) {
    storage[0] = '\0';
    return (Text){.data = storage, .size = size};
}

void text_clear(Text *text) {
    *text = text_on(text->data, text->size);
}

void text_drop_front(Text *text, size_t length) {
    text->length -= length;
    memmove(text->data, text->data + length, text->length + 1);
}

void text_overflow(Text *text, const void *bytes) {
    text_bytes(text, bytes, text_room(text));
    text->overflow = true;
}

void text_int(Text *text, int64_t value) {
    char digits[20];
    size_t start = sizeof(digits);
    uint64_t rest = value < 0 ? -(uint64_t)value : (uint64_t)value;

    do
        digits[--start] = (char)('0' + rest % 10);
    while ((rest /= 10) > 0);
    if (value < 0)
        digits[--start] = '-';
    text_bytes(text, digits + start, sizeof(digits) - start);
}

void text_vprintf(Text *text, const char *format, va_list arguments) {
    size_t room = text_room(text);
    int length = vsnprintf(text->data + text->length, room + 1, format, arguments);

    if (length < 0 || (size_t)length > room) {
        text->overflow = true;
        text->length += strnlen(text->data + text->length, room);
    } else {
        text->length += (size_t)length;
    }
}

void text_printf(Text *text, const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(text, format, arguments);
    va_end(arguments);
}

/* Decodes a character beyond ASCII and returns its length, or 0 if the bytes are not UTF-8. */
static size_t utf8_decode(const char *string, size_t length, uint32_t *code) {
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)string;

    *code = bytes[0];
    size_t needed = *code >= 0xf0 ? 4 : *code >= 0xe0 ? 3 : 2;
    if (*code < 0xc0 || *code > 0xf4 || needed > length)
        return 0;
    *code &= 0x7fU >> needed;
    for (size_t i = 1; i < needed; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3fU);
    }
    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code < lowest[needed] || *code > 0x10ffff || surrogate ? 0 : needed;
}

bool text_is_utf8(const char *string) {
    size_t length = strlen(string), step = 1;

    for (size_t at = 0; at < length && step > 0; at += step)
        step = (unsigned char)string[at] < 0x80
                   ? 1
                   : utf8_decode(string + at, length - at, &(uint32_t){0});
    return step > 0;
}

static void add_escape(Text *text, uint32_t code) {
    static const char raw[] = "\"\\\b\f\n\r\t", letters[] = "\"\\bfnrt";
    const char *known = code < 0x80 ? memchr(raw, (int)code, sizeof(raw) - 1) : NULL;

    if (known)
        text_printf(text, "\\%c", letters[known - raw]);
    else
        text_printf(text, "\\u%04x", code);
}

__attribute__((always_inline)) static inline void
add_escaped(Text *text, const char *string, size_t length, bool (*escaped)(uint32_t)) {
    size_t added = 0;

    for (size_t at = 0, step; at < length; at += step) {
        uint32_t code = (unsigned char)string[at];

        step = code < 0x80 ? 1 : utf8_decode(string + at, length - at, &code);
        if (step > 0 && !escaped(code))
            continue;
        text_bytes(text, string + added, at - added);
        add_escape(text, step > 0 ? code : 0xfffd);
        step += step == 0;
        added = at + step;
    }
    text_bytes(text, string + added, length - added);
}

static bool special_in_json(uint32_t code) {
    return code < 0x20 || code == '"' || code == '\\';
}

static bool special_on_terminal(uint32_t code) {
    bool reorders_text = (code >= 0x202a && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);

    return code < 0x20 || (code >= 0x7f && code <= 0x9f) || reorders_text;
}

void text_json_string(Text *text, const char *string, size_t length) {
    text_add(text, "\"");
    add_escaped(text, string, length, special_in_json);
    text_add(text, "\"");
}

void text_printable(Text *text, const char *string, size_t length) {
    add_escaped(text, string, length, special_on_terminal);
}

void text_printable_within(Text *text, const char *string, size_t length, size_t most) {
    size_t start = text->length, end = start + most;

    text_printable(text, string, length);
    if (text->length <= end)
        return;
    while (end > start && (text->data[end] & 0xc0) == 0x80)
        end--;
    text->data[text->length = end] = '\0';
}

bool error_set(ErrorMessage *why, const char *format, ...) {
    TEXT(raw, sizeof(why->text));
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&raw, format, arguments);
    va_end(arguments);

    Text safe = text_on(why->text, sizeof(why->text));
    text_printable(&safe, raw.data, raw.length);
    return false;
}

Phrase phrase(const char *format, ...) {
    Phrase result;
    Text text = text_on(result.text, sizeof(result.text));
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&text, format, arguments);
    va_end(arguments);
    return result;
}
