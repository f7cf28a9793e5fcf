/* The files beside the socket, through which the daemon has others act with their privileges. */
#pragma once

#include "base/text.h"
#include "core/wake_timers.h"
#include "time/timekeeper.h"

/*
 * The directory due/ beside the socket. It has an empty file for each due timer that waits for a
 * handler.
 */

/* Makes the directory if need be and empties it. Returns its descriptor, or -1. */
int due_open(const char *socket_path, ErrorMessage *why);
void due_close(int fd);

/* Returns 0 or an errno value. */
int due_create(int fd, const char *name);
void due_remove(int fd, const char *name);

/* Keeps the notes for root beside the socket (wire/notes.h) up to date. */

/* Start from zeros. */
typedef struct WakePublisher {
    bool has_note; /* the last write succeeded, and the next three say what it wrote */
    int64_t id, boot_ms, early_ms;
    int error;           /* of the last write */
    bool asks_for_clock; /* the note that asks to set the system clock has been written */
} WakePublisher;

void wake_publisher_update(WakePublisher *publisher, WakeTimers *wake_timers, const char *socket,
                           const Timekeeper *timekeeper);

/* The same for the note about the system clock. It costs nothing unless that has to change. */
void wake_publisher_update_clock(WakePublisher *publisher, const char *socket,
                                 const Timekeeper *timekeeper);
