/* The delivery of fires, and the measure of how late they are. */
#pragma once

#include "base/base.h"
#include "engine/timers.h"

/* Percentiles of non-negative values in fixed memory, never low and at most 1/32 too high. */

enum {
    HISTOGRAM_STEP_BITS = 5, /* each power of two is cut into 32 steps */
    HISTOGRAM_BUCKETS = (64 - HISTOGRAM_STEP_BITS) << HISTOGRAM_STEP_BITS,
};

typedef struct Histogram {
    int64_t count, max;
    int64_t buckets[HISTOGRAM_BUCKETS];
} Histogram;

void histogram_add(Histogram *histogram, int64_t value);

/* 0 while it is empty. */
int64_t histogram_percentile(const Histogram *histogram, int percent);

/*
 * The fire path, from the queue to the EngineCallbacks and the log. It never allocates.
 *
 * An attempt that is counted (see run_saves_attempts()) is saved before it goes to its handler.
 * Meanwhile it is "staged", and it is taken back if it can no longer be sent.
 */

enum { STAGED_MAX = 256 };

typedef struct StagedFire {
    int64_t id; /* 0 once it has been taken back */
    int64_t ticket, begun_us;
    Fire fire;
} StagedFire;

typedef struct Delivery {
    Timers *timers;
    int64_t expected_us;      /* the next slot of the last fast timer that went to a handler */
    int64_t backlog_since_us; /* when the due timers first did not fit in a pass, or NEVER */
    Histogram lateness_us;
    size_t n_staged;
    StagedFire staged[STAGED_MAX];
} Delivery;

bool delivery_has_work(const Delivery *delivery);

/* Fires a bounded number of the timers that are due. */
void delivery_pass(Delivery *delivery);
/* Fires up to `most` of the handler's parked timers while it can take them. Returns how many. */
int delivery_unpark(Delivery *delivery, const Client *handler, int most);

/* Whether the client has been sent a fire of this timer, and has not acked it. */
bool delivery_awaits_ack(const Delivery *delivery, const Timer *timer, const Client *client);

/* The client stops serving everything. Its fires in flight have been interrupted. */
void delivery_leave(Delivery *delivery, const Client *handler);
/* When the daemon stops: takes back the fires that have not been sent. */
void delivery_stop(Delivery *delivery);
