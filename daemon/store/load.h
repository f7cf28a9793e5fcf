/* Reads a state file into an empty scheduler, keeping every good record. It changes no file. */
#pragma once

#include "core/sched.h"
#include "store/record.h"

typedef struct LoadResult {
    bool found;          /* there is a state file */
    bool has_checkpoint; /* if not, only checkpoint.virtual_us is set */
    Checkpoint checkpoint;
    bool cut_short;       /* the file ends inside its first save, which no crash can cause */
    bool read_failed;     /* which is damage wherever it happens */
    size_t damaged_bytes; /* unreadable, with good records after them */
    size_t torn_bytes;    /* unreadable, at the end: a write that a crash interrupted */
} LoadResult;

static inline bool loaded_is_damaged(const LoadResult *loaded) {
    return loaded->cut_short || loaded->read_failed || loaded->damaged_bytes > 0;
}

/* Both fail for a newer format, or if `max_timers` was lowered too far. `why` ends a sentence. */
bool load_bytes(Span bytes, Sched *sched, uint32_t max_timers, LoadResult *loaded,
                ErrorMessage *why);
bool load_file(int directory_fd, const char *name, Sched *sched, uint32_t max_timers,
               LoadResult *loaded, ErrorMessage *why);
