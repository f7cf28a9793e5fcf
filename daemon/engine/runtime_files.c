#include "engine/runtime_files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "base/fs.h"
#include "wire/protocol.h"
#include "wire/socket.h"

/* The socket may lie in anyone's directory, so only what could be one of ours is removed. */
static bool is_due_file(int fd, const char *name) {
    struct stat status;

    return !name_problem(name, strlen(name)) &&
           fstatat(fd, name, &status, AT_SYMLINK_NOFOLLOW) == 0 && S_ISREG(status.st_mode) &&
           status.st_size == 0;
}

static void remove_all(int fd) {
    int listing_fd = openat(fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = listing_fd < 0 ? NULL : fdopendir(listing_fd);

    if (!listing) {
        close_fd(&listing_fd);
        return;
    }
    for (struct dirent *entry; (entry = readdir(listing));)
        if (is_due_file(fd, entry->d_name))
            due_remove(fd, entry->d_name);
    closedir(listing);
}

int due_open(const char *socket_path, ErrorMessage *why) {
    Path path = socket_beside(socket_path, "due");
    int fd = directory_open(path.text, 0755);

    if (fd < 0)
        error_set(why, "Cannot make the directory %s: %s.", path.text, strerror(errno));
    else
        remove_all(fd);
    futimens(fd, NULL); /* so a starter of jobs hears that a daemon has started */
    return fd;
}

void due_close(int fd) {
    if (fd >= 0)
        remove_all(fd);
    close_fd(&fd);
}

int due_create(int fd, const char *name) {
    /* mknodat() needs no descriptor, so this works when they have run out. */
    return mknodat(fd, name, S_IFREG | 0644, 0) < 0 && errno != EEXIST ? errno : 0;
}

void due_remove(int fd, const char *name) {
    unlinkat(fd, name, 0);
}

void wake_publisher_update(WakePublisher *publisher, WakeTimers *wake_timers, const char *socket,
                           const Timekeeper *timekeeper) {
    const TimekeeperConfig *config = timekeeper->config;
    WakeUp next = wake_timers_next(wake_timers, config->max_gap_us / US_PER_MS);
    WakeNote note = wake_note_of(next.timer ? next.timer->name : "", next.in_ms,
                                 config->wake_early_us / US_PER_MS, config->rtc_directory);
    int64_t id = next.timer ? next.timer->id : 0;

    wake_timers->stale = false;
    if (publisher->has_note && id == publisher->id && note.early_ms == publisher->early_ms &&
        (id == 0 || llabs(note.boot_ms - publisher->boot_ms) < MS_PER_SEC))
        return;
    int error = wake_note_write(socket, &note, wake_timers->had_one);
    if (error != 0 && error != publisher->error)
        log_write(timekeeper->log, LOG_EVENT_ERROR, "",
                  "Cannot note the next wake-up in wake/ beside the socket: %s. "
                  "After a power-off the device may not come back in time.",
                  strerror(error));
    *publisher = (WakePublisher){error == 0,    id,    note.boot_ms,
                                 note.early_ms, error, publisher->asks_for_clock};
}

void wake_publisher_update_clock(WakePublisher *publisher, const char *socket,
                                 const Timekeeper *timekeeper) {
    bool asks = timekeeper_date_stood_still(timekeeper);

    if (asks == publisher->asks_for_clock)
        return;

    TEXT(rtc, DIRECTORY_PATH_MAX + 16);
    if (asks)
        rtc_path(&rtc, timekeeper->config->rtc_directory, &timekeeper->rtc->device);
    int error = clock_note_write(socket, asks ? rtc.data : NULL);
    if (error != 0)
        log_write(timekeeper->log, LOG_EVENT_ERROR, "",
                  "Cannot ask for the system clock to be set, in wake/ beside the socket: %s.",
                  strerror(error));
    publisher->asks_for_clock = asks;
}
