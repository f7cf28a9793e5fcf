#include "power/terminals.h"

#include <glob.h>
#include <sys/stat.h>

#include "base/now.h"
#include "shared/processes.h"

#define IDLE_SEC (30 * INT64_C(60)) /* logind's default */

/* Whether the process is the caller or its ancestor, or shares a terminal with one of those. */
static bool is_of_own_login(const Processes *processes, const Process *process) {
    const Process *own = processes_find(processes, getpid());

    for (; own; own = processes_find(processes, own->parent))
        if (own == process || (own->terminal != 0 && own->terminal == process->terminal))
            return true;
    return false;
}

static bool is_login_prompt(const Process *process) {
    return strstr(process->name, "getty") || strcmp(process->name, "login") == 0;
}

static bool is_ssh_server(const Process *process) {
    return process &&
           (starts_with(process->name, "sshd") || starts_with(process->name, "dropbear"));
}

/* Reading from a terminal sets its access time. */
static bool is_idle(dev_t terminal) {
    int64_t typed_sec = 0;
    glob_t devices = {0};
    struct stat status;

    glob("/dev/{pts/,tty,console}*", GLOB_BRACE | GLOB_NOSORT, NULL, &devices);
    for (size_t i = 0; i < devices.gl_pathc; i++)
        if (stat(devices.gl_pathv[i], &status) == 0 && status.st_rdev == terminal)
            typed_sec = status.st_atime;
    globfree(&devices);
    return clock_us(CLOCK_REALTIME) / US_PER_SEC - typed_sec >= IDLE_SEC;
}

void terminals_find_user(bool patient, Text *out) {
    CLEANUP(processes_free) Processes processes = processes_read();

    for (size_t i = 0; i < processes.count && out->length == 0; i++) {
        const Process *process = &processes.all[i];
        bool is_login = process->terminal != 0
                            ? !is_login_prompt(process) && (patient || !is_idle(process->terminal))
                            : patient && is_ssh_server(process) &&
                                  is_ssh_server(processes_find(&processes, process->parent));

        if (is_login && !is_of_own_login(&processes, process))
            text_printf(out, "the user of %s (process %d) to log out", process->name, process->pid);
    }
}
