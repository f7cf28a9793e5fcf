#include "core/sched.h"

#include <assert.h>
#include <string.h>

#define RETRY_FIRST_MS MS_PER_SEC
#define RETRY_LONGEST_MS MS_PER_HOUR

Sched *sched_new(uint32_t capacity, uint32_t seed) {
    Sched *sched = calloc(1, sizeof(*sched));

    if (!sched)
        return NULL;
    sched->lane_positions = calloc(capacity, sizeof(uint32_t));
    sched->limit_positions = calloc(capacity, sizeof(uint32_t));
    bool ok = table_init(&sched->table, capacity, seed) &&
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
    free(sched);
}

static void dequeue(Sched *sched, const Timer *timer) {
    heap_remove(&sched->lanes[timer->lane], timer);
    if (timer->lane == LANE_LAX)
        heap_remove(&sched->lax_limits, timer);
}

/* Every change ends here, so the queues always follow from the timers' current state. */
static void requeue(Sched *sched, Timer *timer) {
    dequeue(sched, timer);
    if (timer->paused || timer->in_flight || timer->holds > 0)
        return;

    int64_t due_us = timer->origin_us + timer->due_ms * US_PER_MS;
    int64_t accuracy_us = timer->options.accuracy_ms * US_PER_MS;
    timer->punctual = due_us > sched->now_us;
    timer->lane = accuracy_us > 0 ? LANE_LAX : timer_is_fast(timer) ? LANE_FAST : LANE_SLOW;
    heap_push(&sched->lanes[timer->lane], timer, due_us);
    /* An eighth is kept back for waking up, or a deadline equal to the accuracy would never hold.
     */
    if (timer->lane == LANE_LAX)
        heap_push(&sched->lax_limits, timer, due_us + accuracy_us - accuracy_us / 8);
}

static int64_t age_ms(const Sched *sched, const Timer *timer) {
    return timer_age_ms(timer, sched->now_us);
}

/* Makes the timer due at the given age, or at once if a trigger is waiting. */
static void set_due(Sched *sched, Timer *timer, int64_t due_ms) {
    timer->due_ms = timer->triggered ? min64(due_ms, age_ms(sched, timer)) : due_ms;
    requeue(sched, timer);
}

static Standing newcomer_standing(const Gap *gap) {
    if (!gap->open)
        return STANDING_WHOLE;
    return gap->state == GAP_PENDING ? STANDING_PENDING_NOW : STANDING_ESTIMATES;
}

Timer *sched_restore(Sched *sched, const Timer *saved) {
    Timer *timer = table_add(&sched->table, saved);

    sched->last_id = max64(sched->last_id, timer->id);
    requeue(sched, timer);
    return timer;
}

Timer *sched_add(Sched *sched, const char *name, const TimerOptions *options) {
    Timer timer = {
        .id = sched->last_id + 1,
        .options = *options,
        .origin_us = sched->now_us,
        .due_ms = options->period_ms,
        .standing = newcomer_standing(&sched->gap) & 3,
    };

    memcpy(timer.name, name, strnlen(name, NAME_BYTES_MAX));
    return sched_restore(sched, &timer);
}

void sched_remove(Sched *sched, Timer *timer) {
    dequeue(sched, timer);
    table_remove(&sched->table, timer);
}

void sched_configure(Sched *sched, Timer *timer, const TimerOptions *options) {
    bool new_slots = options->period_ms != timer->options.period_ms && !timer->in_flight;

    timer->options = *options;
    if (!new_slots)
        requeue(sched, timer);
    else if (timer->failures > 0)
        set_due(sched, timer, min64(timer->due_ms, timer_slot_after(timer, age_ms(sched, timer))));
    else
        set_due(sched, timer, timer_slot_after(timer, timer->cursor_ms));
}

void sched_pause(Sched *sched, Timer *timer) {
    timer->paused_age_us = timer_age_us(timer, sched->now_us);
    timer->paused = true;
    requeue(sched, timer);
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
    requeue(sched, timer);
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
    if (undisturbed)
        set_due(sched, timer, before->due_ms);
}

void sched_trigger(Sched *sched, Timer *timer) {
    timer->triggered = true;
    if (!timer->in_flight)
        set_due(sched, timer, timer->due_ms);
}

void sched_set_served(Sched *sched, Timer *timer, bool served) {
    timer->served = served;
    timer->options.held |= served;
    requeue(sched, timer);
}

void sched_set_cursor(Sched *sched, Timer *timer, int64_t cursor_ms) {
    int64_t lead_ms = cursor_ms - age_ms(sched, timer);

    assert(timer->options.periodic && !timer->in_flight);
    if (lead_ms > 0) {
        set_age(sched, timer, cursor_ms * US_PER_MS);
        if (sched->gap.open)
            timer->gap_lead_ms += lead_ms;
    }
    timer->cursor_ms = cursor_ms;
    timer->failures = 0;
    set_due(sched, timer, timer_slot_after(timer, cursor_ms));
}

void sched_hold(Sched *sched, Timer *timer) {
    timer->holds++;
    requeue(sched, timer);
}

void sched_release(Sched *sched, Timer *timer) {
    assert(timer->holds > 0);
    timer->holds--;
    requeue(sched, timer);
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

void sched_send(Sched *sched, Timer *timer, const Fire *fire) {
    timer->in_flight = true;
    timer->triggered = false;
    timer->due_ms = fire->age_ms;
    if (fire->live)
        timer->late_us = (uint32_t)min64(fire->late_us, UINT32_MAX);
    requeue(sched, timer);
}

Fire sched_accept(Sched *sched, Timer *timer) {
    Fire fire = timer_fire_at(timer, timer->due_ms * US_PER_MS);

    assert(timer->in_flight);
    timer->in_flight = false;
    timer->cursor_ms = fire.age_ms;
    timer->failures = 0;
    timer->fires++;
    timer->skipped += fire.skipped;
    set_due(sched, timer, timer_slot_after(timer, fire.age_ms));
    return fire;
}

void sched_fail(Sched *sched, Timer *timer) {
    int64_t now_ms = age_ms(sched, timer);
    int64_t wait_ms = min64(RETRY_FIRST_MS << min64(timer->failures, 20), RETRY_LONGEST_MS);
    int64_t slot_ms = timer_slot_after(timer, now_ms);

    assert(timer->in_flight);
    timer->in_flight = false;
    timer->failed++;
    if (timer->failures < UINT16_MAX)
        timer->failures++;
    /* A one-shot's slot is behind it, unless a trigger fired it early. */
    set_due(sched, timer, min64(now_ms + wait_ms, slot_ms > now_ms ? slot_ms : NEVER));
}

void sched_drop(Sched *sched, Timer *timer) {
    timer->dropped++;
    set_due(sched, timer, timer_slot_after(timer, age_ms(sched, timer)));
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

static void leave_gap(Timer *timer) {
    timer->standing = STANDING_WHOLE;
    timer->gap_lead_ms = 0;
}

void sched_reboot(Sched *sched, bool afresh) {
    uint32_t position = 0;

    for (Timer *timer; (timer = table_next(&sched->table, &position));) {
        if (afresh)
            leave_gap(timer);
        else if (timer->standing == STANDING_PENDING_NOW)
            timer->standing = STANDING_PENDING_BEFORE;
    }
}

/* The part of the credit that the timer lived through. A witness cannot tell boot from boot. */
static int64_t lived_ms(const Timer *timer, const Credit *credit) {
    if (timer->standing == STANDING_WHOLE)
        return credit->ms;
    if (credit->measured || timer->standing == STANDING_PENDING_NOW)
        return 0;
    return timer->standing == STANDING_ESTIMATES ? credit->ms : credit->recent_ms;
}

static void add_share(const Sched *sched, Timer *timer, const Credit *credit) {
    int64_t share_ms = lived_ms(timer, credit);

    if (timer->options.max_gap_ms != NO_MAX_GAP)
        share_ms = min64(share_ms, max64(0, timer->options.max_gap_ms - credit->before_ms));
    int64_t had_ms = min64(share_ms, timer->gap_lead_ms);
    timer->gap_lead_ms -= had_ms;
    share_ms -= had_ms;

    /* The clock has moved by the whole credit, so a smaller share moves the origin after it. */
    timer->origin_us += (credit->ms - share_ms) * US_PER_MS;
    if (share_ms > 0)
        timer->gap_end_ms = age_ms(sched, timer);
}

void sched_credit_copy(const Sched *sched, Timer *timer, const Credit *credit) {
    if (!timer->paused)
        add_share(sched, timer, credit);
    if (credit->closes)
        leave_gap(timer);
    else if (timer->standing != STANDING_WHOLE)
        timer->standing = STANDING_ESTIMATES;
}

void sched_credit(Sched *sched, const Credit *credit) {
    sched->now_us += credit->ms * US_PER_MS;
    /* By slot, to include hidden timers: a failed save can bring them back. */
    for (uint32_t slot = 0; slot < sched->table.n_touched; slot++) {
        Timer *timer = table_at(&sched->table, slot);
        int64_t origin_us = timer->origin_us;

        if (timer->id != 0)
            sched_credit_copy(sched, timer, credit);
        if (timer->origin_us != origin_us)
            requeue(sched, timer);
    }
}
