#include "jobs/files/job_file.h"

#include <ctype.h>
#include <errno.h>

#include "base/nearest.h"
#include "base/text_file.h"
#include "calendar/location.h"
#include "jobs/command_words.h"
#include "jobs/validate.h"
#include "shared/status.h"
#include "typed/typed.h"
#include "wire/compact.h"
#include "wire/protocol.h"

#define ONLY_WHOLE_LINES "Only whole lines are comments"

enum { LINE_BYTES = 32 * KIB }; /* so that it fits a line of a unit, whatever has to be escaped */

typedef struct Reader {
    JobFile *file;
    Diagnostics *diagnostics;
    SourceLine where;
    const char *job;  /* NULL above the first section, and "" in one whose heading is wrong */
    uint32_t seen;    /* the keys that the section has had */
    Job scratch;      /* the section's values */
    json_t *sections; /* the line number of each section, by its name */
    size_t capacity;
} Reader;

const char *key_name(Option key) {
    return key == OPTION_COMMAND   ? "command"
           : key == OPTION_ENABLED ? "enabled"
                                   : job_options[key].name;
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

static char *unquote(char *value, const char *quotes) {
    char *close = *value && strchr(quotes, *value) ? strchr(value + 1, *value) : NULL;

    if (!close || close[1])
        return value;
    *close = '\0';
    return memmove(value, value + 1, (size_t)(close - value));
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

static bool validate_location(const char *value, ErrorMessage *why) {
    TEXT(standard, JOINED_BYTES);

    typed_location(value, &standard);
    return location_read(standard.data, &(Location){0}, why) ||
           error_set(why, "location cannot be '%.100s'. %s", value, why->text);
}

static bool validate_value(Reader *reader, Option key, char *value, ErrorMessage *why) {
    CLEANUP(json_release) json_t *words = key == OPTION_COMMAND ? command_split(value, why) : NULL;
    char *equals = strchr(value, '=');

    if (key == OPTION_COMMAND)
        return words != NULL;
    if (key == OPTION_ENABLED)
        return option_read(&(OptionSpec){.kind = KIND_BOOL}, "enabled", value, &(int64_t){0}, why);
    if (key == OPTION_LOCATION)
        return validate_location(value, why);
    if (key == OPTION_SETENV && !equals)
        return error_set(why, "setenv needs a value, as in 'setenv = %.64s=VALUE'.", value);
    if (key == OPTION_SETENV)
        unquote(equals + 1, "\"'");
    return job_set_typed(&reader->scratch, key, key_name(key), value, why);
}

static bool may_repeat(Option key) {
    return key < N_JOB_OPTIONS && job_options[key].repeats;
}

static bool is_command(Option key) {
    return key == OPTION_COMMAND || (key < N_JOB_OPTIONS && job_options[key].kind == KIND_COMMAND);
}

static bool has_comment(const char *value) {
    return strstr(value, " #") || strstr(value, "\t#");
}

static void warn_of_value(Reader *reader, Option key, const char *value) {
    TEXT(warnings, KIB);

    if (is_command(key))
        command_add_warnings(value, &warnings);
    if (key == OPTION_EVERY && *value && !value[strspn(value, "0123456789")] && strlen(value) <= 2)
        text_printf(&warnings,
                    "'%s' has no unit, and so counts seconds. Write '%smin', or to keep it '%ss'.",
                    value, value, value);
    diagnostics_add_warnings(reader->diagnostics, reader->where, warnings.data);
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
    unquote(value, is_command(key) ? "" : key == OPTION_PAYLOAD ? "'" : "\"'");
    if (*value && !validate_value(reader, key, value, why))
        return has_comment(value) ? error_set(why, "%s " ONLY_WHOLE_LINES ".", why->text) : false;
    if (has_comment(value))
        diagnostics_add_warnings(reader->diagnostics, reader->where,
                                 ONLY_WHOLE_LINES ", so this # is part of the value.");
    warn_of_value(reader, key, value);
    if (!reader->job)
        reader->file->location = value;
    else if (*reader->job)
        add_entry(reader, key, value);
    return true;
}

static void end_section(Reader *reader) {
    *reader = (Reader){reader->file, reader->diagnostics,          reader->where,
                       "",           .sections = reader->sections, .capacity = reader->capacity};
}

static bool take_heading(Reader *reader, char *line, ErrorMessage *why) {
    char *close = strchr(line, ']');

    end_section(reader);
    if (*line != '[' || !close || close[1])
        return error_set(
            why, "A job begins with only its name in brackets, as in [photo], not '%.80s'.%s", line,
            has_comment(line) ? " " ONLY_WHOLE_LINES "." : "");
    *close = '\0';
    const char *name = trim(line + 1), *problem = name_problem(name, strlen(name));
    if (problem)
        return error_set(why, "The job name '%.100s' %s.", name, problem);
    const json_t *first = json_object_get(reader->sections, reader->job = name);
    if (first)
        return error_set(why, "[%s] is in line %d too. Give it another name, or join the two.",
                         name, (int)json_integer_value(first));
    json_object_set_new(reader->sections, name, json_integer(reader->where.line));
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
            add_entry(reader, LINE_FAULTY, "");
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
    return take_pair(reader, trim(line), trim(equals + 1), why);
}

/*
 * Word processors and web pages turn quotes and spaces into typographic ones. Turn them back.
 * Unlike cursor_add_plain(), this leaves dashes and dots alone, since the line may be a command.
 */
static void undo_typography(char *line) {
    static const char *const fancy[] = {"‘", "’", "‚", "“", "”", "„", "\u00a0", "\u202f"};
    static const char plain[] = "'''\"\"\"  ";
    char *to = line;

    for (const char *at = line; *at;) {
        size_t i = 0;

        while (i < ARRAY_SIZE(fancy) && !starts_with(at, fancy[i]))
            i++;
        *to++ = *(i < ARRAY_SIZE(fancy) ? &plain[i] : at);
        at += i < ARRAY_SIZE(fancy) ? strlen(fancy[i]) : 1;
    }
    *to = '\0';
}

static void note_fault(Reader *reader, const ErrorMessage *why) {
    diagnostics_add_fault(reader->diagnostics, reader->where, "%s", why->text);
    reader->file->has_fault = true;
    if (reader->job && *reader->job)
        add_entry(reader, LINE_FAULTY, "");
    else
        reader->file->has_stray_fault = true;
}

static void read_lines(JobFile *file, char *decoded, size_t length, Diagnostics *diagnostics) {
    CLEANUP(json_release) json_t *sections = json_object();
    Reader reader = {file, diagnostics, {file->path}, .sections = sections};
    TextLines lines = {decoded, decoded + length};
    Text text = text_on(file->text = grow(NULL, length + 1, 3), 3 * (length + 1));
    ErrorMessage why;

    for (const char *raw; (raw = text_file_next_line(&lines));) {
        char *line = text.data + text.length;

        text_file_add_line(&text, raw);
        text_bytes(&text, "", 1);
        undo_typography(line);
        reader.where.line = lines.number;
        if (!take_line(&reader, trim(line), &why))
            note_fault(&reader, &why);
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
                   : "It has zero bytes, so it is damaged or is not plain text. Write it again.";
    if (starts_with(first, "{\\rtf"))
        return "It is rich text. Save it as plain text.";
    return *first ? NULL : "It is empty. If it is to have no jobs, put a # comment in it.";
}

void job_file_read(JobFile *file, Span bytes, Diagnostics *diagnostics) {
    size_t length = 0;
    CLEANUP(free_chars) char *decoded = text_file_decode(bytes, &length);
    const char *problem = decoded ? problem_of_whole(decoded, length) : strerror(ENOMEM);

    if (problem)
        job_file_refuse(file, diagnostics, problem);
    else
        read_lines(file, decoded, length, diagnostics);
}

void job_file_refuse(JobFile *file, Diagnostics *diagnostics, const char *sentences) {
    diagnostics_add_fault(diagnostics, (SourceLine){file->path}, "%s", sentences);
    file->has_fault = file->has_stray_fault = true;
}

void job_file_free(JobFile *file) {
    free(file->path);
    free(file->text);
    free(file->entries);
}
