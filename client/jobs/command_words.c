#include "jobs/command_words.h"

#include <ctype.h>

#include "shared/fields.h"
#include "shared/status.h"
#include "wire/compact.h"

#define BLANKS " \t\n\v\f\r"

/* `at` is the opening quote. Returns what follows the closing quote, or NULL. */
static const char *take_quoted(const char *at, Text *word) {
    char quote = *at++;

    for (; *at && *at != quote; at++) {
        at += quote == '"' && *at == '\\' && at[1] && strchr("\"\\$`", at[1]);
        text_bytes(word, at, 1);
    }
    return *at ? at + 1 : NULL;
}

/* An editor may replace two hyphens with a long dash. */
static bool has_long_dash(const char *at) {
    return (starts_with(at, "–") || starts_with(at, "—")) &&
           isalpha((unsigned char)at[strlen("–")]);
}

static bool take_word(const char **rest, Text *word, ErrorMessage *why) {
    const char *at = *rest;

    if (has_long_dash(at))
        return error_set(why, "'%.40s' begins with a long dash. Type hyphens, or put it in quotes.",
                         at);
    while (*at && !isspace((unsigned char)*at)) {
        if (strchr("|><;&$", *at))
            return error_set(why,
                             "The command has a %c, which only a shell knows. Write it as: "
                             "sh -c 'COMMAND'. If it is only text, put it in quotes.",
                             *at);
        if (*at == '\\' && !at[1])
            return error_set(why, "The command ends in a backslash. Write all of it on one line.");
        if (*at == '"' || *at == '\'') {
            char quote = *at;
            if (!(at = take_quoted(at, word)))
                return error_set(why, "The command has a %c that is not closed.", quote);
        } else {
            at += *at == '\\';
            text_bytes(word, at++, 1);
        }
    }
    *rest = at + strspn(at, BLANKS);
    return true;
}

static bool names_program(const char *word, ErrorMessage *why) {
    if (word && strchr(word, '=') && *word != '/')
        return error_set(
            why, "The command begins with '%.100s'. Give a variable as 'setenv = NAME=VALUE'.",
            word);
    return (word && *word && (*word == '/' || !strchr(word, '/'))) ||
           error_set(
               why,
               "The command has to begin with a program's name or its full path, not '%.100s'.",
               word ? word : "");
}

json_t *command_split(const char *line, ErrorMessage *why) {
    CLEANUP(free_chars) char *storage = grow(NULL, strlen(line) + 1, 1);
    CLEANUP(json_release) json_t *words = json_array();
    Text word = text_on(storage, strlen(line) + 1);

    for (const char *at = line + strspn(line, BLANKS); *at; text_clear(&word)) {
        if (!take_word(&at, &word, why))
            return NULL;
        words_add(words, word.data);
    }
    return names_program(word_at(words, 0), why) ? json_incref(words) : NULL;
}

char *command_join(const char *program, const json_t *words) {
    char *text = NULL;
    size_t length;
    FILE *out = open_text(&text, &length);

    for (size_t i = 0; i < json_array_size(words); i++) {
        const char *word = i == 0 ? program : word_at(words, i);
        bool is_plain = *word && !strpbrk(word, BLANKS "|><;&$\"'\\") && !has_long_dash(word);

        fprintf(out, "%s%s", i > 0 ? " " : "", is_plain ? "" : "'");
        for (; *word; word++)
            fprintf(out, *word == '\'' ? "'\\%c'" : "%c", *word);
        fputs(is_plain ? "" : "'", out);
    }
    fclose(out);
    return text;
}
