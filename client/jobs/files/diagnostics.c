#include "jobs/files/diagnostics.h"

#include "shared/status.h"

static void insert(Diagnostics *diagnostics, SourceLine where, bool is_error, const char *sentences,
                   size_t length) {
    size_t *count = is_error ? &diagnostics->n_errors : &diagnostics->n_warnings,
           at = diagnostics->count;
    TEXT(text, 2 * KIB);

    if ((*count)++ >= DIAGNOSTICS_MAX)
        return;
    text_printf(&text, "%.500s%s%.0d: %s%.*s", where.file, where.line ? ":" : "", where.line,
                is_error ? "" : "Warning: ", (int)length, sentences);
    char *safe = printable(text.data);
    /* It may be there already, since an invalid job is read again with fewer files. */
    for (size_t i = 0; i < diagnostics->count; i++) {
        if (strcmp(diagnostics->all[i].text, safe) == 0) {
            --*count;
            free(safe);
            return;
        }
    }
    for (size_t i = 0; i < diagnostics->count && at == diagnostics->count; i++)
        if (diagnostics->all[i].where.file == where.file &&
            diagnostics->all[i].where.line > where.line)
            at = i;
    memmove(&diagnostics->all[at + 1], &diagnostics->all[at],
            (diagnostics->count++ - at) * sizeof(Diagnostic));
    diagnostics->all[at] = (Diagnostic){where, is_error, safe};
}

bool diagnostics_add_error(Diagnostics *diagnostics, SourceLine where, const char *format, ...) {
    TEXT(sentences, KIB);
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&sentences, format, arguments);
    va_end(arguments);
    insert(diagnostics, where, true, sentences.data, sentences.length);
    return false;
}

void diagnostics_add_isolated_error(Diagnostics *diagnostics, SourceLine where, const char *text) {
    size_t before = diagnostics->n_errors;

    insert(diagnostics, where, true, text, strlen(text));
    diagnostics->n_isolated += diagnostics->n_errors - before;
}

void diagnostics_add_warnings(Diagnostics *diagnostics, SourceLine where, const char *lines) {
    for (const char *line = lines; *line; line += strspn(line, "\n")) {
        insert(diagnostics, where, false, line, strcspn(line, "\n"));
        line += strcspn(line, "\n");
    }
}

void diagnostics_free(Diagnostics *diagnostics) {
    while (diagnostics->count > 0)
        free(diagnostics->all[--diagnostics->count].text);
}
