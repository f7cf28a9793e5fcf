/* Text files, however an editor has saved them. */
#pragma once

#include "base/text.h"

/* A terminated copy to free(), or NULL. UTF-16 becomes UTF-8, and all else stays as it is. */
char *text_file_decode(Span bytes, size_t *length);

typedef struct TextLines {
    char *at, *end;
    int number;  /* of the last line, from 1 */
    bool is_cut; /* it ended at a zero byte, and the next is the rest of it */
} TextLines;

/* Cuts off the next line, at any kind of line end. NULL after the last. */
char *text_file_next_line(TextLines *lines);
/* Adds it as UTF-8. One that is not is read as Windows-1252, and may grow threefold. */
void text_file_add_line(Text *out, const char *line);

/* The length of the blank at `at`, or 0. A byte-order mark is one, as files get joined together. */
size_t blank_at(const char *at);
char *skip_blanks(char *at);
