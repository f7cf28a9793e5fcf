/*
 * Syncs one file at a time without blocking and without a thread, through the kernel's AIO.
 * Where the kernel or a sandbox lacks that, syncer_start() blocks instead.
 */
#pragma once

#include <linux/aio_abi.h>

#include "base/base.h"

typedef struct Syncer {
    int event_fd; /* watch it edge-triggered, and then call syncer_collect() */
    aio_context_t context;
    bool blocking;      /* AIO has been tried and is not available */
    int fallback_error; /* why a sync has had to block, or 0 if none has */
    bool running, running_aside;
    int error; /* of the last sync, once it is no longer running */
} Syncer;

bool syncer_init(Syncer *syncer);
void syncer_deinit(Syncer *syncer);

/* fdatasync(), or for a directory fsync(). */
void syncer_start(Syncer *syncer, int fd, bool directory);

/* Starts one more sync, whose result is ignored. Without AIO it does nothing. */
void syncer_start_aside(Syncer *syncer, int fd);

/* Closes a deleted file. Freeing its blocks can take milliseconds, and is left to the kernel. */
void syncer_close_later(Syncer *syncer, int *fd);

/* Clears `running` if the sync is over. */
void syncer_collect(Syncer *syncer, bool wait);
