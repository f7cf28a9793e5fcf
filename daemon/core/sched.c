#include "core/sched.h"

#include <assert.h>
#include <string.h>

/* Less than this is the rounding of an RTC, or a nudge by NTP. */
#define STEP_LEAST_US (2 * US_PER_SEC)

Sched *sched_new(uint32_t capacity, uint32_t seed) {
    Sched *sched = calloc(1, sizeof(*sched));

    if (!sched)
        return NULL;
    sched->lane_positions = calloc(capacity, sizeof(uint32_t));
    sched->limit_positions = calloc(capacity, sizeof(uint32_t));
    sched->attempts = calloc(1 + (size_t)capacity, sizeof(Attempts));
    bool ok = sched->attempts && table_init(&sched->table, capacity, seed) &&
              heap_init(&sched->lax_limits, &sched->table, sched->limit_positions);
    for (Lane lane = 0; ok && lane < N_LANES; lane++)
        ok = heap_init(&sched->lanes[lane], &sched->table, sched->lane_positions);
    if (!ok) {
        sched_free(sched);
        return NULL;
    }
    return sched;
}

void sched_free(Sched *sched) {
    if (!sched)
        return;
    for (Lane lane = 0; lane < N_LANES; lane++)
        heap_deinit(&sched->lanes[lane]);
    heap_deinit(&sched->lax_limits);
    table_deinit(&sched->table);
    free(sched->lane_positions);
    free(sched->limit_positions);
    free(sched->attempts);
    free(sched);
}

static void dequeue(Sched *sched, const Timer *timer) {
    heap_remove(&sched->lanes[timer->lane], timer);
    if (timer->lane == LANE_LAX)
        heap_remove(&sched->lax_limits, timer);
}

Today sched_today(const Sched *sched) {
    return (Today){sched->knows_date ? (sched->now_us + sched->date_offset_us) / US_PER_SEC : 0,
                   false, sched->zone};
}

/* Its due age follows from the date, and is rounded. So the queue gets the moment itself. */
static int64_t place_calendar(const Sched *sched, Timer *timer) {
    const Calendar *calendar = timer->options.calendar;
    int64_t origin_us = sched->now_us - timer_age_us(timer, sched->now_us);
    int64_t due_us = origin_us + calendar->retry_ms * US_PER_MS;

    if (calendar->n_banked > 0 ||
        (calendar->next == NO_SLOT_SEC && calendar->retry_ms == NOT_DUE_MS))
        due_us = min64(due_us, sched->now_us); /* the second has nothing left to do but end */
    else if (calendar->next != 0 && calendar->next != NO_SLOT_SEC)
        due_us = min64(due_us, calendar->next * US_PER_SEC - sched->date_offset_us);
    timer->due_ms = max64(0, due_us - origin_us) / US_PER_MS;
    return due_us;
}

void sched_requeue(Sched *sched, Timer *timer) {
    dequeue(sched, timer);
    if (timer->paused || timer->in_flight)
        return;
    int64_t due_us = timer->options.by_calendar ? place_calendar(sched, timer)
                                                : timer->origin_us + timer->due_ms * US_PER_MS;
    if (timer->holds > 0 || timer->due_ms == NOT_DUE_MS)
        return;

    int64_t accuracy_us = timer->options.accuracy_ms * US_PER_MS;
    timer->punctual = due_us > sched->now_us;
    timer->lane = accuracy_us > 0 ? LANE_LAX : timer_is_fast(timer) ? LANE_FAST : LANE_SLOW;
    heap_push(&sched->lanes[timer->lane], timer, due_us);
    /* An eighth is kept for waking up, or a deadline equal to the accuracy would never hold. */
    if (timer->lane == LANE_LAX)
        heap_push(&sched->lax_limits, timer, due_us + accuracy_us - accuracy_us / 8);
}

static int64_t age_ms(const Sched *sched, const Timer *timer) {
    return timer_age_ms(timer, sched->now_us);
}

void sched_set_due(Sched *sched, Timer *timer, int64_t due_ms) {
    timer->due_ms = timer->triggered ? min64(due_ms, age_ms(sched, timer)) : due_ms;
    if (timer->options.by_calendar)
        timer->options.calendar->retry_ms = timer->due_ms;
    sched_requeue(sched, timer);
}

static void aim(Sched *sched, Timer *timer, bool stepped_forwards) {
    Today today = sched_today(sched);

    today.stepped_forwards = stepped_forwards;
    if (timer->options.by_calendar)
        calendar_aim(timer->options.calendar, today, age_ms(sched, timer) / MS_PER_SEC);
}

void sched_set_date(Sched *sched, bool known, int64_t offset_us, int64_t overdue_within_ms) {
    bool forwards = known && offset_us > sched->date_offset_us + STEP_LEAST_US;

    sched->knows_date = known;
    if (known)
        sched->date_offset_us = offset_us;
    /* By slot, to include hidden timers: a failed save can bring them back. */
    for (uint32_t slot = 0; slot < sched->table.n_touched; slot++) {
        Timer *timer = table_at(&sched->table, slot);

        if (!timer->options.by_calendar)
            continue;
        aim(sched, timer, forwards);
        sched_requeue(sched, timer);
        timer->overdue |=
            !timer->in_flight && timer_due_in_ms(timer, sched->now_us) <= overdue_within_ms;
    }
}

static Standing newcomer_standing(const Gap *gap) {
    if (!gap->open)
        return STANDING_WHOLE;
    return gap->state == GAP_PENDING ? STANDING_PENDING_NOW : STANDING_ESTIMATES;
}

Timer *sched_restore(Sched *sched, const Timer *saved) {
    Timer *timer = table_add(&sched->table, saved);

    sched->last_id = max64(sched->last_id, timer->id);
    sched_requeue(sched, timer);
    return timer;
}

Timer *sched_add(Sched *sched, const char *name, const TimerOptions *options) {
    Timer timer = {
        .id = sched->last_id + 1,
        .options = *options,
        .origin_us = sched->now_us,
        .due_ms = options->by_calendar ? NOT_DUE_MS : options->period_ms,
        .standing = newcomer_standing(&sched->gap) & 3,
    };

    memcpy(timer.name, name, strnlen(name, NAME_BYTES_MAX));
    if (options->by_calendar) {
        options->calendar->retry_ms = NOT_DUE_MS;
        options->calendar->fresh = true;
        aim(sched, &timer, false);
    }
    return sched_restore(sched, &timer);
}

void sched_remove(Sched *sched, Timer *timer) {
    dequeue(sched, timer);
    if (timer->options.held)
        *sched_attempts(sched, timer) = (Attempts){0};
    table_remove(&sched->table, timer);
}

static int64_t first_open_slot(const Sched *sched, const Timer *timer) {
    return timer_slot_after(timer,
                            max64(timer->cursor_ms, sched_attempts(sched, timer)->given_up_ms));
}

void sched_configure(Sched *sched, Timer *timer, const TimerOptions *options) {
    bool new_slots = !options_share_slots(options, &timer->options);
    const Calendar *old = options_calendar(&timer->options);

    timer->options = *options;
    if (old && new_slots) {
        calendar_succeed(options->calendar, old, timer->in_flight || timer->failures > 0);
        aim(sched, timer, false);
    }
    if (!new_slots || timer->in_flight || old)
        sched_requeue(sched, timer);
    else if (timer->failures > 0)
        sched_set_due(sched, timer,
                      min64(timer->due_ms, timer_slot_after(timer, age_ms(sched, timer))));
    else
        sched_set_due(sched, timer, first_open_slot(sched, timer));
}

void sched_pause(Sched *sched, Timer *timer) {
    if (timer->options.by_calendar)
        calendar_pause(timer->options.calendar, sched_today(sched));
    timer->paused_age_us = timer_age_us(timer, sched->now_us);
    timer->paused = true;
    sched_requeue(sched, timer);
}

static void set_age(const Sched *sched, Timer *timer, int64_t age_us) {
    if (timer->paused)
        timer->paused_age_us = age_us;
    else
        timer->origin_us = sched->now_us - age_us;
}

void sched_resume(Sched *sched, Timer *timer) {
    int64_t age_us = timer->paused_age_us;

    assert(timer->paused);
    timer->paused = false;
    timer->standing = newcomer_standing(&sched->gap) & 3;
    set_age(sched, timer, age_us);
    if (timer->options.by_calendar)
        calendar_resume(timer->options.calendar);
    aim(sched, timer, false);
    sched_requeue(sched, timer);
}

void sched_revert(Sched *sched, Timer *timer, const Timer *before) {
    bool undisturbed = timer->cursor_ms == before->cursor_ms && timer->failed == before->failed &&
                       timer->fires == before->fires && !timer->in_flight;

    /* Either of these also decides its share of a gap that was credited meanwhile. */
    if (timer->paused != before->paused ||
        timer->options.max_gap_ms != before->options.max_gap_ms) {
        timer->paused = before->paused;
        timer->standing = before->standing;
        timer->gap_end_ms = before->gap_end_ms;
        timer->gap_lead_ms = before->gap_lead_ms;
        /* since_ms may have moved the cursor meanwhile, and the age is never behind it. */
        set_age(sched, timer,
                max64(timer_age_us(before, sched->now_us), timer->cursor_ms * US_PER_MS));
    }
    sched_configure(sched, timer, &before->options);
    if (undisturbed && !timer->options.by_calendar)
        sched_set_due(sched, timer, before->due_ms);
}

void sched_trigger(Sched *sched, Timer *timer) {
    timer->triggered = true;
    if (!timer->in_flight)
        sched_set_due(sched, timer, timer->due_ms);
}

void sched_set_served(Sched *sched, Timer *timer, bool served) {
    timer->served = served;
    timer->options.held |= served;
    sched_requeue(sched, timer);
}

void sched_forgive(Sched *sched, Timer *timer) {
    Attempts *attempts = sched_attempts(sched, timer);

    timer->failures = 0;
    timer->overdue = false;
    if (attempts->failing > 0) {
        attempts->failing = attempts->cut_boots = 0;
        attempts->gave_up = attempts->cut = false;
    }
}

void sched_set_cursor(Sched *sched, Timer *timer, int64_t cursor_ms) {
    int64_t lead_ms = cursor_ms - age_ms(sched, timer);
    bool overdue = timer->overdue;

    assert(timer->options.periodic && !timer->in_flight);
    if (lead_ms > 0) {
        set_age(sched, timer, cursor_ms * US_PER_MS);
        if (sched->gap.open)
            timer->gap_lead_ms += lead_ms;
    }
    if (cursor_ms > timer->cursor_ms)
        sched_forgive(sched, timer); /* the handler did get the work done */
    timer->overdue = overdue;
    timer->cursor_ms = cursor_ms;
    /* A handler that starts again after each failure must not escape the wait for its retry. */
    if (timer->options.by_calendar || timer->failures > 0)
        sched_set_due(sched, timer,
                      timer->options.by_calendar ? timer->options.calendar->retry_ms
                                                 : timer->due_ms);
    else
        sched_set_due(sched, timer, first_open_slot(sched, timer));
}

void sched_hold(Sched *sched, Timer *timer) {
    timer->holds++;
    sched_requeue(sched, timer);
}

void sched_release(Sched *sched, Timer *timer) {
    assert(timer->holds > 0);
    timer->holds--;
    sched_requeue(sched, timer);
}

static const Heap *first_lane(const Sched *sched) {
    const Heap *first = &sched->lanes[0];

    for (const Heap *lane = first + 1; lane < sched->lanes + N_LANES; lane++) {
        int64_t key = heap_first_key(lane), best = heap_first_key(first);
        if (key < best ||
            (key == best && key != NEVER && heap_first(lane)->id < heap_first(first)->id))
            first = lane;
    }
    return first;
}

static Timer *take_from(Sched *sched, const Heap *lane) {
    if (heap_first_key(lane) > sched->now_us)
        return NULL;
    Timer *timer = heap_first(lane);
    dequeue(sched, timer);
    return timer;
}

Timer *sched_take(Sched *sched) {
    return take_from(sched, first_lane(sched));
}

Timer *sched_take_fast(Sched *sched) {
    return take_from(sched, &sched->lanes[LANE_FAST]);
}

bool sched_is_due(const Sched *sched, const Timer *timer) {
    uint32_t position = sched->lane_positions[table_slot(&sched->table, timer)];

    return position != 0 && sched->lanes[timer->lane].keys[position - 1] <= sched->now_us;
}

bool sched_has_due(const Sched *sched) {
    return heap_first_key(first_lane(sched)) <= sched->now_us;
}

int64_t sched_next_exact_us(const Sched *sched) {
    return min64(heap_first_key(&sched->lanes[LANE_SLOW]),
                 heap_first_key(&sched->lanes[LANE_FAST]));
}

int64_t sched_next_lax_us(const Sched *sched) {
    return heap_first_key(&sched->lax_limits);
}
