#include "jobs/command_words.h"

#include <ctype.h>

#include "base/text_file.h"
#include "shared/messages.h"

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

#define BLANKS " \t\n\v\f\r"

const char *quote_end(const char *at) {
    char quote = *at++;

    for (; *at && *at != quote; at++)
        at += quote == '"' && *at == '\\' && at[1];
    return *at ? at : NULL;
}

/* `at` is the opening quote. With `has_codes`, as in $'a\x0ab', \xNN stands for any byte but 0. */
static void add_quoted(const char *at, bool has_codes, Text *word) {
    const char *end = quote_end(at);

    for (char quote = *at++; at < end; at++) {
        bool is_code = has_codes && starts_with(at, "\\x") && isxdigit((unsigned char)at[2]) &&
                       isxdigit((unsigned char)at[3]);
        char code = (char)(is_code ? strtol((char[]){at[2], at[3], '\0'}, NULL, 16) : 0);

        at += code ? 3 : quote == '"' && *at == '\\' && strchr("\"\\$`", at[1]);
        text_bytes(word, code ? &code : at, 1);
    }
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
        bool has_codes = starts_with(at, "$'");

        at += has_codes;
        if (strchr("|><;&$", *at))
            return error_set(why,
                             "The command has a %c, which only a shell knows. Write it as: "
                             "sh -c 'COMMAND'. If it is only text, put it in quotes.",
                             *at);
        if (*at == '\\' && !at[1])
            return error_set(why, "The command ends in a backslash. Write all of it on one line.");
        if (*at == '"' || *at == '\'') {
            if (!quote_end(at))
                return error_set(why, "The command has a %c that is not closed.", *at);
            add_quoted(at, has_codes, word);
            at = quote_end(at) + 1;
        } else {
            at += *at == '\\';
            text_bytes(word, at++, 1);
        }
    }
    *rest = at + strspn(at, BLANKS);
    return true;
}

bool word_unquote(char *text) {
    CLEANUP(free_chars) char *storage = grow(NULL, strlen(text) + 1, 1);
    Text word = text_on(storage, strlen(text) + 1);
    const char *rest = text;

    return take_word(&rest, &word, &(ErrorMessage){0}) && !*rest &&
           memcpy(text, word.data, word.length + 1);
}

/*
 * People put a whole command in quotes, as they would on the command line. Returns the line without
 * them, unless a program has that name. The caller frees it.
 */
static char *without_outer_quotes(const char *line) {
    const char *end = *line && strchr("\"'", *line) ? quote_end(line) : NULL;
    char *inner = must_have(strdup(line));

    if (end && !end[1] && strpbrk(line, BLANKS) && word_unquote(inner) && *inner == '/' &&
        access(inner, F_OK) == 0)
        memcpy(inner, line, strlen(line) + 1);
    return inner;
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

Strings command_split(const char *typed, ErrorMessage *why) {
    CLEANUP(free_chars) char *line = without_outer_quotes(typed);
    CLEANUP(free_chars) char *storage = grow(NULL, strlen(line) + 1, 1);
    Text word = text_on(storage, strlen(line) + 1);
    const char *at = line + strspn(line, BLANKS);
    Strings words = {0};

    for (; *at && take_word(&at, &word, why); text_clear(&word))
        strings_add(&words, word.data);
    if (*at || !names_program(strings_at(&words, 0), why))
        strings_free(&words);
    return words;
}

char *command_join(const char *program, const Strings *words) {
    size_t size = 4 * strlen(program ? program : "") + 1;

    for (size_t i = 0; i < words->count; i++)
        size += 4 * strlen(strings_at(words, i)) + strlen(" $''");
    Text line = text_on(grow(NULL, size, 1), size);

    for (size_t i = 0; i < words->count; i++)
        shell_add(&line, i == 0 && program ? program : strings_at(words, i));
    /* So that it is not taken for a whole command in quotes, if the program is missing. */
    text_add(&line, words->count == 1 && *line.data == '\'' ? "''" : "");
    return line.data;
}

/* Whether a word of it names a program that gives its arguments to a shell. */
static bool has_shell(const Strings *words) {
    static const char *const shells[] = {"sh", "bash", "dash", "zsh", "ssh", "su"};

    for (size_t i = 0; i < words->count; i++)
        for (size_t j = 0; j < ARRAY_SIZE(shells); j++)
            if (strcmp(basename(strings_at(words, i)), shells[j]) == 0)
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

bool command_check(const char *typed, ErrorMessage *why) {
    CLEANUP(strings_free) Strings words = command_split(typed, why);
    CLEANUP(free_chars) char *line = without_outer_quotes(typed);
    const char *unexpanded = NULL;
    bool is_script = has_shell(&words); /* then what is in quotes is that shell's to expand */
    bool has_cron_escape = is_script && (strstr(line, "\"\\%") || strstr(line, "\"+\\%"));
    char quote = 0;
    TEXT(script, 400);

    for (const char *at = line; *at; at++) {
        has_cron_escape |= quote && starts_with(at, "\\%") && !is_script;
        if (*at == '\\' && quote != '\'' && at[1])
            at++;
        else if (quote ? *at == quote : *at == '"' || *at == '\'')
            quote = (char)(quote ? 0 : *at);
        else if (!unexpanded && needs_shell(line, at, quote) && !(quote && is_script))
            unexpanded = at;
    }
    if (words.count == 0 || (!unexpanded && !has_cron_escape))
        return words.count > 0;
    if (has_cron_escape)
        return error_set(
            why, "The command would get the backslash of \\%% too, since only a crontab needs "
                 "that. Write %% alone. To keep the backslash, write \\\\%% outside any quotes.");
    shell_add(&script, line);
    return error_set(why,
                     "No shell runs the command, so the %c would be passed on as text. To keep it "
                     "as text, put it in single quotes. To have it expanded, write: sh -c %s",
                     *unexpanded, script.overflow ? "'COMMAND'" : script.data);
}
