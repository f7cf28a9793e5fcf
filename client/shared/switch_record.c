#include "shared/switch_record.h"

#include <errno.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/fs.h"
#include "base/now.h"

/* The file is one line: the state, a hash of `off`, the writer's process id, and the boot time. */
static const char *const state_names[] = {"unknown", "on", "trying", "off", "failed", "abandoned"};

/* FNV-1a. */
uint64_t switch_identity(const char *text, int64_t setup) {
    uint64_t hash = UINT64_C(0xcbf29ce484222325) + (uint64_t)setup;

    for (; *text; text++)
        hash = (hash ^ (unsigned char)*text) * UINT64_C(0x100000001b3);
    return hash;
}

/* The directory may belong to the job's user, so root follows no link and waits for no pipe. */
SwitchRecord switch_record_read(const char *directory, uint64_t identity) {
    CLEANUP(close_fd)
    int fd = open(path_in(directory, "state").text, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    char line[128] = "", *rest = line;

    if (fd < 0 || read(fd, line, sizeof(line) - 1) < 0)
        return (SwitchRecord){errno == EACCES ? SWITCH_HIDDEN : SWITCH_UNKNOWN};
    const char *name = strsep(&rest, " ");
    if (!rest || strtoull(rest, &rest, 16) != identity)
        return (SwitchRecord){SWITCH_UNKNOWN};
    SwitchRecord record = {.writer = (pid_t)strtol(rest, &rest, 10)};

    record.age_ms = boottime_ms() - min64(max64(0, strtoll(rest, NULL, 10)), boottime_ms());
    for (SwitchState state = 0; state < ARRAY_SIZE(state_names); state++)
        record.state = strcmp(name, state_names[state]) == 0 ? state : record.state;
    return record;
}

/* This needs no room, but a reader might see half of each line. */
static int overwrite(const char *path, const Text *line) {
    CLEANUP(close_fd) int fd = open(path, O_WRONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);

    return fd < 0 || write(fd, line->data, line->length) < 0 ? errno : 0;
}

int switch_record_write(const char *directory, uint64_t identity, SwitchState state) {
    Path path = path_in(directory, "state"), draft = path_in(directory, "state.new");
    TEXT(line, 128);

    text_printf(&line, "%s %" PRIx64 " %d %" PRId64 "\n", state_names[state], identity, getpid(),
                boottime_ms());
    int error = file_write(draft.text, line.data);
    if (error == ENOSPC)
        return overwrite(path.text, &line) == 0 ? 0 : error;
    return error == 0 && rename(draft.text, path.text) < 0 ? errno : error;
}

void switch_record_remove(const char *directory) {
    unlink(path_in(directory, "state").text);
}

/*
 * The lock file is beside the job's directory, since inside it the job's user could replace it. It
 * cannot clash with another job's directory, because no job name has a colon.
 */
static Path retirement_path(const char *directory) {
    Path path;
    Text text = text_on(path.text, sizeof(path.text));

    text_printf(&text, "%s:retiring", directory);
    return path;
}

/*
 * It is a write lock, so a user who can only read the file cannot fake it. The offset at which the
 * lock starts is the Retirement value.
 */
Retirement switch_retirement(const char *directory) {
    CLEANUP(close_fd) int fd = open(retirement_path(directory).text, O_RDONLY | O_CLOEXEC);
    struct flock lock = {.l_type = F_RDLCK};

    if (fd < 0 || fcntl(fd, F_OFD_GETLK, &lock) < 0 || lock.l_type == F_UNLCK)
        return RETIREMENT_NONE;
    return lock.l_start == RETIREMENT_WITH_TRY ? RETIREMENT_WITH_TRY : RETIREMENT_WITHOUT_TRY;
}

int switch_begin_retirement(const char *directory, Retirement retirement) {
    Path path = retirement_path(directory), parent = path;
    CLEANUP(close_fd) int parent_fd = directory_open(dirname(parent.text), 0755);

    unlink(path.text);
    int fd = parent_fd < 0 ? -1 : open(path.text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd >= 0 &&
        (fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = F_WRLCK, .l_start = retirement}) < 0 ||
         fchmod(fd, 0644) < 0))
        close_fd(&fd);
    return fd;
}

void switch_end_retirement(const char *directory, int *fd) {
    unlink(retirement_path(directory).text);
    close_fd(fd);
}
