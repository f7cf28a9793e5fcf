#include "base/text_file.h"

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

char *text_file_decode(Span bytes, size_t *length) {
    size_t size = 2 * bytes.length + 2;
    char *storage = malloc(size);

    if (storage) {
        Text text = text_on(storage, size);
        decode(bytes, &text);
        *length = text.length;
    }
    return storage;
}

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

void text_file_add_line(Text *out, const char *line) {
    /* Where Windows-1252 differs from the first codes of Unicode. */
    static const uint16_t from_0x80[] =
        u"€\xfffd‚ƒ„…†‡ˆ‰Š‹Œ\xfffdŽ\xfffd\xfffd‘’“”•–—˜™š›œ\xfffdžŸ";

    if (text_is_utf8(line)) {
        text_add(out, line);
        return;
    }
    for (const uint8_t *at = (const uint8_t *)line; *at; at++)
        add_utf8(out, *at >= 0x80 && *at < 0xa0 ? from_0x80[*at - 0x80] : *at);
}

size_t blank_at(const char *at) {
    static const char *const blanks[] = {" ", "\t", "\f", "\x1a", "\u00a0", "\ufeff"};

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
