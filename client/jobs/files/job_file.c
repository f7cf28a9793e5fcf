#include "jobs/files/job_file.h"

#include <ctype.h>

#include "base/nearest.h"
#include "base/text_file.h"
#include "jobs/command_words.h"
#include "shared/messages.h"
#include "typed/typed_duration.h"
#include "wire/protocol.h"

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

#define SAVE_AS_UTF8 "Save the file as plain text in UTF-8."

enum { LINE_BYTES = 32 * KIB }; /* so that it fits a line of a unit, whatever has to be escaped */

typedef struct Reader {
    JobFile *file;
    Diagnostics *diagnostics;
    SourceLine where;
    const char *job;  /* NULL above the first section, and "" in one whose heading is wrong */
    uint32_t seen;    /* the keys that the section has had */
    Job scratch;      /* the section's values */
    StringSet *names; /* of the sections so far */
    size_t capacity;
} Reader;

const char *key_name(Option key) {
    if (key < N_JOB_OPTIONS)
        return job_options[key].name;
    return key == OPTION_COMMAND ? "command" : "enabled";
}

static void add_entry(Reader *reader, Option key, const char *value) {
    JobFile *file = reader->file;

    if (file->n_entries == reader->capacity)
        file->entries =
            grow(file->entries, reader->capacity = 2 * reader->capacity + 16, sizeof(JobFileLine));
    file->entries[file->n_entries++] = (JobFileLine){reader->job, key, value, reader->where};
}

static char *trim(char *text) {
    char *end = text = skip_blanks(text);

    for (char *at = text; *(at = skip_blanks(at));)
        end = ++at;
    *end = '\0';
    return text;
}

static bool is_command(Option key) {
    return key == OPTION_COMMAND || (key < N_JOB_OPTIONS && job_options[key].kind == KIND_COMMAND);
}

/* Whether the key's values are passed on to a program, so that a # in them may be meant. */
static bool is_free_text(Option key) {
    return is_command(key) || key == OPTION_SETENV || key == OPTION_PAYLOAD ||
           key == OPTION_PROPERTY;
}

/* Takes off quotes that enclose all of the value. Returns whether they were single ones. */
static bool unquote(char *value, bool takes_double) {
    char *close = takes_double && *value == '"' ? strchr(value + 1, '"') : NULL;

    if (close && !close[1]) {
        *close = '\0';
        memmove(value, value + 1, (size_t)(close - value));
        return false;
    }
    return (*value == '\'' || starts_with(value, "$'")) && word_unquote(value);
}

/* The # that follows a blank and is outside quotes, or NULL. The one in "it's" is no quote. */
static char *find_comment(char *text, Option key) {
    for (char *at = text; *at; at++) {
        bool may_open = is_command(key) ||
                        (is_free_text(key) && (at == text || !isalnum((unsigned char)at[-1])));

        if (*at == '#' && at > text && isblank((unsigned char)at[-1]))
            return at;
        if (*at == '\\' && is_free_text(key) && at[1])
            at++;
        else if (may_open && strchr("\"'", *at) && quote_end(at))
            at += quote_end(at) - at;
    }
    return NULL;
}

char *job_file_spell(Option key, const char *value) {
    size_t size = 4 * strlen(value) + 8, name = key == OPTION_SETENV ? strcspn(value, "=") + 1 : 0;
    char *spelled = grow(NULL, size, 1);
    Text word = text_on(spelled + name, size - name);
    const char *text = value + name;

    shell_add(&word, text);
    bool needs_quotes = *word.data == '$' ||
                        strpbrk(text, key == OPTION_PAYLOAD ? "#'" : "#$'\"") ||
                        (*text && (*text == ' ' || text[strlen(text) - 1] == ' '));

    return memcpy(spelled, value,
                  needs_quotes && is_free_text(key) && !is_command(key) ? name : strlen(value) + 1);
}

/* In `led #ff8800` the colour may be meant as text. */
static bool cut_comment(char *value, Option key, ErrorMessage *why) {
    char *hash = find_comment(value, key);

    if (!hash)
        return true;
    if (!is_free_text(key) || strchr(" \t#", hash[1])) {
        *hash = '\0';
        return true;
    }
    if (key == OPTION_SETENV) /* whose value may be secret */
        return error_set(why, "The # may be text or a comment. For text, put the value in single "
                              "quotes, as in NAME='a #b'. For a comment, put a space after the #.");
    int before = (int)(hash - skip_blanks(value)), word = (int)strcspn(hash, " \t");
    CLEANUP(free_chars) char *whole = job_file_spell(key, value = trim(value));

    if (is_command(key))
        error_set(why, "%.*s'%.*s'%.200s", before, value, word, hash, hash + word);
    return error_set(why,
                     "The # may be text or a comment. For text, write: %s = %.300s  For a comment, "
                     "put a space after the #.",
                     key_name(key), is_command(key) ? why->text : whole);
}

static bool is_spelling_of(const char *typed, const char *name) {
    for (;; typed++, name++) {
        typed += strspn(typed, "-_");
        name += *name == '-';
        if (tolower((unsigned char)*typed) != *name || !*name)
            return !*typed && !*name;
    }
}

/* NULL if a file may give the key. */
static const char *advice_against(Option key) {
    return key < N_JOB_OPTIONS ? job_options[key].not_in_files : NULL;
}

static bool refuse_unknown_key(const char *typed, ErrorMessage *why) {
    TEXT(keys, 512);

    for (Option key = 0; key < N_JOB_OPTIONS; key++)
        if (!advice_against(key))
            text_printf(&keys, "%s %s", key == N_JOB_OPTIONS - 1 ? " and" : ",", key_name(key));
    return error_set(why, "Unknown key '%.64s'. The keys are command, enabled%s.", typed,
                     keys.data);
}

static bool find_key(const char *typed, Option *key, ErrorMessage *why) {
    Nearest nearest = {.typed = typed + strspn(typed, "-")};

    for (*key = 0; *key < N_KEYS; ++*key) {
        if (is_spelling_of(typed, key_name(*key)) ||
            (*key == OPTION_PROPERTY && is_spelling_of(typed, "p")))
            return !advice_against(*key) || error_set(why, "'%s' is not for files. %s.",
                                                      key_name(*key), advice_against(*key));
        if (!advice_against(*key) && strlen(typed) < NAME_BYTES_MAX)
            nearest_offer(&nearest, key_name(*key));
    }
    if (job_option_advice(nearest.typed))
        return error_set(why, "Unknown key '%s'. %s.", typed, job_option_advice(nearest.typed));
    if (nearest.best && nearest_is_close(&nearest))
        return error_set(why, "Unknown key '%s'. Did you mean '%s'?", typed, nearest.best);
    return refuse_unknown_key(typed, why);
}

/* Nothing is expanded, so PATH=/opt/bin:$PATH would lose the search path. */
static bool unquote_variable(char *value, bool is_literal, ErrorMessage *why) {
    char *equals = strchr(value, '=');

    if (!equals)
        return error_set(why, "setenv needs a value, as in 'setenv = NAME=VALUE'.");
    is_literal = is_literal || unquote(equals + 1, true);
    for (const char *at = equals; !is_literal && (at = strchr(at, '$')); at++) {
        if (!isalpha((unsigned char)at[1]) && (!at[1] || !strchr("_{(", at[1])))
            continue;

        return error_set(why,
                         "Nothing expands the $ in setenv. Write out what it stands for. To keep "
                         "it as text, put the value in single quotes, as in %.*s='...'.",
                         (int)(equals - value), value);
    }
    return true;
}

static bool validate_value(Reader *reader, Option key, char *value, ErrorMessage *why) {
    const OptionSpec *spec = key < N_JOB_OPTIONS ? &job_options[key] : NULL;
    int64_t number;

    if (!text_is_utf8(value))
        return error_set(why, "The value of '%s' is not UTF-8. " SAVE_AS_UTF8, key_name(key));
    bool is_literal = !is_command(key) && unquote(value, key != OPTION_PAYLOAD);

    if (!*value)
        return true;
    if (key == OPTION_COMMAND)
        return command_check(value, why);
    if (key == OPTION_ENABLED)
        return option_read(&(OptionSpec){.kind = KIND_BOOL}, "enabled", value, &number, why);
    return (key != OPTION_SETENV || unquote_variable(value, is_literal, why)) &&
           job_set_typed(&reader->scratch, key, spec->name, value, why) &&
           (!option_is_duration(spec) || reader->scratch.number[key] < 0 ||
            read_duration(spec->name, value, DURATION_NEEDS_UNIT | DURATION_IS_INTERVAL, &number,
                          why));
}

static bool may_repeat(Option key) {
    return key < N_JOB_OPTIONS && job_options[key].repeats;
}

static bool take_pair(Reader *reader, const char *typed, char *value, ErrorMessage *why) {
    Option key;

    if (!find_key(typed, &key, why))
        return false;
    if (!reader->job && key != OPTION_LOCATION)
        return error_set(why, "'%s' belongs to a job. Put a line such as [photo] above it.",
                         key_name(key));
    if (!reader->job)
        reader->file->location = NULL; /* if it is given twice, neither counts */
    if (reader->seen & 1U << key && !may_repeat(key))
        return error_set(why, "'%s' is given twice. Remove one of the lines.", key_name(key));
    reader->seen |= 1U << key;
    if (!cut_comment(value, key, why) || !validate_value(reader, key, value = trim(value), why))
        return false;
    if (!reader->job)
        reader->file->location = value;
    else if (*reader->job)
        add_entry(reader, key, value);
    return true;
}

static void end_section(Reader *reader) {
    *reader = (Reader){reader->file, reader->diagnostics,    reader->where,
                       "",           .names = reader->names, .capacity = reader->capacity};
}

static int line_of_heading(const JobFile *file, const char *name) {
    const JobFileLine *entry = file->entries;

    while (strcmp(entry->job, name) != 0)
        entry++;
    return entry->where.line;
}

static bool take_heading(Reader *reader, char *line, ErrorMessage *why) {
    char *close = strchr(line, ']');

    end_section(reader);
    if (*line != '[' || !close || !strchr("#", *skip_blanks(close + 1)))
        return error_set(
            why, "A job begins with only its name in brackets, as in [photo], not '%.80s'.", line);
    *close = '\0';
    const char *name = trim(line + 1), *problem = name_problem(name, strlen(name));
    if (problem)
        return error_set(why, "The job name '%.100s' %s.", name, problem);
    reader->job = name;
    if (!string_set_add(reader->names, name))
        return error_set(why, "[%s] is in line %d too. Give it another name, or join the two.",
                         name, line_of_heading(reader->file, name));
    add_entry(reader, LINE_HEADING, "");
    return true;
}

/*
 * A word alone may be a heading that lacks its brackets. So the section ends there, and the lines
 * after it belong to no job.
 */
static bool refuse_line(Reader *reader, const char *line, ErrorMessage *why) {
    if (!strpbrk(line, " \t=")) {
        if (reader->job && *reader->job)
            add_entry(reader, LINE_INVALID, "");
        end_section(reader);
    }
    return error_set(why, "Expected 'key = value', a [job] or a # comment, not '%.64s'.", line);
}

static bool take_line(Reader *reader, char *line, ErrorMessage *why) {
    char *equals = strchr(line, '=');

    if (!*line || *line == '#' || *line == ';')
        return true;
    if (strlen(line) > LINE_BYTES)
        return error_set(why, "The line has more than %d bytes. Put a long command in a script.",
                         LINE_BYTES);
    if (*line == '[' || (!equals && strchr(line, ']')))
        return take_heading(reader, line, why);
    if (!equals || equals == line)
        return refuse_line(reader, line, why);
    *equals = '\0';
    return take_pair(reader, trim(line), equals + 1, why);
}

static void note_error(Reader *reader, const ErrorMessage *why) {
    diagnostics_add_error(reader->diagnostics, reader->where, "%s", why->text);
    reader->file->has_error = true;
    if (reader->job && *reader->job)
        add_entry(reader, LINE_INVALID, "");
    else
        reader->file->has_stray_error = true;
}

static void read_lines(JobFile *file, char *bytes, size_t length, Diagnostics *diagnostics) {
    CLEANUP(string_set_free) StringSet names = {0};
    Reader reader = {file, diagnostics, {file->path}, .names = &names};
    TextLines lines = {bytes, bytes + length};
    Text text = text_on(file->text = grow(NULL, length + 2, 1), length + 2);
    ErrorMessage why;

    for (const char *raw; (raw = text_file_next_line(&lines));) {
        char *line = text.data + text.length;

        typography_undo(&text, raw, false);
        text_bytes(&text, "", 1);
        reader.where.line = lines.number;
        if (!take_line(&reader, trim(line), &why))
            note_error(&reader, &why);
    }
}

/* Why the file cannot be read at all, or NULL. */
static const char *problem_of_whole(char *text, size_t length) {
    size_t n_zeros = 0;
    char *first = text;

    for (size_t i = 0; i < length; i++)
        n_zeros += text[i] == '\0';
    while (*(first = skip_blanks(first)) == '\r' || *first == '\n')
        first++;
    if (n_zeros > 0)
        return n_zeros == length
                   ? "It is all zeros, as after a power cut while it was saved. Write it again."
                   : "It has zero bytes, so it is in UTF-16 (\"Unicode\") or is "
                     "damaged. " SAVE_AS_UTF8;
    if (starts_with(first, "{\\rtf"))
        return "It is rich text. " SAVE_AS_UTF8;
    return *first ? NULL : "It is empty. If it is to have no jobs, put a # comment in it.";
}

void job_file_read(JobFile *file, Span bytes, Diagnostics *diagnostics) {
    CLEANUP(free_chars) char *text = must_have(calloc(bytes.length + 1, 1));
    const char *problem = problem_of_whole(memcpy(text, bytes.data, bytes.length), bytes.length);

    if (problem)
        job_file_refuse(file, diagnostics, problem);
    else
        read_lines(file, text, bytes.length, diagnostics);
}

void job_file_refuse(JobFile *file, Diagnostics *diagnostics, const char *sentences) {
    diagnostics_add_error(diagnostics, (SourceLine){file->path}, "%s", sentences);
    file->has_error = file->has_stray_error = true;
}

void job_file_free(JobFile *file) {
    free(file->path);
    free(file->text);
    free(file->entries);
}
