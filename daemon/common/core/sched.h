/*
 * The scheduler: the table, and the order in which its timers come due. It is told the time and
 * asked what is due. It reads no clock, calls nobody, and allocates only in sched_new(). Each call
 * but sched_change_clocks() takes O(log n).
 */
#pragma once

#include "core/change.h"
#include "core/heap.h"

typedef enum QueueKind {
    QUEUE_NORMAL,
    QUEUE_FAST,      /* separate, so that fast timers can overtake a backlog */
    QUEUE_COALESCED, /* has an accuracy, so being due does not by itself wake the daemon */
    N_QUEUES,
} QueueKind;

typedef struct Sched {
    Table table;
    Heap queues[N_QUEUES]; /* by due time */
    Heap coalesce_limits; /* the timers of QUEUE_COALESCED, by the time until which each can wait */
    Heap unranked;        /* calendar timers, until they are due and sched_rank() has seen them */
    Heap closings;        /* timers with windows, by window_next_closing_us() */
    uint32_t *queue_positions, *limit_positions, *unranked_positions, *closing_positions;
    Clocks clocks;
    int64_t last_id;
} Sched;

Sched *sched_new(uint32_t capacity, uint32_t seed);
void sched_free(Sched *sched);

/* A new timer of age 0. It takes over what the options point to. The table must have room. */
Timer *sched_add(Sched *sched, const char *name, const TimerOptions *options);
/* A timer as it was saved. Restore them in order of id. */
Timer *sched_restore(Sched *sched, const Timer *saved);
void sched_remove(Sched *sched, Timer *timer);

/* Every change ends here, so the queues always follow from the timers' current state. */
void sched_requeue(Sched *sched, Timer *timer);
/* Moves the clocks, and tells every timer. */
void sched_change_clocks(Sched *sched, const ClockChange *change);

/* A blocked timer goes on ageing but does not fire. Blocks are counted. */
void sched_block(Sched *sched, Timer *timer);
void sched_unblock(Sched *sched, Timer *timer);

/* A timer for which window_close() is due, or NULL. Requeue it afterwards. */
Timer *sched_first_closing(const Sched *sched);
/*
 * Due timers fire in the order of their latest slots, which takes a search for a calendar timer.
 * The first function gives one that still needs that search, or NULL, and sched_rank() does it.
 */
Timer *sched_first_unranked(const Sched *sched);
void sched_rank(Sched *sched, Timer *timer);
/* Takes the first due timer off the queue. If it is not sent or dropped, any change requeues it. */
Timer *sched_take(Sched *sched);
/* The same, but only a fast timer. */
Timer *sched_take_fast(Sched *sched);

bool sched_is_due(const Sched *sched, const Timer *timer);
bool sched_has_due(const Sched *sched);
/* When the first timer without an accuracy is due, and the latest that the others can wait. */
int64_t sched_next_exact_us(const Sched *sched);
int64_t sched_next_coalesced_us(const Sched *sched);
