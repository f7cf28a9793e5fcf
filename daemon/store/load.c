#include "store/load.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

/*
 * The file is a log, and may once have held more timers than are left in it. So a first pass only
 * notes where each id is mentioned, and the second restores the last mention of each.
 */
typedef struct RecordRef {
    int64_t id;
    size_t offset;
} RecordRef;

typedef struct Loader {
    Span bytes;
    LoadResult *loaded;
    RecordRef *refs;
    size_t n_refs;
    int64_t latest_us; /* the latest virtual time in any record */
    uint8_t newest_format;
} Loader;

/* Returns the length of the good record at `offset`, or 0. */
static size_t record_at(Loader *loader, size_t offset, Record *record) {
    Frame frame;

    if (!frame_read((Span){loader->bytes.data + offset, loader->bytes.length - offset}, &frame))
        return 0;
    if (frame.format > loader->newest_format)
        loader->newest_format = frame.format;
    return record_read(&frame, record) ? frame.body.length + FRAME_OVERHEAD : 0;
}

static void note_record(Loader *loader, const Record *record, size_t offset) {
    loader->latest_us = max64(loader->latest_us, record->checkpoint.virtual_us);
    if (record->type == RECORD_TIMER || record->type == RECORD_REMOVAL) {
        loader->refs[loader->n_refs++] = (RecordRef){record->saved.timer.id, offset};
        return;
    }
    loader->loaded->checkpoint = record->checkpoint;
    loader->loaded->has_checkpoint = true;
    loader->loaded->cut_short &= record->type != RECORD_CLOSING;
}

static void survey(Loader *loader) {
    LoadResult *loaded = loader->loaded;
    size_t good_end = 0, end = loader->bytes.length;

    for (size_t offset = 0; offset < end;) {
        Record record;
        size_t length = record_at(loader, offset, &record);
        if (length > 0) {
            loaded->damaged_bytes += offset - good_end;
            good_end = offset + length;
            note_record(loader, &record, offset);
        }
        offset += length > 0 ? length : 1;
    }
    while (end > good_end && loader->bytes.data[end - 1] == '\0')
        end--; /* room that was made ahead of the writes */
    loaded->torn_bytes = end - good_end;

    /*
     * Timers can be newer than the last Checkpoint. No gap lies between them: see store_rewrite().
     */
    loaded->checkpoint.boot_us += loader->latest_us - loaded->checkpoint.virtual_us;
    loaded->checkpoint.virtual_us = loader->latest_us;
}

static int compare_refs(const void *left, const void *right) {
    const RecordRef *a = left, *b = right;

    if (a->id != b->id)
        return a->id < b->id ? -1 : 1;
    return (a->offset > b->offset) - (a->offset < b->offset);
}

static bool restore_timer(Sched *sched, Record *record) {
    Timer *timer = snapshot_timer(&record->saved);
    TimerOptions *options = &timer->options;

    if (record->payload.length > 0 &&
        !(options->payload = strndup(record->payload.data, record->payload.length)))
        return false;
    if (timer_is_calendar(timer)) {
        CalendarSpec spec = record_spec(record);
        if (!(options->schedule.calendar = calendar_new(&spec, &record->parsed))) {
            free(options->payload);
            return false;
        }
        position_find_next(timer->position, &options->schedule);
    }
    sched_restore(sched, timer);
    return true;
}

static bool restore(Loader *loader, Sched *sched, uint32_t max_timers, ErrorMessage *why) {
    size_t excess = 0;

    qsort(loader->refs, loader->n_refs, sizeof(RecordRef), compare_refs);
    for (size_t i = 0; i < loader->n_refs; i++) {
        const RecordRef *ref = &loader->refs[i];
        Record record;

        sched->last_id = max64(sched->last_id, ref->id);
        if ((i + 1 < loader->n_refs && ref[1].id == ref->id) ||
            !record_at(loader, ref->offset, &record) || record.type != RECORD_TIMER)
            continue;
        Timer *replaced = table_find_name(&sched->table, record.saved.timer.name);
        if (replaced)
            sched_remove(sched, replaced);
        if (!table_has_room(&sched->table))
            excess++;
        else if (!restore_timer(sched, &record))
            return error_set(why, "%s", strerror(ENOMEM));
    }

    /*
     * Fail only if the limit has been lowered. If it has not, the extra timers come from removals
     * that were damaged or undone.
     */
    size_t count = sched->table.count + excess;
    if (count > max_timers && max_timers < loader->loaded->checkpoint.max_timers)
        return error_set(why, "it holds %zu timers, but MaxTimers is %u. Raise MaxTimers", count,
                         max_timers);
    return true;
}

bool load_bytes(Span bytes, Sched *sched, uint32_t max_timers, LoadResult *loaded,
                ErrorMessage *why) {
    Loader loader = {
        .bytes = bytes,
        .loaded = loaded,
        .refs = calloc(bytes.length / FRAME_OVERHEAD + 1, sizeof(RecordRef)),
    };
    bool ok = false;

    *loaded = (LoadResult){.found = true, .cut_short = true};
    if (!loader.refs)
        return error_set(why, "%s", strerror(ENOMEM));
    survey(&loader);
    if (loader.newest_format > STATE_FORMAT) {
        error_set(why,
                  "it has format %d, and this release reads up to format %d. Install a newer one",
                  loader.newest_format, STATE_FORMAT);
    } else {
        sched->clocks.now_us = loaded->checkpoint.virtual_us;
        sched->last_id = loaded->checkpoint.last_id;
        sched->clocks.date_offset_us = loaded->checkpoint.date_offset_us;
        sched->clocks.gap = loaded->checkpoint.gap;
        ok = restore(&loader, sched, max_timers, why);
    }
    free(loader.refs);
    return ok;
}

/* Returns false if the disk could not read some block. That is filled in, and the rest is kept. */
static bool read_all(int fd, char *bytes, size_t size) {
    enum { BLOCK = 4096 };
    bool whole = true;

    for (size_t done = 0; done < size;) {
        ssize_t length = TEMP_FAILURE_RETRY(pread(fd, bytes + done, size - done, (off_t)done));
        if (length <= 0) {
            length = (ssize_t)min64((int64_t)(size - done), BLOCK);
            memset(bytes + done, '?', (size_t)length);
            whole = false;
        }
        done += (size_t)length;
    }
    return whole;
}

bool load_file(int directory_fd, const char *name, Sched *sched, uint32_t max_timers,
               LoadResult *loaded, ErrorMessage *why) {
    CLEANUP(close_fd) int fd = openat(directory_fd, name, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat status;

    *loaded = (LoadResult){0};
    if (fd < 0 || fstat(fd, &status) < 0)
        return errno == ENOENT || error_set(why, "%s", strerror(errno));
    if (!S_ISREG(status.st_mode))
        return error_set(why, "it is not a regular file");

    size_t size = (size_t)status.st_size;
    char *bytes = status.st_size < INT32_MAX ? malloc(size + 1) : NULL;
    if (!bytes)
        return error_set(why, "%s", strerror(ENOMEM));
    bool whole = read_all(fd, bytes, size);
    bool ok = load_bytes((Span){bytes, size}, sched, max_timers, loaded, why);
    loaded->read_failed = !whole;
    free(bytes);
    return ok;
}
