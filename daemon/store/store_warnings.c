#include "store/store_warnings.h"

#include <errno.h>
#include <linux/magic.h>
#include <sys/vfs.h>

/* raspi-config's setting also covers every other mount in fstab, and so the data partition. */
#define OVERLAYROOT_ADVICE                                                                         \
    " If you have done that, and cmdline.txt has overlayroot=tmpfs as raspi-config writes it, "    \
    "change that to overlayroot=tmpfs:recurse=0 and reboot."

static void store_failing(const Store *store, Warnings *warnings) {
    if (store->error != 0)
        warn(warnings, WARNING_STORE_FAILING,
             "The state cannot be saved in %s: %s. Timers still fire, but changes are "
             "refused and a power cut would repeat fires. Free some space or make the "
             "directory writable; saving resumes by itself.%s",
             store->directory, strerror(store->error),
             store->error == EROFS
                 ? " After a remount, restart the service: its sandbox keeps the old flags."
                 : "");
}

static void store_damaged(const Store *store, Warnings *warnings) {
    const LoadResult *loaded = &store->loaded;

    if (!loaded_is_damaged(loaded))
        return;
    Text *more =
        warn(warnings, WARNING_STORE_DAMAGED,
             "The state file was damaged: %s%zu bytes were unreadable. Every good record was "
             "kept, but a timer may be missing or out of date. Check 'noshctl list', and the "
             "disk.",
             loaded->cut_short ? "it was cut short, and " : "",
             loaded->damaged_bytes + loaded->torn_bytes);
    if (store->file.aside[0])
        text_printf(more, " The damaged file is %s/%s.", store->directory, store->file.aside);
}

static void store_blocking(const Store *store, Warnings *warnings) {
    if (store->syncer.fallback_error != 0)
        warn(warnings, WARNING_STORE_BLOCKING,
             "Saves have had to wait for the disk, since the kernel's asynchronous I/O failed: %s. "
             "Nothing is lost, but a slow disk can make fires late. Use a kernel with CONFIG_AIO, "
             "allow io_setup and io_submit in any sandbox, or raise fs.aio-max-nr; then restart "
             "the service.",
             strerror(store->syncer.fallback_error));
}

static void store_volatile(const Store *store, Warnings *warnings) {
    struct statfs disk;

    if (!store->may_be_volatile || fstatfs(store->file.directory_fd, &disk) < 0)
        return;
    uint32_t type = (uint32_t)disk.f_type;
    if (type == TMPFS_MAGIC || type == RAMFS_MAGIC || type == OVERLAYFS_SUPER_MAGIC)
        warn(warnings, WARNING_STORE_VOLATILE,
             "The state directory %s is %s, so timers and their history %s with the power. Mount a "
             "directory of a writable partition on it, and restart the service.%s",
             store->directory, type == OVERLAYFS_SUPER_MAGIC ? "on an overlay" : "in memory",
             type == OVERLAYFS_SUPER_MAGIC ? "most likely vanish" : "vanish",
             type == OVERLAYFS_SUPER_MAGIC ? OVERLAYROOT_ADVICE : "");
}

void store_warnings_add(const Store *store, Warnings *warnings) {
    store_volatile(store, warnings);
    store_failing(store, warnings);
    store_damaged(store, warnings);
    store_blocking(store, warnings);
}

void store_log_torn_write(const Store *store, Log *log) {
    if (store->loaded.torn_bytes > 0 && !loaded_is_damaged(&store->loaded))
        log_write(log, LOG_EVENT_STORE_TORN, "",
                  "Left out %zu unreadable bytes at the end of the state file. "
                  "That is normal after a power cut during a save.",
                  store->loaded.torn_bytes);
}
