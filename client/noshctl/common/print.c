#include "common/print.h"

#include <stdio.h>

#include "shared/journal.h"
#include "shared/paragraph.h"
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

void print_paragraph(const char *label, const char *sentences) {
    printf("%s%s%s", style(YELLOW), label, style(PLAIN));
    paragraph_print(stdout, strlen(label), sentences);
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
