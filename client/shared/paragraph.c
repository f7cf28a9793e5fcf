#include "shared/paragraph.h"

#include "shared/status.h"

static bool is_closing_command(const char *at) {
    return at[-2] == ':' && (starts_with(at, "sudo ") || starts_with(at, "noshctl "));
}

/* A command, in quotes or after a last colon, is kept on one line, so that it can be copied. */
static size_t word_length(const char *start, const char *at) {
    const char *close = *at == '\'' ? strchr(at + 1, '\'') : NULL;
    size_t quoted = close ? (size_t)(close - at) : 0;

    return at >= start + 2 && is_closing_command(at) ? strlen(at)
                                                     : quoted + strcspn(at + quoted, " ");
}

void paragraph_print(FILE *out, size_t indent, const char *sentences) {
    CLEANUP(free_chars) char *safe = printable(sentences);
    size_t column = indent;

    for (const char *at = safe; *at; at += strspn(at, " ")) {
        size_t length = word_length(safe, at);
        if (column + 1 + length >= PRINT_COLUMNS && at != safe) {
            column = indent;
            fprintf(out, "\n%*s", (int)column, "");
        }
        fprintf(out, " %.*s", (int)length, at);
        column += 1 + length;
        at += length;
    }
    fputc('\n', out);
}
