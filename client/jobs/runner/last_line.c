#include "jobs/runner/last_line.h"

static bool is_blank(char c) {
    return c == ' ' || c == '\t';
}

/* A carriage return ends a line too, since that is how progress meters start theirs again. */
void last_line_read(LastLine *last, const char *bytes, size_t length) {
    LineStart *line = &last->line;

    for (const char *at = bytes; at < bytes + length; at++) {
        if (*at == '\n' || *at == '\r') {
            last->has_ended = true;
            continue;
        }
        if (is_blank(*at) && (last->has_ended || line->length == 0))
            continue;
        line->length = last->has_ended ? 0 : line->length;
        last->has_ended = false;
        if (line->length < sizeof(line->bytes))
            line->bytes[line->length++] = *at;
    }
}

void last_line_add_to(const LastLine *last, Text *out, size_t most) {
    TEXT(safe, 6 * sizeof(last->line.bytes) + 1);
    size_t length = last->line.length;

    while (length > 0 && is_blank(last->line.bytes[length - 1]))
        length--;
    text_printable_within(&safe, last->line.bytes, length, most);
    text_add(out, safe.data);
}
