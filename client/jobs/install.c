/* `job add` and `job remove`. */
#include <errno.h>
#include <signal.h>
#include <sys/stat.h>

#include "common/journal.h"
#include "common/outlook.h"
#include "common/phrases.h"
#include "common/print.h"
#include "job/files.h"
#include "job/job.h"
#include "job/saved.h"
#include "wire/compact.h"

/* Links are not resolved: a program may act on the name that it is called by. */
static void add_absolute(Text *out, const char *path) {
    char here[PATH_MAX];

    if (*path != '/' && getcwd(here, sizeof(here)))
        text_printf(out, "%s/", here);
    text_add(out, path);
}

static bool is_program(const char *path) {
    struct stat status;

    return stat(path, &status) == 0 && S_ISREG(status.st_mode) && access(path, X_OK) == 0;
}

/* The job will have neither the caller's PATH nor their working directory. */
static Status find_program(const char *command, Text *program) {
    const char *folders = getenv("PATH");

    if (strchr(command, '/')) {
        add_absolute(program, command);
        return is_program(program->data)
                   ? STATUS_DONE
                   : fail(STATUS_FAILED, "%.200s is not a program that can be run.", command);
    }
    for (const char *at = folders ? folders : ""; *at; at += strspn(at, ":")) {
        size_t length = strcspn(at, ":");
        text_clear(program);
        text_printf(program, "%.*s/%s", (int)length, at, command);
        if (*at == '/' && is_program(program->data))
            return STATUS_DONE;
        at += length;
    }
    return fail(STATUS_FAILED,
                "There is no program '%.200s' in PATH. Give its full path, and each argument as a "
                "word of its own.",
                command);
}

static Status find_user(const char *word, const struct passwd **user) {
    char *end;
    unsigned long uid = strtoul(word, &end, 10);

    if (!unit_is_system())
        return fail(STATUS_FAILED, "Only root can give --uid. Without it, the job runs as you.");
    *user = *word && !*end && uid < UINT32_MAX ? getpwuid((uid_t)uid) : getpwnam(word);
    return *user ? STATUS_DONE : fail(STATUS_FAILED, "There is no user '%.100s'.", word);
}

/* Leaving --uid out must not make root of somebody's command. */
static Status check_not_anothers(const Args *args) {
    CLEANUP(saved_job_free) SavedJob saved = {0};

    if (!unit_is_system() || args->number[OPTION_REPLACE] ||
        !saved_job_read(&saved, args->words[0], true) || saved.uid == 0)
        return STATUS_DONE;
    return fail(
        STATUS_FAILED,
        "The job %s runs as user %ju. Give --uid again, or --replace to start it afresh as root.",
        saved.name, (uintmax_t)saved.uid);
}

static void print_added(const Args *args, json_t *timer) {
    TEXT(linger, PATH_MAX);

    if (printed_as_json(args, timer))
        return;
    print_change(field_bool(timer, "created") ? "Added job" : "Updated job", timer);
    printf("Its output: journalctl %s nosh-job-%s.service\n",
           unit_is_system() ? "-u" : journal_user_options(), args->words[0]);
    print_journal_caveat();
    const struct passwd *self = unit_is_system() ? NULL : getpwuid(geteuid());
    text_printf(&linger, "/var/lib/systemd/linger/%s", self ? self->pw_name : "");
    if (self && access(linger.data, F_OK) < 0)
        puts("It runs while you are logged in. To run it from boot: loginctl enable-linger");
}

/* In the job's own folder such a name would mean another file, or none. */
static void warn_of_relative_names(const Job *job) {
    const Args *args = job->args;
    const char *home = unit_is_system() ? "/" : getenv("HOME");
    char here[PATH_MAX];

    for (size_t i = 0; i < args->properties.count; i++)
        if (strncmp(args->properties.values[i], "WorkingDirectory=", strlen("WorkingDirectory=")) ==
            0)
            return;
    if (job->folder || !home || !getcwd(here, sizeof(here)) || strcmp(here, home) == 0)
        return;
    for (int i = 2; i < args->n_words; i++) {
        const char *word = args->words[i], *equals = *word == '-' ? strchr(word, '=') : NULL;
        const char *name = equals ? equals + 1 : word;

        if (*name != '/' && access(name, F_OK) == 0)
            fail(STATUS_DONE,
                 "Warning: '%.200s' names a file in this folder, but the job runs in %s. Add "
                 "the job again with --same-dir, or give the full path.",
                 name, home);
    }
}

/* For a job that will not start. A timer from before cannot be had back, so then the job stays. */
static void take_back(Rpc *rpc, const char *name, const Files *files, bool was_new) {
    if (was_new && rpc_call(rpc, "cancel", json_pack("{ss}", "timer", name), NULL) == STATUS_DONE)
        files_remove(files, name);
    else if (files->has_published)
        fail(STATUS_FAILED,
             "The job %s is saved, but may not run until you add it again or reboot.", name);
    else
        fail(STATUS_FAILED, "The timer of %s has changed, but not its command. Add the job again.",
             name);
}

/*
 * The timer is registered once the units are known to be good, because a change to one that exists
 * cannot be taken back. The service is put in place after that, so that a refused job never runs.
 */
static Status change(Rpc *rpc, const Job *job, Files *files, json_t *params, json_t **timer) {
    const char *name = job->args->words[0];
    bool is_new = !files_have(files, unit_service_name(name)) && !job->args->number[OPTION_REPLACE];
    bool half_changed = files_have_draft(name, unit_is_system());
    Status status = files_prepare(files, job);

    if (status == STATUS_DONE)
        status = rpc_report(rpc, rpc_call(rpc, "register", json_incref(params), timer),
                            "add the job", name);
    if (status == STATUS_DONE) {
        status = files_commit(files, job);
        half_changed = !files->has_published;
        if (status != STATUS_DONE)
            take_back(rpc, name, files, is_new && field_bool(*timer, "created"));
    }
    if (!half_changed)
        files_drop_draft(name);
    if (status != STATUS_DONE)
        files_tidy(files, job->socket);
    return status;
}

/* Ctrl-C must not leave half a job. Ctrl-Z stops a systemctl, so it has to stop its waiter too. */
static void block_signals(sigset_t *before) {
    sigset_t blocked;

    sigfillset(&blocked);
    sigdelset(&blocked, SIGTSTP);
    sigprocmask(SIG_BLOCK, &blocked, before);
}

static Status install(Rpc *rpc, Job *job, json_t *params) {
    CLEANUP(files_close) Files files = {.folder_fd = -1};
    CLEANUP(json_release) json_t *existing = NULL;
    CLEANUP(json_release) json_t *timer = NULL;
    const char *name = job->args->words[0];
    sigset_t before;

    if (files_open(&files) != STATUS_DONE)
        return STATUS_FAILED;
    Status status = rpc_call(rpc, "show", json_pack("{ss}", "timer", name), &existing);
    if (status != STATUS_DONE && status != STATUS_NO_TIMER)
        return rpc_report(rpc, status, "add the job", name);
    job->timer = job->args->number[OPTION_REPLACE] ? NULL : existing;
    block_signals(&before);
    status = change(rpc, job, &files, params, &timer);
    files_close(&files);
    sigprocmask(SIG_SETMASK, &before, NULL);
    if (status == STATUS_DONE) {
        print_added(job->args, timer);
        outlook_print_for(timer, !job->args->given[OPTION_JSON]);
        warn_of_relative_names(job);
    }
    return status;
}

Status command_job_add(Rpc *rpc, const Args *args) {
    CLEANUP(json_release) json_t *params = NULL;
    CLEANUP(free_chars) char *noshctl = realpath("/proc/self/exe", NULL);
    TEXT(program, PATH_MAX);
    TEXT(socket, PATH_MAX);
    char here[PATH_MAX];
    Job job = {.args = args, .noshctl = noshctl, .program = program.data, .socket = socket.data};
    Status status = args_registration(args, &params);

    if (args->given[OPTION_SAME_DIR] && !(job.folder = getcwd(here, sizeof(here))))
        return fail(STATUS_FAILED, "Cannot tell the current folder: %s.", strerror(errno));
    if (status == STATUS_DONE)
        status = unit_check(&job);
    if (status == STATUS_DONE)
        status = find_program(args->words[1], &program);
    if (status == STATUS_DONE)
        status = args->given[OPTION_UID] ? find_user(args->given[OPTION_UID], &job.user)
                                         : check_not_anothers(args);
    if (status != STATUS_DONE)
        return status;
    add_absolute(&socket, rpc->path);
    if (!noshctl || strpbrk(socket.data, "\n\r"))
        return fail(STATUS_FAILED, "Cannot put the path of %s in a unit.",
                    noshctl ? "the socket" : "noshctl");

    json_object_set_new(params, "hold", json_true());
    if (job.user)
        json_object_set_new(params, "owner", json_integer(job.user->pw_uid));
    return install(rpc, &job, params);
}

static Status remove_one(Rpc *rpc, const Args *args, const char *name) {
    CLEANUP(files_close) Files files = {.folder_fd = -1};
    CLEANUP(saved_job_free) SavedJob job = {0};
    CLEANUP(json_release) json_t *result = NULL;
    Status status = args_check_name("job name", name);

    if (status != STATUS_DONE || (status = files_open(&files)) != STATUS_DONE)
        return status;
    if (!saved_job_read(&job, name, unit_is_system()) && !files_have(&files, unit_path_name(name)))
        return job_exists(rpc, name)
                   ? fail(STATUS_FAILED, "%s is a system job. Remove it with sudo.", name)
                   : fail(STATUS_NO_TIMER,
                          "There is no job %s. For a timer alone, use 'noshctl cancel'.", name);
    if (access(files.folder, W_OK) < 0) /* before the timer goes, and the time that it is owed */
        return fail(STATUS_FAILED, "Cannot remove the job %s from %s: %s.", name, files.folder,
                    strerror(errno));
    status = rpc_call(rpc, "cancel", json_pack("{ss}", "timer", name), NULL);
    if (status != STATUS_DONE && status != STATUS_NO_TIMER)
        return rpc_report(rpc, status, "remove the job", name);

    status = files_remove(&files, name);
    files_tidy(&files, job.socket ? job.socket : rpc->path);
    result = json_pack("{ss}", "name", name);
    if (status == STATUS_DONE && !printed_as_json(args, result))
        printf("Removed job %s.\n", name);
    return status;
}

Status command_job_remove(Rpc *rpc, const Args *args) {
    return for_each_word(rpc, args, remove_one);
}
