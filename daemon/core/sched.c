#include "core/sched.h"

#include <assert.h>
#include <string.h>

Sched *sched_new(uint32_t capacity, uint32_t seed) {
    Sched *sched = calloc(1, sizeof(*sched));

    if (!sched)
        return NULL;
    sched->lane_positions = calloc(capacity, sizeof(uint32_t));
    sched->limit_positions = calloc(capacity, sizeof(uint32_t));
    sched->unranked_positions = calloc(capacity, sizeof(uint32_t));
    sched->closing_positions = calloc(capacity, sizeof(uint32_t));
    bool ok = table_init(&sched->table, capacity, seed) &&
              heap_init(&sched->unranked, &sched->table, sched->unranked_positions) &&
              heap_init(&sched->closings, &sched->table, sched->closing_positions) &&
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
    heap_deinit(&sched->unranked);
    heap_deinit(&sched->closings);
    table_deinit(&sched->table);
    free(sched->lane_positions);
    free(sched->limit_positions);
    free(sched->unranked_positions);
    free(sched->closing_positions);
    free(sched);
}

static void dequeue(Sched *sched, const Timer *timer) {
    heap_remove(&sched->lanes[timer->lane], timer);
    if (timer->lane == LANE_LAX)
        heap_remove(&sched->lax_limits, timer);
    if (timer_is_dated(timer))
        heap_remove(&sched->unranked, timer);
}

/* Returns when that is. A hold does not put a closing off. */
static int64_t queue_closing(Sched *sched, Timer *timer) {
    if (!timer_is_dated(timer))
        return NEVER;
    window_claim(timer, &sched->clocks);
    int64_t closing_us = window_next_closing_us(timer, &sched->clocks);

    heap_remove(&sched->closings, timer);
    if (closing_us != NEVER)
        heap_push(&sched->closings, timer, closing_us);
    return closing_us;
}

void sched_requeue(Sched *sched, Timer *timer) {
    const Clocks *clocks = &sched->clocks;
    int64_t closing_us = queue_closing(sched, timer);

    dequeue(sched, timer);
    if (timer->holds > 0 || run_is_in_flight(timer) || timer->paused)
        return;
    int64_t due_us = run_due_us(timer, clocks);
    int64_t accuracy_us = timer->options.accuracy_ms * US_PER_MS;

    if (due_us == NEVER)
        return;
    due_us += clocks->now_us - timer_age_us(timer, clocks);
    accuracy_us = due_us + accuracy_us < closing_us ? accuracy_us : 0;
    timer->punctual = due_us > clocks->now_us;
    timer->lane = accuracy_us > 0 ? LANE_LAX : timer_is_fast(timer) ? LANE_FAST : LANE_SLOW;
    heap_push(&sched->lanes[timer->lane], timer, due_us);
    /* An eighth is kept for waking up, or a deadline equal to the accuracy would never hold. */
    if (timer->lane == LANE_LAX)
        heap_push(&sched->lax_limits, timer, due_us + accuracy_us - accuracy_us / 8);
    if (timer_is_dated(timer))
        heap_push(&sched->unranked, timer, due_us);
}

Timer *sched_restore(Sched *sched, const Timer *saved) {
    Timer *timer = table_add(&sched->table, saved);

    sched->last_id = max64(sched->last_id, timer->id);
    sched_requeue(sched, timer);
    return timer;
}

Timer *sched_add(Sched *sched, const char *name, const TimerOptions *options) {
    Snapshot draft = {.timer = {.id = sched->last_id + 1, .options = *options}};
    Timer *timer = snapshot_timer(&draft);

    memcpy(timer->name, name, strnlen(name, NAME_BYTES_MAX));
    change_start(timer, &sched->clocks);
    return sched_restore(sched, timer);
}

void sched_remove(Sched *sched, Timer *timer) {
    dequeue(sched, timer);
    if (timer_is_dated(timer))
        heap_remove(&sched->closings, timer);
    table_remove(&sched->table, timer);
}

void sched_shift(Sched *sched, const Shift *shift) {
    bool only_date = shift->start == START_SAME_BOOT && !shift->credit.made;

    shift_clocks(&sched->clocks, shift);
    /* By slot, to include hidden timers: a failed save can bring them back. */
    for (uint32_t slot = 0; slot < sched->table.n_touched; slot++) {
        Timer *timer = table_at(&sched->table, slot);
        int64_t origin_us = timer->origin_us;

        if (timer->id == 0 || (only_date && !timer_is_dated(timer)))
            continue;
        shift_timer(timer, &sched->clocks, shift);
        if (timer->origin_us != origin_us || timer_is_dated(timer))
            sched_requeue(sched, timer);
    }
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

static Timer *first_due(const Sched *sched, const Heap *heap) {
    return heap_first_key(heap) <= sched->clocks.now_us ? heap_first(heap) : NULL;
}

Timer *sched_first_closing(const Sched *sched) {
    return first_due(sched, &sched->closings);
}

Timer *sched_first_unranked(const Sched *sched) {
    return first_due(sched, &sched->unranked);
}

void sched_rank(Sched *sched, Timer *timer) {
    Snapshot trial;

    snapshot_take(&trial, timer);
    Fire fire = run_prepare(snapshot_timer(&trial), &sched->clocks);
    heap_remove(&sched->unranked, timer);
    heap_remove(&sched->lanes[timer->lane], timer);
    heap_push(&sched->lanes[timer->lane], timer, sched->clocks.now_us - fire.late_us);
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
    Timer *timer = first_due(sched, lane);

    if (timer)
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

    return position != 0 && sched->lanes[timer->lane].keys[position - 1] <= sched->clocks.now_us;
}

bool sched_has_due(const Sched *sched) {
    return first_due(sched, first_lane(sched)) || sched_first_closing(sched);
}

int64_t sched_next_exact_us(const Sched *sched) {
    return min64(heap_first_key(&sched->closings), min64(heap_first_key(&sched->lanes[LANE_SLOW]),
                                                         heap_first_key(&sched->lanes[LANE_FAST])));
}

int64_t sched_next_lax_us(const Sched *sched) {
    return heap_first_key(&sched->lax_limits);
}
