#include "store/store.h"

#include <errno.h>
#include <linux/magic.h>
#include <sys/vfs.h>

enum { DIRTY_URGENT, DIRTY_LAZY, N_DIRTY_LISTS };

/* A new file is started once the old one has this many records beyond two for each timer. */
enum { SPARE_RECORDS = 4096 };

Store *store_new(const char *directory, Sched *sched, uint32_t max_timers, ErrorMessage *why) {
    Store *store = calloc(1, sizeof(*store));
    ErrorMessage cause;

    if (!store) {
        error_set(why, "Cannot set up the store: %s.", strerror(errno));
        return NULL;
    }
    store->sched = sched;
    store->directory = directory;
    store->max_timers = max_timers;
    store->file = (StateFile){.directory_fd = -1, .fd = -1};
    store->buffer = text_on(store->storage, sizeof(store->storage));
    history_init(&store->history, directory, &store->syncer, &sched->clocks.now_us);
    store->open_ticket = 1;
    store->must_rewrite = true;
    store->removed = calloc(sched->table.capacity, sizeof(int64_t));

    bool ok = (syncer_init(&store->syncer) && store->removed &&
               index_lists_init(&store->dirty, N_DIRTY_LISTS, sched->table.capacity)) ||
              error_set(why, "Cannot set up the store: %s.", strerror(errno));
    ok = ok && file_open(&store->file, directory, why);
    if (ok &&
        !load_file(store->file.directory_fd, STATE_NAME, sched, max_timers, &store->loaded, &cause))
        ok = error_set(why, "Cannot load %s/" STATE_NAME ": %s. The file has not been changed.",
                       directory, cause.text);
    if (!ok) {
        store_free(store);
        return NULL;
    }
    if (loaded_is_damaged(&store->loaded))
        file_set_aside(&store->file);
    /* The last daemon may have died before its sync, so what was loaded is not yet durable. */
    store->wanted = store->loaded.found;
    return store;
}

void store_free(Store *store) {
    if (!store)
        return;
    syncer_deinit(&store->syncer);
    file_close(&store->file);
    index_lists_deinit(&store->dirty);
    free(store->removed);
    free(store);
}

static uint32_t index_of(const Store *store, const Timer *timer) {
    return table_index(&store->sched->table, timer);
}

void store_touch(Store *store, const Timer *timer, bool urgent) {
    if (timer->options.transient || timer->hidden)
        return;
    if (urgent || !index_lists_contain(&store->dirty, index_of(store, timer)))
        index_lists_append(&store->dirty, urgent ? DIRTY_URGENT : DIRTY_LAZY,
                           index_of(store, timer));
}

static bool is_broken(const Store *store) {
    return store->error != 0 && store->phase == STORE_IDLE;
}

void store_forget(Store *store, const Timer *timer) {
    if (timer->options.transient)
        return;
    index_lists_remove(&store->dirty, index_of(store, timer));
    if (store->n_removed < store->sched->table.capacity)
        store->removed[store->n_removed++] = timer->id;
    else
        store->must_rewrite = true;
}

void store_save_now(Store *store) {
    store->wanted = true;
}

void store_save_all(Store *store) {
    index_lists_splice(&store->dirty, DIRTY_URGENT, DIRTY_LAZY);
    store->wanted = true;
}

void store_rewrite(Store *store) {
    store->must_rewrite = store->wanted = true;
}

static bool has_urgent_records(const Store *store) {
    return store->n_removed > 0 || index_lists_first(&store->dirty, DIRTY_URGENT) != NO_INDEX;
}

static bool needs_save(const Store *store) {
    return store->wanted || store->phase == STORE_WRITING ||
           (!is_broken(store) && has_urgent_records(store));
}

int64_t store_ticket(const Store *store) {
    if (needs_save(store))
        return store->open_ticket;
    return store->phase == STORE_IDLE ? store->done_ticket : store->syncing_ticket;
}

bool store_is_current(const Store *store) {
    return store->error == 0 && index_lists_first(&store->dirty, DIRTY_LAZY) == NO_INDEX;
}

bool store_has_work(const Store *store) {
    return store->phase >= STORE_SYNCING_FILE ? !store->syncer.running : needs_save(store);
}

static bool finish(Store *store, int error) {
    store->phase = STORE_IDLE;
    store->error = error;
    if (error == 0) {
        store->done_ticket = store->syncing_ticket;
        store->saves++;
        return true;
    }
    /* Later changes may build on the ones that failed, so they fail with them. */
    store->done_ticket = store->open_ticket++;
    store->must_rewrite = true;
    store->wanted = false;
    file_abandon(&store->file);
    return true;
}

static void put_timer(Store *store, const Timer *timer, const Checkpoint *now) {
    index_lists_remove(&store->dirty, index_of(store, timer));
    record_put_timer(&store->buffer, timer, now->virtual_us);
    store->n_records++;
}

static void put_removal(Store *store, int64_t id, const Checkpoint *now) {
    const Table *table = &store->sched->table;
    const Timer *old = table_find_id(table, id);
    const Timer *successor = old ? table_find_name(table, old->name) : NULL;

    /* A timer displaces any older one of its name, so in this order a replace is one step. */
    if (successor && !successor->options.transient)
        put_timer(store, successor, now);
    record_put_removal(&store->buffer, id);
    store->n_records++;
}

static bool buffer_has_room(const Store *store) {
    return text_room(&store->buffer) >= (size_t)3 * FRAME_BYTES_MAX;
}

static void put_sweep(Store *store, const Checkpoint *now) {
    const Table *table = &store->sched->table;
    uint32_t position = table_seek(table, store->swept_id);

    while (store->swept_id != NEVER && buffer_has_room(store)) {
        const Timer *timer = table_next(table, &position);
        store->swept_id = timer ? timer->id : NEVER;
        if (timer && !timer->options.transient)
            put_timer(store, timer, now);
    }
}

/* Removals go first, so that no prefix of the file holds more than MaxTimers. */
static void put_urgent(Store *store, const Checkpoint *now) {
    const Table *table = &store->sched->table;

    while (has_urgent_records(store) && buffer_has_room(store)) {
        if (store->n_removed > 0)
            put_removal(store, store->removed[--store->n_removed], now);
        else
            put_timer(store, table_at(table, index_lists_first(&store->dirty, DIRTY_URGENT)), now);
    }
}

static int begin_new_file(Store *store, const Checkpoint *now) {
    store->must_rewrite = false;
    store->swept_id = 0;
    store->n_removed = 0;
    store->n_records = 1;
    record_put_checkpoint(&store->buffer, RECORD_OPENING, now);
    return file_begin_new(&store->file);
}

/* Writes one buffer. If that completes the save, starts its sync. */
static int write_step(Store *store, const Checkpoint *now) {
    bool bloated = store->n_records > 2 * (int64_t)store->sched->table.count_saved + SPARE_RECORDS;
    int error = 0;

    text_clear(&store->buffer);
    if (store->must_rewrite || (bloated && store->phase == STORE_IDLE))
        error = begin_new_file(store, now);
    store->phase = STORE_WRITING;
    if (error != 0)
        return error;

    put_sweep(store, now);
    put_urgent(store, now);
    if (store->swept_id != NEVER || has_urgent_records(store))
        return file_append(&store->file, &store->buffer);

    record_put_checkpoint(&store->buffer, RECORD_CLOSING, now);
    store->n_records++;
    if ((error = file_append(&store->file, &store->buffer)) != 0)
        return error;
    file_make_room(&store->file);
    store->wanted = false;
    store->syncing_ticket = store->open_ticket++;
    store->phase = STORE_SYNCING_FILE;
    syncer_start(&store->syncer, store->file.fd, false);
    return 0;
}

static int publish(Store *store) {
    bool replaces_loaded_file = store->saves == 0;

    if (replaces_loaded_file && loaded_is_damaged(&store->loaded) && !store->file.aside[0])
        file_set_aside(&store->file);
    int old_fd = file_keep_if_large(&store->file), error = file_publish(&store->file);
    syncer_close_later(&store->syncer, &old_fd);
    if (error == 0) {
        store->phase = STORE_SYNCING_DIRECTORY;
        syncer_start(&store->syncer, store->file.directory_fd, true);
    }
    return error;
}

bool store_step(Store *store, const Checkpoint *now) {
    int error;

    if (!store_has_work(store))
        return false;
    if (store->phase < STORE_SYNCING_FILE) {
        error = write_step(store, now);
        if ((error == ENOSPC || error == EDQUOT) && history_give_way(&store->history)) {
            file_abandon(&store->file);
            store->must_rewrite = true;
            return false;
        }
    } else if ((error = store->syncer.error) == 0) {
        store->file.synced_length = store->file.length;
        if (!store->file.is_new)
            return finish(store, 0);
        error = publish(store);
    }
    return error != 0 && finish(store, error);
}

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
