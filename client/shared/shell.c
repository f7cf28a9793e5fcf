#include "shared/shell.h"

#include <ctype.h>

#include "base/text_file.h"
#include "shared/status.h"

static bool is_plain(const char *word) {
    for (const char *at = word; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr("_-+=.,:/@%", *at))
            return false;
    return *word != '\0';
}

/* A terminal must be able to show it, and a job file must not take its quotes for plain ones. */
static bool is_printable(const char *word) {
    CLEANUP(free_chars) char *safe = printable(word);
    CLEANUP(free_chars) char *storage = grow(NULL, strlen(word) + 1, 1);
    Text plain = text_on(storage, strlen(word) + 1);

    typography_undo(&plain, word, false);
    return strcmp(safe, word) == 0 && strcmp(plain.data, word) == 0;
}

void shell_add(Text *out, const char *word) {
    text_add(out, out->length > 0 ? " " : "");
    if (is_plain(word)) {
        text_add(out, word);
        return;
    }
    bool escapes = !is_printable(word);
    text_add(out, escapes ? "$'" : "'");
    for (const unsigned char *at = (const unsigned char *)word; *at; at++) {
        if (escapes && (*at < ' ' || *at > '~' || *at == '\\' || *at == '\''))
            text_printf(out, "\\x%02x", *at);
        else if (*at == '\'')
            text_add(out, "'\\''");
        else
            text_bytes(out, at, 1);
    }
    text_add(out, "'");
}

void shell_add_all(Text *out, const Strings *words) {
    for (size_t i = 0; i < words->count; i++)
        shell_add(out, strings_at(words, i));
}
