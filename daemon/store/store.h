/* The store of timers. */
#pragma once

#include "os/log.h"
#include "store/file.h"
#include "store/history.h"
#include "store/load.h"

/*
 * Keeps the table on disk, a bounded step at a time, and never waits for a sync.
 *
 * Callers only say what has changed. A save encodes those timers as they are by then, appends them
 * to the state file and syncs it; whatever changes during the sync shares the next save. Saves are
 * numbered, and a caller that needs something to be durable waits for its ticket.
 *
 * After a failure the file cannot be trusted, because the kernel may have dropped its unwritten
 * pages. Nothing is then saved until store_save_now() is called, and that writes a new file.
 */

typedef enum StorePhase {
    STORE_IDLE,
    STORE_WRITING,
    STORE_SYNCING_FILE,
    STORE_SYNCING_DIRECTORY,
} StorePhase;

typedef struct Store {
    Sched *sched;
    const char *directory;
    uint32_t max_timers;
    StateFile file;
    Syncer syncer;
    LoadResult loaded;

    IndexLists dirty;
    int64_t *removed; /* ids whose removal has not been written */
    uint32_t n_removed;

    StorePhase phase;
    bool wanted;       /* save even if no timer is urgent */
    bool must_rewrite; /* the next save starts a new file */
    int64_t swept_id;  /* a new file has every timer up to this id; NEVER once it has all */
    int64_t n_records; /* in the file */
    int64_t open_ticket, syncing_ticket, done_ticket;

    int error; /* why the last save failed, or 0 */
    int64_t saves;
    Text buffer;
    char storage[32 * KIB];
    /* The directory is a setting, so it is worth a warning if it is in memory. */
    bool may_be_volatile;
    History history;
} Store;

/* Locks the directory and loads its state into the empty scheduler. It borrows both. */
Store *store_new(const char *directory, Sched *sched, uint32_t max_timers, ErrorMessage *why);
void store_free(Store *store);

/* The timer has changed. Unless that is urgent, it waits for the next store_save_all(). */
void store_touch(Store *store, const Timer *timer, bool urgent);
/* The timer is about to be hidden or removed. This is always urgent. */
void store_forget(Store *store, const Timer *timer);

void store_save_now(Store *store);
void store_save_all(Store *store);
/* Saves everything in one atomic step. A gap needs this, as it changes every timer at once. */
void store_rewrite(Store *store);

/*
 * The ticket of the save that will have all urgent changes so far. It may be done_ticket already.
 */
int64_t store_ticket(const Store *store);

/* Whether no timer has changed since it was last written. */
bool store_is_current(const Store *store);

bool store_has_work(const Store *store);

/*
 * Returns true if a save has ended. `error` is then the result for every ticket up to done_ticket.
 */
bool store_step(Store *store, const Checkpoint *now);

/* What is wrong with the store, in words. */

void store_warnings_add(const Store *store, Warnings *warnings);

/* Call it once, at start. */
void store_log_torn_write(const Store *store, Log *log);
