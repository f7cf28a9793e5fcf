/* How the state reaches the disk. */
#pragma once

#include <linux/aio_abi.h>
#include <sys/types.h>

#include "base/base.h"
#include "base/text.h"

/*
 * Syncs one file at a time without blocking and without a thread, through the kernel's AIO.
 * Where the kernel or a sandbox lacks that, syncer_start() blocks instead.
 */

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

/*
 * The files in the state directory: `state`, its successor `state.new` while that is being written,
 * and copies that were set aside as damaged. Functions that return int return 0 or an errno value.
 */

#define STATE_NAME "state"

typedef struct StateFile {
    int directory_fd; /* locked, so that there is one daemon to a directory */
    int fd;           /* the file that takes the writes, or -1 */
    bool is_new;      /* that file is still called state.new */
    off_t length, synced_length;
    off_t size; /* beyond `length` the file holds zeros */
    int64_t bytes_written;
    char aside[32]; /* the name of the damaged copy, or "" */
} StateFile;

bool file_open(StateFile *file, const char *directory, ErrorMessage *why);
void file_close(StateFile *file);

int file_begin_new(StateFile *file);
int file_append(StateFile *file, const Text *records);

/* Extends the file with zeros if it is full. Syncs that do not change its size are much cheaper. */
void file_make_room(StateFile *file);

/* Opens `state`, or gives -1, so that the rename does not have to free a large one. */
int file_keep_if_large(const StateFile *file);

/* Renames state.new over state. Sync the file before, and the directory after. */
int file_publish(StateFile *file);

/* After a failure: takes back what was not synced, as far as the disk allows, and stops writing. */
void file_abandon(StateFile *file);

/* Gives `state` a second name, so that it outlives the next file_publish(). */
void file_set_aside(StateFile *file);
