#include "jobs/files/faults.h"

#include "shared/status.h"

static void keep(Faults *faults, Where where, bool is_fault, const char *sentences, size_t length) {
    size_t *count = is_fault ? &faults->n_faults : &faults->n_warnings, at = faults->n_notes;
    TEXT(text, 2 * KIB);

    if ((*count)++ >= NOTES_MAX)
        return;
    text_printf(&text, "%.500s%s%.0d: %s%.*s", where.file, where.line ? ":" : "", where.line,
                is_fault ? "" : "Warning: ", (int)length, sentences);
    char *safe = printable(text.data);
    /* It may be there already, as when a job is tried with fewer files. */
    for (size_t i = 0; i < faults->n_notes; i++) {
        if (strcmp(faults->notes[i].text, safe) == 0) {
            --*count;
            free(safe);
            return;
        }
    }
    for (size_t i = 0; i < faults->n_notes && at == faults->n_notes; i++)
        if (faults->notes[i].where.file == where.file && faults->notes[i].where.line > where.line)
            at = i;
    memmove(&faults->notes[at + 1], &faults->notes[at], (faults->n_notes++ - at) * sizeof(Note));
    faults->notes[at] = (Note){where, is_fault, safe};
}

bool faults_add(Faults *faults, Where where, const char *format, ...) {
    TEXT(sentences, KIB);
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&sentences, format, arguments);
    va_end(arguments);
    keep(faults, where, true, sentences.data, sentences.length);
    return false;
}

void faults_warn(Faults *faults, Where where, const char *lines) {
    for (const char *line = lines; *line; line += strspn(line, "\n")) {
        keep(faults, where, false, line, strcspn(line, "\n"));
        line += strcspn(line, "\n");
    }
}

void faults_free(Faults *faults) {
    while (faults->n_notes > 0)
        free(faults->notes[--faults->n_notes].text);
}
