/*
 * nosh-starter SOCKET NOSHCTL: has systemd start each job whose file appears in due/ beside that
 * socket.
 *
 * The daemon removes the file once the job serves its timer. So a file that stays means that the
 * job could not start, and it is tried again after a minute, or at once if the job changes.
 * A path unit would retry without a pause, and soon give up for good.
 *
 * A daemon touches due/ when it starts. It may have lost timers, so then they are restored.
 */
#include <dirent.h>
#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <sys/inotify.h>

#include "base/now.h"
#include "jobs/manager.h"
#include "jobs/switches.h"
#include "jobs/unit.h"
#include "shared/messages.h"
#include "wire/socket.h"

enum {
    RETRY_MS = MS_PER_MIN,
    BACKOFF_FIRST_MS = 4, /* the wait for a run or a `job add` to end; it doubles each time */
    BACKOFF_LONGEST_MS = 2 * MS_PER_SEC,
    BOOT_OFFS_MS = 10 * MS_PER_SEC, /* the longest wait for the `off` of all jobs at boot */
    SCAN_MS = MS_PER_SEC,           /* while the directory cannot be watched */
};

typedef struct Due {
    struct Due *next;
    char name[NAME_BYTES_MAX + 1];
    int64_t try_ms, backoff_ms;
    bool unanswered; /* systemd has not answered, and that has been logged */
} Due;

typedef struct Starter {
    char *socket, *noshctl;
    Path directory, store;
    int inotify_fd, store_watch, due_watch;
    bool has_changed; /* a command that may have changed the jobs has ended */
    JobList jobs;
    bool needs_scan; /* due/ is not watched, or may have been replaced */
    Due *first;
    int64_t boot_offs_end_ms; /* until when a job with an `off` waits for those of the others */
} Starter;

/* `is_new` says that the file or the job is new, so earlier tries do not count. */
static void note_due(Starter *starter, const char *name, bool is_new) {
    Due **link = &starter->first;

    if (name_problem(name, strlen(name)))
        return;
    while (*link && strcmp((*link)->name, name) != 0)
        link = &(*link)->next;
    if (*link && !is_new)
        return;
    Due *next = *link ? (*link)->next : NULL;
    *link = grow(*link, 1, sizeof(Due));
    **link = (Due){.next = next, .backoff_ms = BACKOFF_FIRST_MS};
    memcpy((*link)->name, name, strlen(name));
}

static void read_jobs(Starter *starter) {
    CLEANUP(job_list_free) JobList old = starter->jobs;

    starter->jobs = (JobList){0};
    jobs_read(&starter->jobs, "*", starter->socket, JOBS_OWN);
    for (Due *due = starter->first; due; due = due->next) {
        const Job *before = job_list_find(&old, due->name),
                  *job = job_list_find(&starter->jobs, due->name);

        /* One that is backing off may have been waiting for the command that has now ended. */
        if (!before || !job || !jobs_are_alike(before, job) || due->backoff_ms > BACKOFF_FIRST_MS)
            due->try_ms = 0;
    }
}

/* Watches the parent too, since a removed directory gives no event while anyone has it open. */
static void watch_and_scan(Starter *starter) {
    Path parent = starter->directory;
    int old_watch = starter->due_watch;

    inotify_add_watch(starter->inotify_fd, dirname(parent.text), IN_CREATE);
    starter->store_watch =
        inotify_add_watch(starter->inotify_fd, starter->store.text, IN_CLOSE_NOWRITE);
    starter->due_watch =
        inotify_add_watch(starter->inotify_fd, starter->directory.text, IN_CREATE | IN_ATTRIB);
    if (starter->has_changed || starter->store_watch < 0)
        read_jobs(starter);
    starter->needs_scan = starter->due_watch < 0;
    DIR *directory = opendir(starter->directory.text);
    for (const struct dirent *entry; directory && (entry = readdir(directory));)
        note_due(starter, entry->d_name, starter->due_watch != old_watch);
    starter->has_changed = false;
    if (directory)
        closedir(directory);
}

static void restore_timers(const Starter *starter) {
    char *argv[] = {starter->noshctl, (char[]){"--socket"}, starter->socket,
                    (char[]){"job"},  (char[]){"restore"},  NULL};

    posix_spawn(&(pid_t){0}, argv[0], NULL, NULL, argv, environ);
}

static void take_event(Starter *starter, const struct inotify_event *event) {
    bool is_of_store = event->wd == starter->store_watch && event->len > 0;

    if (event->wd == starter->due_watch && event->mask & IN_CREATE)
        note_due(starter, event->name, true);
    else if (event->wd == starter->due_watch && event->mask & IN_ATTRIB && event->len == 0)
        restore_timers(starter);
    else if (is_of_store ? strcmp(event->name, STORE_LOCK) == 0 : event->mask & IN_Q_OVERFLOW)
        starter->has_changed = starter->needs_scan = true;
    else if (event->wd != starter->store_watch && !(event->mask & IN_ATTRIB))
        starter->needs_scan = true; /* as when the directory has come or gone */
}

static void take_events(Starter *starter) {
    _Alignas(struct inotify_event) char events[4 * KIB];
    ssize_t length = read(starter->inotify_fd, events, sizeof(events));

    for (ssize_t at = 0; at < length;) {
        const struct inotify_event *event = (const void *)(events + at);

        take_event(starter, event);
        at += (ssize_t)(sizeof(*event) + event->len);
    }
}

static void back_off(Due *due) {
    due->try_ms = monotonic_ms() + due->backoff_ms;
    due->backoff_ms = min64(2 * due->backoff_ms, BACKOFF_LONGEST_MS);
}

/* Otherwise another job's `off` could switch off a pump that this job has just switched on. */
static bool waits_for_boot_offs(const Starter *starter, const char *name) {
    const Job *job = job_list_find(&starter->jobs, name);

    if (!job || !job->given[OPTION_OFF] || monotonic_ms() >= starter->boot_offs_end_ms)
        return false;
    for (job = starter->jobs.all; job < starter->jobs.all + starter->jobs.count; job++) {
        if (switch_has_had_first_try(switch_of_job(job).state))
            continue;
        switch_watch(starter->inotify_fd, job);
        if (!switch_has_had_first_try(switch_of_job(job).state))
            return true;
    }
    return false;
}

/* Returns whether to keep trying: the job is still due, and is or may become this starter's. */
static bool try_to_start(const Starter *starter, Due *due) {
    const Job *job = job_list_find(&starter->jobs, due->name);
    TEXT(path, PATH_MAX);
    ErrorMessage why;

    text_printf(&path, "%s/%s", starter->directory.text, due->name);
    if (!job || access(path.data, F_OK) < 0)
        return false;
    if (switch_retirement(switch_directory(due->name, caller_is_root(), geteuid()).text) !=
        RETIREMENT_NONE) {
        back_off(due);
        return true;
    }
    int64_t tried_ms = monotonic_ms();
    StartResult result = manager_start(job->is_system, unit_service_name(due->name).text, &why);
    if (result == START_REFUSED || (result == START_NO_ANSWER && !due->unanswered))
        fail(STATUS_FAILED, "Cannot start the job %s, and will try again: %s", due->name, why.text);
    due->unanswered = result == START_NO_ANSWER;
    if (result == START_ACCEPTED || result == START_REFUSED) {
        due->try_ms = tried_ms + RETRY_MS;
        due->backoff_ms = BACKOFF_FIRST_MS;
    } else {
        back_off(due);
    }
    return true;
}

/* Returns when to call it again. */
static int64_t start_jobs(Starter *starter) {
    int64_t next_ms = starter->needs_scan ? monotonic_ms() + SCAN_MS : NEVER;

    for (Due **link = &starter->first, *due; (due = *link);) {
        if (waits_for_boot_offs(starter, due->name)) {
            next_ms = min64(next_ms, starter->boot_offs_end_ms);
            link = &due->next;
        } else if (due->try_ms > monotonic_ms() || try_to_start(starter, due)) {
            next_ms = min64(next_ms, due->try_ms);
            link = &due->next;
        } else {
            *link = due->next;
            free(due);
        }
    }
    return next_ms;
}

int main(int argc, char **argv) {
    static Starter starter;

    ensure_standard_fds();
    if (argc != 3)
        return (int)fail(STATUS_USAGE,
                         "Usage: nosh-starter SOCKET NOSHCTL. nosh-jobs.service runs this.");
    signal(SIGCHLD, SIG_IGN);
    starter.store = job_store_of_caller().runtime;
    starter.noshctl = argv[2];
    starter.directory = socket_beside(argv[1], "due");
    starter.socket = argv[1];
    starter.inotify_fd = inotify_init1(IN_CLOEXEC);
    starter.due_watch = -1;
    starter.needs_scan = starter.has_changed = true;
    if (starter.inotify_fd < 0)
        fail(STATUS_FAILED,
             "Cannot watch %s: %s. Looking once a second instead. Raise "
             "fs.inotify.max_user_instances.",
             starter.directory.text, strerror(errno));
    starter.boot_offs_end_ms = monotonic_ms() + BOOT_OFFS_MS;
    for (;;) {
        if (starter.needs_scan)
            watch_and_scan(&starter);
        int64_t next_ms = start_jobs(&starter);
        if (poll(&(struct pollfd){starter.inotify_fd, POLLIN}, 1, timeout_until(next_ms)) > 0)
            take_events(&starter);
    }
}
