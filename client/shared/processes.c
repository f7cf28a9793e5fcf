#include "shared/processes.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/duration.h"
#include "base/fs.h"
#include "base/now.h"
#include "shared/messages.h"

bool process_read(pid_t pid, Process *process) {
    TEXT(path, 32);
    char line[2 * KIB];

    text_printf(&path, "/proc/%d/stat", pid);
    if (file_read_word(path.data, line, sizeof(line)) != 0)
        return false;
    /* "PID (NAME) STATE PARENT GROUP SESSION TERMINAL ...", where NAME may hold any character. */
    char *name = strchr(line, '('), *rest = strrchr(line, ')');
    if (!name || !rest || strlen(rest) < strlen(") S "))
        return false;
    *process = (Process){.pid = pid, .state = rest[2]};
    memcpy(process->name, name + 1, (size_t)min64(rest - name - 1, sizeof(process->name) - 1));
    process->parent = (pid_t)strtol(rest + 3, &rest, 10);
    process->group = (pid_t)strtol(rest, &rest, 10);
    (void)strtol(rest, &rest, 10);
    process->terminal = (uint32_t)strtol(rest, &rest, 10);
    return true;
}

int process_open(pid_t pid) {
    return (int)syscall(SYS_pidfd_open, pid, 0);
}

void processes_add(Processes *processes, const Process *process) {
    processes->all = grow(processes->all, processes->count + 1, sizeof(Process));
    processes->all[processes->count++] = *process;
}

Processes processes_read(void) {
    Processes processes = {0};
    DIR *proc = opendir("/proc");

    for (const struct dirent *entry; proc && (entry = readdir(proc));) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        Process process;

        if (pid > 0 && process_read(pid, &process) && process.state != 'Z')
            processes_add(&processes, &process);
    }
    if (proc)
        closedir(proc);
    return processes;
}

void processes_free(Processes *processes) {
    free(processes->all);
    *processes = (Processes){0};
}

const Process *processes_find(const Processes *processes, pid_t pid) {
    for (size_t i = 0; i < processes->count; i++)
        if (processes->all[i].pid == pid)
            return &processes->all[i];
    return NULL;
}

int spawn(pid_t *pid, const char *const *argv, SpawnOptions options) {
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t none, restored;

    sigemptyset(&none);
    sigemptyset(&restored); /* a shell starts background jobs with these two ignored */
    sigaddset(&restored, SIGINT);
    sigaddset(&restored, SIGQUIT);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &restored);
    posix_spawnattr_setflags(&attributes,
                             (short)(POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF |
                                     (options.has_own_group ? POSIX_SPAWN_SETPGROUP : 0)));
    posix_spawn_file_actions_init(&actions);
    /* Outside the terminal's foreground group, reading from it would stop the program. */
    if (options.has_own_group && isatty(STDIN_FILENO))
        posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    if (options.out_fd)
        posix_spawn_file_actions_adddup2(&actions, options.out_fd, STDOUT_FILENO);
    if (options.errors_fd)
        posix_spawn_file_actions_adddup2(&actions, options.errors_fd, STDERR_FILENO);

    int error = posix_spawnp(pid, argv[0], &actions, &attributes, (char *const *)argv, environ);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return error;
}

enum { NO_PIDFD_POLL_MS = 50 }; /* before Linux 5.3 */

/* One of its two streams. */
typedef struct Stream {
    int ends[2];
    Text *text;
} Stream;

/* Waits up to that long for output, or for `wake_fd` (or -1). Returns whether either came. */
static bool collect(Stream *streams, int wake_fd, int timeout_ms) {
    struct pollfd pollers[] = {
        {streams[0].ends[0], POLLIN}, {streams[1].ends[0], POLLIN}, {wake_fd, POLLIN}};
    bool any = poll(pollers, ARRAY_SIZE(pollers), timeout_ms) > 0;
    char chunk[4 * KIB];

    for (size_t i = 0; any && i < 2; i++) {
        ssize_t length = pollers[i].revents ? read(pollers[i].fd, chunk, sizeof(chunk)) : -1;
        if (length > 0)
            text_bytes(streams[i].text, chunk, (size_t)length);
        else if (length == 0)
            close_fd(&streams[i].ends[0]);
    }
    return any;
}

/* It may leave a child behind that keeps the streams open, so it is the process that counts. */
static bool await(pid_t pid, Stream *streams, int64_t limit_ms) {
    int64_t end_ms = limit_ms == NEVER ? NEVER : monotonic_ms() + limit_ms;
    CLEANUP(close_fd) int process_fd = process_open(pid);
    int status = -1;

    while (waitpid(pid, &status, WNOHANG) == 0) {
        if (monotonic_ms() >= end_ms) {
            kill(-pid, SIGKILL); /* and no wait: on a stuck bus it may not even die */
            text_printf(streams[1].text, " It did not end within %s.",
                        duration_exact(limit_ms).text);
            return false;
        }
        collect(streams, process_fd, process_fd < 0 ? NO_PIDFD_POLL_MS : timeout_until(end_ms));
    }
    while (!streams[0].text->overflow && !streams[1].text->overflow && collect(streams, -1, 0))
        continue;
    return status == 0;
}

bool subprocess_run(const char *const *argv, int64_t limit_ms, Text *output, Text *errors) {
    Stream streams[] = {{{-1, -1}, output}, {{-1, -1}, errors}};
    pid_t pid = 0;

    signal(SIGCHLD, SIG_DFL); /* if it were ignored, there would be no status to wait for */
    int error =
        pipe2(streams[0].ends, O_CLOEXEC) < 0 || pipe2(streams[1].ends, O_CLOEXEC) < 0
            ? errno
            : spawn(&pid, argv,
                    (SpawnOptions){limit_ms != NEVER, streams[0].ends[1], streams[1].ends[1]});

    close_fd(&streams[0].ends[1]);
    close_fd(&streams[1].ends[1]);
    if (error != 0)
        text_printf(errors, "%s: %s", argv[0], strerror(error));
    bool ok = error == 0 && await(pid, streams, limit_ms);
    close_fd(&streams[0].ends[0]);
    close_fd(&streams[1].ends[0]);
    return ok;
}

const char *subprocess_one_line(Text *printed) {
    for (char *at = printed->data; (at = strchr(at, '\n'));)
        *at = ' ';
    while (printed->length > 0 && printed->data[printed->length - 1] == ' ')
        printed->data[--printed->length] = '\0';
    return printed->data + strspn(printed->data, " ");
}
