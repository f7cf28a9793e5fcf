#include "jobs/locate.h"

#include <pwd.h>
#include <sys/stat.h>

#include "jobs/command_words.h"
#include "shared/fields.h"
#include "shared/shell.h"
#include "shared/subprocess.h"
#include "wire/compact.h"

Path locate_absolute(const char *path) {
    char here[PATH_MAX] = "";

    if (*path == '/')
        return path_in("", path + 1);
    return path_in(getcwd(here, sizeof(here)) ? here : ".", path);
}

static bool is_program(const char *path) {
    struct stat status;

    return stat(path, &status) == 0 && S_ISREG(status.st_mode) && access(path, X_OK) == 0;
}

bool locate_program(const char *command, const char *directories, Path *program,
                    ErrorMessage *why) {
    if (strchr(command, '/')) {
        *program = locate_absolute(command);
        return is_program(program->text) ||
               error_set(why, "%.200s is not a program that can be run.", command);
    }
    for (const char *at = directories; *at; at += strspn(at, ":")) {
        Text path = text_on(program->text, sizeof(program->text));
        size_t length = strcspn(at, ":");

        text_printf(&path, "%.*s/%s", (int)length, at, command);
        if (*at == '/' && is_program(path.data))
            return true;
        at += length;
    }
    return error_set(
        why,
        "There is no program '%.200s' in PATH. Give its full path, and each argument as a "
        "word of its own.",
        command);
}

/* It takes -t0, -t 0, --toggle=0 and the end of a list of periods, such as -t 100ms,0. */
static bool tells_gpioset_to_exit(const Strings *words) {
    for (size_t i = 1; strings_at(words, i); i++) {
        const char *word = strings_at(words, i);
        bool is_short = word[0] == '-' && word[1] != '-';
        const char *toggle = is_short                        ? strchr(word, 't')
                             : starts_with(word, "--toggle") ? word + 7
                                                             : NULL;

        if (strcmp(word, "--daemonize") == 0 || (is_short && strchr(word, 'z')))
            return true;
        if (!toggle)
            continue;
        const char *periods =
            toggle[1] ? toggle + 1 + (toggle[1] == '=') : strings_at(words, i + 1);
        const char *last = periods && strrchr(periods, ',') ? strrchr(periods, ',') + 1 : periods;
        if (last && *last == '0' && strtol(last, NULL, 10) == 0)
            return true;
    }
    return false;
}

/* From libgpiod 2, gpioset holds its lines until it is killed. Version 1 exits at once. */
static bool check_exits(Option option, const char *program, const Strings *words,
                        ErrorMessage *why) {
    TEXT(version, 64);
    TEXT(fixed, 256);

    if (option == OPTION_CONDITION || strcmp(basename(program), "gpioset") != 0 ||
        tells_gpioset_to_exit(words) ||
        !subprocess_run((const char *[]){program, "--version", NULL}, MS_PER_SEC, &version,
                        &version) ||
        !strstr(version.data, ") v") || strstr(version.data, ") v1."))
        return true;
    text_printf(&fixed, "%s -t0", strings_at(words, 0));
    for (size_t i = 1; strings_at(words, i); i++)
        shell_add(&fixed, strings_at(words, i));
    return error_set(why,
                     "The gpioset of libgpiod 2 never exits unless it has -t0. For '%s', write: %s",
                     job_options[option].name, fixed.data);
}

bool locate_check_switching(const Job *job, ErrorMessage *why) {
    for (Option option = OPTION_ON; option <= OPTION_OFF; option++) {
        CLEANUP(strings_free)
        Strings words = command_split(job->given[option] ? job->given[option] : "", why);

        if (words.count > 0 && !check_exits(option, words.all[0], &words, why))
            return false;
    }
    return true;
}

bool locate_steps(Job *job, const char *directories, Option *failed, ErrorMessage *why) {
    for (Option option = 0; option < N_JOB_OPTIONS; option++) {
        if (job_options[option].kind != KIND_COMMAND || !job->given[option] ||
            job->is_cleared[option])
            continue;
        CLEANUP(strings_free) Strings words = command_split(job->given[option], why);
        Path program;

        *failed = option;
        if (words.count == 0 ||
            !locate_program(strings_at(&words, 0), directories, &program, why) ||
            !check_exits(option, program.text, &words, why))
            return false;
        CLEANUP(free_chars) char *line = command_join(program.text, &words);
        job->given[option] = strings_add(&job->strings, line);
    }
    return true;
}

bool locate_user(const char *word, uid_t *uid, ErrorMessage *why) {
    char *end;
    unsigned long number = strtoul(word, &end, 10);
    const struct passwd *user =
        *word && !*end && number < UINT32_MAX ? getpwuid((uid_t)number) : getpwnam(word);

    *uid = user ? user->pw_uid : 0;
    return user || error_set(why, "There is no user '%.100s'.", word);
}
