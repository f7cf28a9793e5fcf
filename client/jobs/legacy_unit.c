#include "jobs/legacy_unit.h"

#include <pwd.h>

#include "base/duration.h"
#include "shared/fields.h"
#include "wire/compact.h"

typedef struct LegacyReader {
    StoredJob *stored;
    bool has_timer_options;
    bool is_in_properties; /* release 1.0.0 put the properties after its RestartSec= line */
} LegacyReader;

/* Takes the quotes and escapes off a word, in place. Returns where the next word may start. */
static char *unquote(char *at) {
    char *to = at++;

    for (; *at && *at != '"'; at++) {
        if (at[0] == '\\' && at[1] == 'x' && at[2] && at[3]) {
            *to++ = (char)strtol((char[]){at[2], at[3], '\0'}, NULL, 16);
            at += 3;
            continue;
        }
        at += at[1] && (*at == '\\' || ((*at == '%' || *at == '$') && at[1] == *at));
        *to++ = *at;
    }
    at += *at == '"';
    *to = '\0';
    return at;
}

static void split(char *at, json_t *words) {
    while (*(at += strspn(at, " "))) {
        char *word = at;

        at = *at == '"' ? unquote(at) : at + strcspn(at, " ");
        if (*at == ' ')
            *at++ = '\0';
        words_add(words, word);
    }
}

static void set_option(StoredJob *stored, Option option, const char *value) {
    job_set(&stored->job, option, "", value ? words_add(stored->strings, value) : NULL,
            &(ErrorMessage){0});
}

/* The words are flags, as in `--every 1h --log=no -p Nice=3`. */
static void read_flags(StoredJob *stored, char *text) {
    CLEANUP(json_release) json_t *words = json_array();

    split(text, words);
    for (size_t i = 0; i < json_array_size(words); i++) {
        const char *word = word_at(words, i);
        const char *name = strcmp(word, "-p") == 0 ? "property" : word + strspn(word, "-");
        size_t length = strcspn(name, "=");
        Option option = job_option_named((Span){name, length});

        if (option < N_JOB_OPTIONS && name[length])
            set_option(stored, option, name + length + 1);
        else if (option < N_JOB_OPTIONS)
            set_option(stored, option,
                       job_options[option].kind > KIND_BOOL ? word_at(words, ++i) : NULL);
    }
}

/* noshctl --socket PATH run NAME ... [--timeout DURATION] -- COMMAND... */
static void read_command(StoredJob *stored, char *text) {
    CLEANUP(json_release) json_t *words = json_array();
    size_t i = 1;

    split(text, words);
    for (; i + 1 < json_array_size(words) && strcmp(word_at(words, i), "--") != 0; i++) {
        if (strcmp(word_at(words, i), "--socket") == 0 && !stored->socket)
            stored->socket = words_add(stored->strings, word_at(words, i + 1));
        if (strcmp(word_at(words, i), "--timeout") == 0)
            set_option(stored, OPTION_TIMEOUT, word_at(words, i + 1));
    }
    while (++i < json_array_size(words))
        json_array_append(stored->job.command, json_array_get(words, i));
}

static void read_user(StoredJob *stored, const char *number) {
    stored->job.uid = (uid_t)strtoul(number, NULL, 10);
    const struct passwd *user = stored->job.uid != 0 ? getpwuid(stored->job.uid) : NULL;

    if (user)
        set_option(stored, OPTION_UID, user->pw_name);
}

static char *value_of(char *line, const char *key) {
    return starts_with(line, key) ? line + strlen(key) : NULL;
}

static void read_line(LegacyReader *reader, char *line) {
    StoredJob *stored = reader->stored;
    char *value;

    if ((value = value_of(line, "ExecStart="))) {
        read_command(stored, value);
    } else if ((value = value_of(line, "X-TimerOptions="))) {
        reader->has_timer_options = true;
        read_flags(stored, value);
    } else if ((value = value_of(line, "X-JobOptions="))) {
        read_flags(stored, value);
    } else if ((value = value_of(line, "X-JobFiles=")) && !stored->job.files) {
        split(value, stored->job.files = json_array());
    } else if ((value = value_of(line, "X-JobEnabledBy="))) {
        size_t first = json_array_size(stored->strings);

        split(value, stored->strings);
        stored->job.enabled_by = word_at(stored->strings, first);
    } else if ((value = value_of(line, "User="))) {
        read_user(stored, value);
    } else if (reader->is_in_properties && strchr(line, '=') && *line != '#' &&
               strcmp(line, "SupplementaryGroups=nosh") != 0) {
        set_option(stored, OPTION_PROPERTY, line);
    } else if (strcmp(line, "RestartSec=1min") == 0) {
        reader->is_in_properties = !reader->has_timer_options;
    }
}

bool legacy_unit_read(StoredJob *stored, char *unit_text) {
    LegacyReader reader = {stored};

    for (char *line; (line = strsep(&unit_text, "\r\n"));)
        read_line(&reader, line);
    stored->job.program = word_at(stored->job.command, 0);
    return !reader.has_timer_options;
}

void legacy_unit_add_schedule(Job *job, const json_t *timer, json_t *strings) {
    Option option = !timer || json_object_get(timer, "every_ms") ? OPTION_EVERY : OPTION_AFTER;
    DurationText period = duration_exact(field_int(timer, job_options[option].param));

    if (timer)
        job_set(job, option, "", words_add(strings, period.text), &(ErrorMessage){0});
    else
        job->given[option] = "DURATION"; /* for the user to fill in */
}
