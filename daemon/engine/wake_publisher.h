/* Keeps the notes for root beside the socket (wire/notes.h) up to date. */
#pragma once

#include "core/wake_timers.h"
#include "time/timekeeper.h"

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
