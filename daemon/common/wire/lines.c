#include "wire/lines.h"

#include <errno.h>
#include <string.h>

Lines lines_on(char *storage, size_t size, size_t longest) {
    storage[0] = '\0';
    return (Lines){.data = storage, .size = size, .longest = longest};
}

ssize_t lines_fill(Lines *lines, int fd) {
    ssize_t length;

    lines->end -= lines->start;
    memmove(lines->data, lines->data + lines->start, lines->end);
    lines->start = 0;
    do
        length = read(fd, lines->data + lines->end, lines->size - lines->end);
    while (length < 0 && errno == EINTR);

    if (length > 0)
        lines->end += (size_t)length;
    else if (length == 0 || errno != EAGAIN)
        lines->ended = true;
    return length;
}

LineStatus lines_peek(Lines *lines, Span *line) {
    const char *start = lines->data + lines->start;
    size_t pending = lines->end - lines->start;
    const char *newline = memchr(start, '\n', pending);

    *line = (Span){start, newline ? (size_t)(newline - start) : pending};
    lines->next = lines->start + line->length + (newline != NULL);
    if (line->length >= 3 && memcmp(start, "\xef\xbb\xbf", 3) == 0)
        *line = (Span){start + 3, line->length - 3};
    if (line->length > 0 && line->data[line->length - 1] == '\r')
        line->length--;

    if (line->length > lines->longest)
        return LINE_TOO_LONG;
    return newline || (lines->ended && pending > 0) ? LINE_READY : LINE_NONE;
}

void lines_consume(Lines *lines) {
    lines->start = lines->next;
}
