/* Finds the last line that is not blank in what a program writes, a piece at a time. */
#pragma once

#include "base/text.h"
#include "wire/protocol.h"

/* The start of a line. It has room for a whole character beyond the longest message. */
typedef struct LineStart {
    size_t length;
    char bytes[MESSAGE_BYTES_MAX + 4];
} LineStart;

/* Start from zeros. */
typedef struct LastLine {
    LineStart line;
    bool has_ended; /* so the next character that is not blank starts another */
} LastLine;

void last_line_read(LastLine *last, const char *bytes, size_t length);
/* Some programs, such as pinctrl, print their errors to standard output. */
static inline LastLine last_line_either(LastLine errors, LastLine output) {
    return errors.line.length > 0 ? errors : output;
}

/* Adds up to `most` bytes of the line, as printable UTF-8. */
void last_line_add_to(const LastLine *last, Text *out, size_t most);
