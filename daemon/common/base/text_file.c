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

void typography_undo(Text *out, const char *text, bool all) {
    enum { N_QUOTES_AND_SPACES = 8 };
    static const char *const table[][2] = {
        {"‘", "'"},     {"’", "'"},      {"‚", "'"},      {"“", "\""},     {"”", "\""},
        {"„", "\""},    {"\u00a0", " "}, {"\u202f", " "}, {"\u2009", " "}, {"\u200b", ""},
        {"\u200e", ""}, {"\u2010", "-"}, {"\u2011", "-"}, {"\u2012", "-"}, {"–", "-"},
        {"—", "-"},     {"\u2212", "-"}, {"…", ".."},     {"\uff1a", ":"}, {"\u2236", ":"},
        {"′", "'"},     {"´", "'"},      {"″", "\""},     {"º", "°"},      {"˚", "°"}};
    size_t count = all ? ARRAY_SIZE(table) : N_QUOTES_AND_SPACES;

    while (*text) {
        size_t i = (unsigned char)*text < 0x80 ? count : 0;

        while (i < count && !starts_with(text, table[i][0]))
            i++;
        text_bytes(out, i < count ? table[i][1] : text, i < count ? strlen(table[i][1]) : 1);
        text += i < count ? strlen(table[i][0]) : 1;
    }
}

size_t blank_at(const char *at) {
    static const char *const blanks[] = {" ", "\t", "\f", "\x1a", "\ufeff"};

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
