#include "jobs/machine.h"

#include <ctype.h>
#include <pwd.h>
#include <sys/stat.h>

#include "base/fs.h"
#include "jobs/command_words.h"
#include "jobs/job_store.h"
#include "jobs/unit.h"
#include "shared/messages.h"
#include "shared/processes.h"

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

/*
 * systemd checks only files, so each job gets a sample unit. That runs /bin/true, since the real
 * program may exist only on the device, or on a disk that comes later.
 */
static void write_sample(const Job *real, const char *path) {
    Job job = *real;

    job.program = job.socket = "-";
    CLEANUP(free_chars) char *text = unit_service_text("/bin/true", &job);

    file_write(path, text);
}

char *systemd_verify(const Job *const *jobs, size_t count) {
    const char *const command[] = {"systemd-analyze", caller_is_root() ? "--system" : "--user",
                                   "verify", "--man=no"};
    Path scratch = path_in(caller_is_root() && access("/run", W_OK) == 0 ? "/run" : "/tmp",
                           "nosh-check-XXXXXX");
    size_t size = (16 + 4 * count) * KIB;
    Text output = text_on(grow(NULL, size, 1), size);
    CLEANUP(strings_free) Strings argv = {0};

    if (count == 0 || !mkdtemp(scratch.text))
        return output.data;
    for (size_t i = 0; i < ARRAY_SIZE(command); i++)
        strings_add(&argv, command[i]);
    for (size_t i = 0; i < count; i++)
        write_sample(jobs[i], strings_printf(&argv, "%s/%s", scratch.text,
                                             unit_service_name(jobs[i]->name).text));
    /* Its exit status is no guide: it also reports on other units, and ignores bad values. */
    subprocess_run((const char *const *)argv.all, NEVER, &output, &output);
    for (size_t i = ARRAY_SIZE(command); i < argv.count; i++)
        unlink(argv.all[i]);
    rmdir(scratch.text);
    return output.data;
}

bool systemd_accepts(const char *findings, const char *job, bool lines_only, ErrorMessage *why) {
    TEXT(mark, 128);

    text_printf(&mark, "%s:", unit_service_name(job).text);
    for (const char *at = findings; (at = strstr(at, mark.data));) {
        at += mark.length;
        if (lines_only && !isdigit((unsigned char)*at))
            continue;
        at += strspn(at, "0123456789: ");
        return error_set(why, "systemd does not accept a property. It says: %.*s",
                         (int)strcspn(at, "\n"), at);
    }
    return true;
}
