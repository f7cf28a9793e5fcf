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

/* Whether a word of it names a program that gives its arguments to a shell. */
static bool has_shell(const char *line) {
    static const char *const shells[] = {"sh", "bash", "dash", "zsh", "ssh", "su"};
    CLEANUP(json_release) json_t *words = command_split(line, &(ErrorMessage){0});

    for (size_t i = 0; i < json_array_size(words); i++)
        for (size_t j = 0; j < ARRAY_SIZE(shells); j++)
            if (strcmp(basename(word_at(words, i)), shells[j]) == 0)
                return true;
    return false;
}

/* `quote` is the one that `at` stands within, or 0. */
static bool needs_shell(const char *line, const char *at, char quote) {
    if (quote == '"')
        return *at == '`' ||
               (*at == '$' && (strchr("({_", at[1]) || isalpha((unsigned char)at[1])));
    return !quote &&
           (*at == '`' || *at == '*' || (*at == '~' && (at == line || strchr(BLANKS, at[-1]))));
}

void command_add_warnings(const char *line, Text *out) {
    const char *unexpanded = NULL;
    bool is_script = has_shell(line); /* then what is in quotes is that shell's to expand */
    bool has_cron_escape = is_script && (strstr(line, "\"\\%") || strstr(line, "\"+\\%"));
    char quote = 0;

    for (const char *at = line; *at; at++) {
        has_cron_escape |= quote && starts_with(at, "\\%") && !is_script;
        if (*at == '\\' && quote != '\'' && at[1])
            at++;
        else if (quote ? *at == quote : *at == '"' || *at == '\'')
            quote = (char)(quote ? 0 : *at);
        else if (!unexpanded && needs_shell(line, at, quote) && !(quote && is_script))
            unexpanded = at;
    }
    if (unexpanded)
        text_printf(
            out,
            "No shell runs the command, so the %c is passed on as text. To have it expanded, write "
            "sh -c 'COMMAND'. To keep it as text, put it in single quotes.\n",
            *unexpanded);
    if (has_cron_escape)
        text_add(out, "The command gets the backslash of \\% too, since only a crontab needs that. "
                      "Write % alone. "
                      "To keep the backslash, write \\\\% outside any quotes.\n");
}
