#include "common/print.h"

#include <stdio.h>

#include "shared/journal.h"
#include "wire/compact.h"

#define BOLD "\033[1m"
#define YELLOW "\033[1;33m"
#define PLAIN "\033[0m"

static const char *style(const char *code) {
    const char *refused = getenv("NO_COLOR"), *terminal = getenv("TERM");
    bool colour = isatty(STDOUT_FILENO) && !(refused && *refused) && terminal &&
                  strcmp(terminal, "dumb") != 0;

    return colour ? code : "";
}

void print_text(const char *text, const char *ending) {
    CLEANUP(free_chars) char *safe = printable(text);

    printf("%s%s", safe, ending);
}

void print_json(json_t *value, const char *ending) {
    for (size_t size = 16 * KIB;; size *= 2) {
        CLEANUP(free_chars) char *storage = grow(NULL, size, 1);
        Text json = text_on(storage, size);
        compact_json(&json, value);
        if (!json.overflow) {
            print_text(json.data, ending);
            return;
        }
    }
}

void print_heading(const char *format, ...) {
    va_list arguments;

    fputs(style(BOLD), stdout);
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    puts(style(PLAIN));
}

void print_line(const char *label, const char *format, ...) {
    CLEANUP(free_chars) char *value = NULL;
    va_list arguments;

    va_start(arguments, format);
    if (vasprintf(&value, format, arguments) < 0)
        value = NULL;
    va_end(arguments);
    printf("%11s: ", label);
    print_text(value ? value : "?", "\n");
}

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

void print_paragraph(const char *label, const char *sentences) {
    CLEANUP(free_chars) char *safe = printable(sentences);
    size_t column = strlen(label);

    printf("%s%s%s", style(YELLOW), label, style(PLAIN));
    for (const char *at = safe; *at; at += strspn(at, " ")) {
        size_t length = word_length(safe, at);
        if (column + 1 + length >= PRINT_COLUMNS && at != safe) {
            column = strlen(label);
            printf("\n%*s", (int)column, "");
        }
        printf(" %.*s", (int)length, at);
        column += 1 + length;
        at += length;
    }
    putchar('\n');
}

void print_warning(const char *sentences) {
    putchar('\n');
    print_paragraph("Warning:", sentences);
}

bool printed_as_json(const Args *args, json_t *result) {
    if (args->given[OPTION_JSON])
        print_json(result, "\n");
    return args->given[OPTION_JSON] != NULL;
}

void print_journal_caveat(void) {
    if (*journal_caveat())
        print_paragraph("Note:", journal_caveat() + 1);
}
