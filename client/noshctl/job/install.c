#include "job/job.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <sys/stat.h>

#include "base/print.h"
#include "job/systemd.h"
#include "job/unit.h"
#include "wire/compact.h"
#include "wire/folder.h"

/* The units of one job while they are being changed. The old files are kept until it is over. */
typedef struct Units {
    char folder[PATH_MAX];
    int folder_fd;
    UnitName names[N_UNIT_KINDS];
    bool existed[N_UNIT_KINDS];
} Units;

static Status units_open(Units *units, const char *job) {
    Text folder = text_on(units->folder, sizeof(units->folder));

    if (!unit_folder(&folder, unit_is_system()))
        return fail(STATUS_FAILED, "Cannot find the folder for your units: HOME is not set.");
    if ((units->folder_fd = folder_open(units->folder, 0755)) < 0)
        return fail(STATUS_FAILED, "Cannot open %s: %s.", units->folder, strerror(errno));
    for (UnitKind kind = 0; kind < N_UNIT_KINDS; kind++) {
        units->names[kind] = unit_name(job, kind);
        units->existed[kind] = faccessat(units->folder_fd, units->names[kind].text, F_OK, 0) == 0;
    }
    return STATUS_DONE;
}

static void units_close(Units *units) {
    if (units->folder_fd >= 0)
        syncfs(
            units->folder_fd); /* with the link that systemctl made: the plug may be pulled next */
    close_fd(&units->folder_fd);
}

/* systemd does not look at names that start with a dot. */
static UnitName spare_name(const Units *units, UnitKind kind, const char *suffix) {
    UnitName name;
    Text text = text_on(name.text, sizeof(name.text));

    text_printf(&text, ".%s.%s", units->names[kind].text, suffix);
    return name;
}

static Status units_write(const Units *units, const Job *job, UnitKind kind) {
    UnitName fresh = spare_name(units, kind, "new"), old = spare_name(units, kind, "old");
    const char *name = units->names[kind].text;
    int at = units->folder_fd;
    int fd = openat(at, fresh.text, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    FILE *out = fd < 0 ? NULL : fdopen(fd, "w");

    if (out)
        unit_write(out, job, kind);
    bool ok = out && fflush(out) == 0 && !ferror(out) && fsync(fd) == 0 &&
              (!units->existed[kind] || renameat(at, name, at, old.text) == 0) &&
              renameat(at, fresh.text, at, name) == 0;
    int error = errno;
    if (out)
        fclose(out);
    else
        close_fd(&fd);
    unlinkat(at, fresh.text, 0);
    return ok ? STATUS_DONE
              : fail(STATUS_FAILED, "Cannot write %s/%s: %s.", units->folder, name,
                     strerror(error));
}

static Status units_install(const Units *units, const Job *job) {
    Status status = units_write(units, job, UNIT_SERVICE);

    if (status == STATUS_DONE)
        status = units_write(units, job, UNIT_PATH);
    if (status == STATUS_DONE && job->args->n_properties > 0)
        status = systemd_verify(units->folder, units->names[UNIT_SERVICE].text);
    if (status == STATUS_DONE)
        status = systemctl(false, "enable", "--no-reload", units->names[UNIT_PATH].text, NULL);
    return status;
}

static Status units_start(const Units *units) {
    Status status = systemctl(false, "daemon-reload", NULL);

    return status != STATUS_DONE ? status
                                 : systemctl(false, "restart", units->names[UNIT_PATH].text, NULL);
}

static Status units_remove(const Units *units) {
    const char *service = units->names[UNIT_SERVICE].text, *path = units->names[UNIT_PATH].text;
    Status status = STATUS_DONE;
    TEXT(link, 128);

    /* The files go whether or not a manager is running, so these may fail. */
    systemctl(true, "stop", path, service, NULL);
    systemctl(true, "reset-failed", path, service, NULL);
    text_printf(&link, "paths.target.wants/%s", path);
    const char *const files[] = {link.data, path, service};
    for (size_t i = 0; i < ARRAY_SIZE(files); i++)
        if (unlinkat(units->folder_fd, files[i], 0) < 0 && errno != ENOENT &&
            faccessat(units->folder_fd, files[i], F_OK, AT_SYMLINK_NOFOLLOW) == 0)
            status = fail(STATUS_FAILED, "Cannot remove %s/%s. Is it read-only?", units->folder,
                          files[i]);
    return status;
}

/* Drops the old files, or puts everything back as it was. */
static void units_conclude(const Units *units, bool keep) {
    int at = units->folder_fd;

    if (!keep && !units->existed[UNIT_SERVICE] && !units->existed[UNIT_PATH])
        units_remove(units);
    for (UnitKind kind = 0; kind < N_UNIT_KINDS; kind++) {
        UnitName old = spare_name(units, kind, "old");
        if (!keep && units->existed[kind])
            renameat(at, old.text, at, units->names[kind].text);
        unlinkat(at, old.text, 0);
    }
    if (!keep)
        systemctl(true, "daemon-reload", NULL);
}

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

static void print_added(const Args *args, json_t *timer) {
    TEXT(linger, PATH_MAX);

    if (printed_as_json(args, timer))
        return;
    print_change(field_bool(timer, "created") ? "Added job" : "Updated job", timer);
    printf("Its output: journalctl %s-u nosh-job-%s.service\n", unit_is_system() ? "" : "--user ",
           args->words[0]);
    const struct passwd *self = unit_is_system() ? NULL : getpwuid(geteuid());
    text_printf(&linger, "/var/lib/systemd/linger/%s", self ? self->pw_name : "");
    if (self && access(linger.data, F_OK) < 0)
        puts("It runs while you are logged in. To run it from boot: loginctl enable-linger");
}

/* For units that will not start. A timer from before cannot be had back, so then the job stays. */
static bool take_back(Rpc *rpc, const Job *job, const Units *units, const json_t *timer) {
    const char *name = job->args->words[0];

    if (field_bool(timer, "created") && !job->args->number[OPTION_REPLACE] &&
        !units->existed[UNIT_SERVICE] &&
        rpc_call(rpc, "cancel", json_pack("{ss}", "timer", name), NULL) == STATUS_DONE)
        return true;
    fail(STATUS_FAILED, "The job %s is saved, but may not run until you add it again or reboot.",
         name);
    return false;
}

/*
 * The timer is registered once the units are known to be good, because a change to one that exists
 * cannot be taken back. They are started after that, so that a refused job never runs.
 */
static Status install(Rpc *rpc, const Job *job, json_t *params) {
    CLEANUP(units_close) Units units = {.folder_fd = -1};
    CLEANUP(json_release) json_t *timer = NULL;
    const char *name = job->args->words[0];
    sigset_t all, before;

    Status status =
        rpc_report(rpc, rpc_call(rpc, "status", json_object(), NULL), "add the job", name);
    if (status != STATUS_DONE || (status = units_open(&units, name)) != STATUS_DONE)
        return status;
    sigfillset(&all); /* Ctrl-C must not leave half a job */
    sigprocmask(SIG_BLOCK, &all, &before);
    if ((status = units_install(&units, job)) == STATUS_DONE)
        status = rpc_report(rpc, rpc_call(rpc, "register", json_incref(params), &timer),
                            "add the job", name);
    bool keep = status == STATUS_DONE;
    if (keep && (status = units_start(&units)) != STATUS_DONE)
        keep = !take_back(rpc, job, &units, timer);
    units_conclude(&units, keep);
    sigprocmask(SIG_SETMASK, &before, NULL);
    if (status == STATUS_DONE)
        print_added(job->args, timer);
    return status;
}

Status command_job_add(Rpc *rpc, const Args *args) {
    CLEANUP(json_release) json_t *params = NULL;
    CLEANUP(free_chars) char *noshctl = realpath("/proc/self/exe", NULL);
    TEXT(program, PATH_MAX);
    TEXT(socket, PATH_MAX);
    Job job = {.args = args, .noshctl = noshctl, .program = program.data, .socket = socket.data};
    Status status = args_registration(args, &params);

    for (size_t i = 0; status == STATUS_DONE && i < args->n_properties; i++)
        status = unit_check_property(args->properties[i]);
    if (status == STATUS_DONE)
        status = find_program(args->words[1], &program);
    if (status == STATUS_DONE && args->given[OPTION_UID])
        status = find_user(args->given[OPTION_UID], &job.user);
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
    CLEANUP(units_close) Units units = {.folder_fd = -1};
    CLEANUP(json_release) json_t *result = NULL;
    Status status = args_check_name("job name", name);

    if (status != STATUS_DONE || (status = units_open(&units, name)) != STATUS_DONE)
        return status;
    if (!units.existed[UNIT_SERVICE] && !units.existed[UNIT_PATH])
        return unit_job_exists(name)
                   ? fail(STATUS_FAILED, "%s is a system job. Remove it with sudo.", name)
                   : fail(STATUS_NO_TIMER,
                          "There is no job %s. For a timer alone, use 'noshctl cancel'.", name);
    status = rpc_call(rpc, "cancel", json_pack("{ss}", "timer", name), NULL);
    if (status != STATUS_DONE && status != STATUS_NO_TIMER)
        return rpc_report(rpc, status, "remove the job", name);

    status = units_remove(&units);
    systemctl(true, "daemon-reload", NULL);
    result = json_pack("{ss}", "name", name);
    if (status == STATUS_DONE && !printed_as_json(args, result))
        printf("Removed job %s.\n", name);
    return status;
}

Status command_job_remove(Rpc *rpc, const Args *args) {
    return for_each_word(rpc, args, remove_one);
}
