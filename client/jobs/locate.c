#include "jobs/locate.h"

#include <pwd.h>
#include <sys/stat.h>

#include "jobs/command_words.h"
#include "shared/fields.h"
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

bool locate_steps(Job *job, const char *directories, json_t *strings, Option *failed,
                  ErrorMessage *why) {
    for (Option option = 0; option < N_JOB_OPTIONS; option++) {
        if (job_options[option].kind != KIND_COMMAND || !job->given[option])
            continue;
        CLEANUP(json_release) json_t *words = command_split(job->given[option], why);
        Path program;

        *failed = option;
        if (!words || !locate_program(word_at(words, 0), directories, &program, why))
            return false;
        CLEANUP(free_chars) char *line = command_join(program.text, words);
        job->given[option] = words_add(strings, line);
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
