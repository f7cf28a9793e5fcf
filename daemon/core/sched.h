/*
 * The scheduler: the changes to a timer, and the order in which timers come due. It is told the
 * virtual time and asked what is due. It reads no clock and allocates only in sched_new(). Each
 * call takes O(log n). core/attempt.h has the life of a fire, and core/credit.h that of a gap.
 */
#pragma once

#include "core/gap.h"
#include "core/heap.h"

typedef enum Lane {
    LANE_SLOW,
    LANE_FAST, /* apart, so that it can overtake a backlog */
    LANE_LAX,  /* has an accuracy, so being due does not by itself wake the daemon */
    N_LANES,
} Lane;

typedef struct Sched {
    Table table;
    Heap lanes[N_LANES]; /* by due time */
    Heap lax_limits;     /* LANE_LAX again, by the time that each can wait until */
    uint32_t *lane_positions, *limit_positions;
    Attempts *attempts; /* an empty one that plain timers share, and then one for each slot */
    Gap gap;
    int64_t now_us; /* the caller moves this on, and never back */
    int64_t last_id;

    ZoneFn *zone; /* set this before there is a calendar timer */
    bool knows_date;
    int64_t date_offset_us; /* the system clock less the virtual clock, when it was last known */
} Sched;

Sched *sched_new(uint32_t capacity, uint32_t seed);
void sched_free(Sched *sched);

/* A new timer of age 0. It takes over what the options point to. The table must have room. */
Timer *sched_add(Sched *sched, const char *name, const TimerOptions *options);
/* A timer as it was saved. Restore them in order of id. */
Timer *sched_restore(Sched *sched, const Timer *saved);
void sched_remove(Sched *sched, Timer *timer);

/* What the old options pointed to is the caller's to free. */
void sched_configure(Sched *sched, Timer *timer, const TimerOptions *options);
void sched_pause(Sched *sched, Timer *timer);
void sched_resume(Sched *sched, Timer *timer);
/* Takes back a configure, pause or resume, given a copy of the timer from before it. */
void sched_revert(Sched *sched, Timer *timer, const Timer *before);

void sched_trigger(Sched *sched, Timer *timer);
void sched_set_served(Sched *sched, Timer *timer, bool served);
/* since_ms: for a periodic timer with no fire in flight. */
void sched_set_cursor(Sched *sched, Timer *timer, int64_t cursor_ms);

/*
 * Call it when the date has become known or unknown, or it or the zone has changed. Visits every
 * timer. A calendar timer that is then due so soon counts as overdue, as in sched_reboot().
 */
void sched_set_date(Sched *sched, bool known, int64_t offset_us, int64_t overdue_within_ms);
Today sched_today(const Sched *sched);

/* A timer with holds on it goes on ageing but does not fire. */
void sched_hold(Sched *sched, Timer *timer);
void sched_release(Sched *sched, Timer *timer);

/* Takes the first due timer off the queue. If it is not sent or dropped, any change requeues it. */
Timer *sched_take(Sched *sched);
/* The same, but only a fast timer. */
Timer *sched_take_fast(Sched *sched);

bool sched_is_due(const Sched *sched, const Timer *timer);
bool sched_has_due(const Sched *sched);
/* When the first timer without an accuracy is due, and the latest that the others can wait. */
int64_t sched_next_exact_us(const Sched *sched);
int64_t sched_next_lax_us(const Sched *sched);

static inline Attempts *sched_attempts(const Sched *sched, const Timer *timer) {
    return &sched->attempts[timer->options.held ? 1 + table_slot(&sched->table, timer) : 0];
}

/* The rest is for the other files of the core. */

/* Every change ends here, so the queues always follow from the timers' current state. */
void sched_requeue(Sched *sched, Timer *timer);
/* Makes the timer due at the given age, or at once if a trigger is waiting. */
void sched_set_due(Sched *sched, Timer *timer, int64_t due_ms);
/* Its work has been done, so its failures no longer count. */
void sched_forgive(Sched *sched, Timer *timer);
