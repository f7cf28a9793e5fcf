#include "base/text_file.h"

char *text_file_next_line(TextLines *lines) {
    char *line = lines->at;

    if (line >= lines->end)
        return NULL;
    char *ending = line + strcspn(line, "\r\n");
    lines->number += !lines->is_cut;
    lines->is_cut = *ending == '\0' && ending < lines->end;
    lines->at = ending + (ending[0] == '\r' && ending[1] == '\n' ? 2 : 1);
    *ending = '\0';
    return line;
}

size_t blank_at(const char *at) {
    static const char *const blanks[] = {" ", "\t", "\f", "\x1a", "\u00a0", "\ufeff"};

    for (size_t i = 0; i < ARRAY_SIZE(blanks); i++)
        if (starts_with(at, blanks[i]))
            return strlen(blanks[i]);
    return 0;
}

char *skip_blanks(char *at) {
    while (blank_at(at) > 0)
        at += blank_at(at);
    return at;
}
