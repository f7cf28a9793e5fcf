/* Cuts a byte stream into lines, in memory that the caller owns. */
#pragma once

#include <sys/types.h>

#include "base/text.h"

/* What the storage needs beyond the longest line: a byte-order mark, CR and LF. */
enum { LINES_OVERHEAD = 5 };

typedef struct Lines {
    char *data;
    size_t size, longest;
    size_t start, end; /* the bytes that have been read and not consumed */
    size_t next;       /* where the line after the one from lines_peek() starts */
    bool ended;        /* no more will come, so the last line needs no newline */
} Lines;

typedef enum LineStatus {
    LINE_NONE,
    LINE_READY,
    LINE_TOO_LONG,
} LineStatus;

Lines lines_on(char *storage, size_t size, size_t longest);

/* One read(), after lines_peek() gave LINE_NONE. The end of the stream or an error sets `ended`. */
ssize_t lines_fill(Lines *lines, int fd);

/* The next line, without its ending or a byte-order mark. It stays until lines_consume(). */
LineStatus lines_peek(Lines *lines, Span *line);
void lines_consume(Lines *lines);
