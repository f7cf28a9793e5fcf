#include "shared/processes.h"

#include <dirent.h>
#include <sys/syscall.h>

#include "base/fs.h"
#include "shared/status.h"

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
