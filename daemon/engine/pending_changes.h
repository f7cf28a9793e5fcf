/*
 * The changes that clients make to timers, until they are on disk.
 *
 * A change is made at once, so that the next pipelined request sees it, and noted here. Its timer
 * does not fire until the save ends. If the save fails, every noted change is taken back, newest
 * first, and nothing has come of it.
 *
 * Each function that makes one returns the ticket of its save, or 0 if it needs none and is final.
 */
#pragma once

#include "engine/timers.h"

enum { CHANGES_MAX = 256 };

typedef enum ChangeKind {
    CHANGE_REGISTERED,
    CHANGE_UPDATED,
    CHANGE_PAUSED,
    CHANGE_RESUMED,
    CHANGE_CANCELLED,
    CHANGE_REPLACED,
} ChangeKind;

typedef struct PendingChange {
    Timer *timer;
    Snapshot before;
    TimerOptions after; /* what only `before` points to is this change's to free */
    int64_t ticket;
    ChangeKind kind;
    NextStep next_step; /* a lower limit of retries may give up a slot */
} PendingChange;

typedef struct PendingChanges {
    Timers *timers;
    size_t count;
    PendingChange pending[CHANGES_MAX];
} PendingChanges;

void changes_deinit(PendingChanges *changes);

/* Whether there is room for all that one request can change. */
bool changes_have_room(const PendingChanges *changes);

/*
 * Makes a new `*timer`. That comes in as the one that has the name, or NULL. This and the
 * next take over what the options point to.
 */
int64_t changes_register(PendingChanges *changes, const Client *creator, const char *name,
                         const TimerOptions *options, Timer **timer);
int64_t changes_update(PendingChanges *changes, Timer *timer, const TimerOptions *options);
int64_t changes_set_paused(PendingChanges *changes, Timer *timer, bool paused);
int64_t changes_cancel(PendingChanges *changes, Timer *timer);

/* Serving works on a failing disk too, so it is never taken back. `since_ms` may be -1. */
int64_t changes_serve(PendingChanges *changes, const Client *handler, Timer *timer,
                      int64_t since_ms);

/* Call it when a save has ended. */
void changes_settle(PendingChanges *changes);

/* What the clocks do meanwhile must outlast a change that is taken back. */
void changes_follow_clocks(PendingChanges *changes, const ClockChange *change);

/* The ticket of the timer's latest unsaved change, or 0. */
int64_t changes_ticket_of(const PendingChanges *changes, const Timer *timer);

/* A timer of `handler` that was removed but may come back: by `name`, or if NULL by `id`. */
Timer *changes_find_hidden(const PendingChanges *changes, const Client *handler, const char *name,
                           int64_t id);
