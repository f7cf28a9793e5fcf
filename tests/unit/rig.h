/* The engine in a scratch directory, with no socket, JSON or clock. Its notices are recorded. */
#pragma once

#include "engine/delivery.h"
#include "engine/outcomes.h"
#include "engine/pending_changes.h"

typedef struct Rig {
    Sched *sched;
    Quota quota;
    Timers timers;
    PendingChanges changes;
    Delivery delivery;
    Client alice, bob;
    bool congested; /* no handler can take a fire */
    Text heard;
    char storage[4 * KIB];
} Rig;

extern Rig rig;

/* Starts it, or starts it again from what has been saved. */
void rig_load(void);
/* The same, and then the first save. */
void rig_start(void);

/* Registers it for alice, and leaves the change unsaved. */
Timer *rig_register(const char *name, TimerOptions options);
/* A saved periodic timer that alice serves. */
Timer *rig_served(const char *name, int64_t every_ms);
Timer *rig_find(const char *name);

/* Runs the store until it is idle. Unless `works`, the first save fails. */
void rig_save(bool works);

/* Moves the clock on, fires what is due, and returns the notices since the last call. */
const char *rig_pass(int64_t ms);

#define EVERY(ms) .schedule = {SCHEDULE_EVERY, {(ms)}}, .max_gap_ms = NO_MAX_GAP
