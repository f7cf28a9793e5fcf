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
    TimerOptions after; /* this change owns the memory that only `before` points to */
    int64_t ticket;
    ChangeKind kind;
    NextStep next_step;   /* a lower limit of retries may give up a slot */
    MissedSlots unserved; /* goes with `next_step` */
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
 * Makes a new timer. `*timer` comes in as the timer to replace, or NULL. This function and the next
 * take over the memory that the options point to.
 */
int64_t changes_register(PendingChanges *changes, const Client *creator, const char *name,
                         const TimerOptions *options, Timer **timer);
int64_t changes_update(PendingChanges *changes, Timer *timer, const TimerOptions *options);
int64_t changes_set_paused(PendingChanges *changes, Timer *timer, bool paused);
int64_t changes_cancel(PendingChanges *changes, Timer *timer);

/* Serving works on a failing disk too, so it is never taken back. `since_ms` may be -1. */
int64_t changes_serve(PendingChanges *changes, const Client *handler, Timer *timer,
                      int64_t since_ms);

/* A valve has to close on a failing disk too, so a stop is never taken back either. */
int64_t changes_stop(PendingChanges *changes, Timer *timer, int64_t for_ms);

/* Call it when a save has ended. */
void changes_settle(PendingChanges *changes);

/*
 * Applies a change of the clocks to the saved copies, so that undoing a change does not undo that.
 */
void changes_follow_clocks(PendingChanges *changes, const ClockChange *change);

/* The ticket of the timer's latest unsaved change, or 0. */
int64_t changes_ticket_of(const PendingChanges *changes, const Timer *timer);

/* A removed timer of `handler` whose removal may yet be undone: by `name`, or if NULL by `id`. */
Timer *changes_find_hidden(const PendingChanges *changes, const Client *handler, const char *name,
                           int64_t id);
