#include "typed/cursor.h"

#include <ctype.h>
#include <strings.h>

void cursor_add_plain(Text *out, const char *typed) {
    static const char *const plain[][2] = {
        {"\u2010", "-"},  {"\u2011", "-"},      {"\u2012", "-"},      {"\u2013", "-"},
        {"\u2014", "-"},  {"\u2212", "-"},      {"\u2026", ".."},     {"\u00a0", " "},
        {"\u2009", " "},  {"\u202f", " "},      {"\u200b", ""},       {"\u200e", ""},
        {"\uff1a", ":"},  {"\u2236", ":"},      {"\u2018", "'"},      {"\u2019", "'"},
        {"\u2032", "'"},  {"\u00b4", "'"},      {"\u201c", "\""},     {"\u201d", "\""},
        {"\u2033", "\""}, {"\u00ba", "\u00b0"}, {"\u02da", "\u00b0"}, {"\t", " "},
    };

    while (*typed) {
        size_t i = 0;

        while (i < ARRAY_SIZE(plain) && !starts_with(typed, plain[i][0]))
            i++;
        if (i < ARRAY_SIZE(plain))
            text_add(out, plain[i][1]);
        else
            text_bytes(out, typed, 1);
        typed += i < ARRAY_SIZE(plain) ? strlen(plain[i][0]) : 1;
    }
}

void cursor_skip_spaces(const char **at) {
    *at += strspn(*at, " ");
}

bool cursor_take(const char **at, const char *alternatives) {
    const char *start = *at + strspn(*at, " ");

    for (const char *one = alternatives; *one; one += *one == '|') {
        size_t length = strcspn(one, "|");

        if (strncasecmp(start, one, length) == 0 &&
            !(isalpha((unsigned char)one[length - 1]) && isalpha((unsigned char)start[length]))) {
            *at = start + length;
            return true;
        }
        one += length;
    }
    return false;
}

bool cursor_take_number(const char **at, int fewest, int most, int *number) {
    const char *start = *at + strspn(*at, " ");
    int length = (int)strspn(start, "0123456789");

    if (length < fewest || length > most)
        return false;
    *number = (int)strtol(start, NULL, 10);
    *at = start + length;
    return true;
}

bool cursor_is_before(const char *at, const char *alternatives) {
    return cursor_take(&at, alternatives);
}

bool cursor_is_at_end(const char *at) {
    return at[strspn(at, " ")] == '\0';
}
