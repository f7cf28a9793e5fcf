/* Keeps the note of the next wake-up, which is beside the socket (wire/notes.h), up to date. */
#pragma once

#include "core/wake_timers.h"
#include "time/timekeeper.h"

/* Start from zeros. */
typedef struct WakePublisher {
    bool has_note; /* the last write succeeded, and the next three say what it wrote */
    int64_t id, boot_ms, early_ms;
    int error; /* of the last write */
} WakePublisher;

void wake_publisher_update(WakePublisher *publisher, WakeTimers *wake_timers, const char *socket,
                           const Timekeeper *timekeeper);
