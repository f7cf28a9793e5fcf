#include "core/sched.h"

#include <assert.h>
#include <string.h>

Sched *sched_new(uint32_t capacity, uint32_t seed) {
    Sched *sched = calloc(1, sizeof(*sched));

    if (!sched)
        return NULL;
    sched->queue_positions = calloc(capacity, sizeof(uint32_t));
    sched->limit_positions = calloc(capacity, sizeof(uint32_t));
    sched->unranked_positions = calloc(capacity, sizeof(uint32_t));
    sched->closing_positions = calloc(capacity, sizeof(uint32_t));
    bool ok = table_init(&sched->table, capacity, seed) &&
              heap_init(&sched->unranked, &sched->table, sched->unranked_positions) &&
              heap_init(&sched->closings, &sched->table, sched->closing_positions) &&
              heap_init(&sched->coalesce_limits, &sched->table, sched->limit_positions);
    for (QueueKind queue = 0; ok && queue < N_QUEUES; queue++)
        ok = heap_init(&sched->queues[queue], &sched->table, sched->queue_positions);
    if (!ok) {
        sched_free(sched);
        return NULL;
    }
    return sched;
}

void sched_free(Sched *sched) {
    if (!sched)
        return;
    for (QueueKind queue = 0; queue < N_QUEUES; queue++)
        heap_deinit(&sched->queues[queue]);
    heap_deinit(&sched->coalesce_limits);
    heap_deinit(&sched->unranked);
    heap_deinit(&sched->closings);
    table_deinit(&sched->table);
    free(sched->queue_positions);
    free(sched->limit_positions);
    free(sched->unranked_positions);
    free(sched->closing_positions);
    free(sched);
}

static void dequeue(Sched *sched, const Timer *timer) {
    heap_remove(&sched->queues[timer->queue], timer);
    if (timer->queue == QUEUE_COALESCED)
        heap_remove(&sched->coalesce_limits, timer);
    if (timer_is_calendar(timer))
        heap_remove(&sched->unranked, timer);
}

/* Returns the time of the closing. A blocked timer's window closes on time too. */
static int64_t queue_closing(Sched *sched, Timer *timer) {
    if (!timer_is_calendar(timer))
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
    if (timer->n_blocks > 0 || run_is_in_flight(timer) || timer_is_held_by_pause(timer))
        return;
    int64_t due_us = run_due_us(timer, clocks);
    int64_t accuracy_us = timer->options.accuracy_ms * US_PER_MS;

    if (due_us == NEVER)
        return;
    due_us += clocks->now_us - timer_age_us(timer, clocks);
    accuracy_us = due_us + accuracy_us < closing_us ? accuracy_us : 0;
    timer->was_queued_ahead = due_us > clocks->now_us;
    timer->queue = accuracy_us > 0        ? QUEUE_COALESCED
                   : timer_is_fast(timer) ? QUEUE_FAST
                                          : QUEUE_NORMAL;
    heap_push(&sched->queues[timer->queue], timer, due_us);
    /*
     * An eighth of the accuracy is kept for waking up. Otherwise a deadline that equals the
     * accuracy would always be missed.
     */
    if (timer->queue == QUEUE_COALESCED)
        heap_push(&sched->coalesce_limits, timer, due_us + accuracy_us - accuracy_us / 8);
    if (timer_is_calendar(timer))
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
    if (timer_is_calendar(timer))
        heap_remove(&sched->closings, timer);
    table_remove(&sched->table, timer);
}

void sched_change_clocks(Sched *sched, const ClockChange *change) {
    bool only_date = change->start == START_SAME_BOOT && !change->credit.made;

    clock_change_apply(&sched->clocks, change);
    /* By index, to include hidden timers, which a failed save can bring back. */
    for (uint32_t index = 0; index < sched->table.n_touched; index++) {
        Timer *timer = table_at(&sched->table, index);
        int64_t origin_us = timer->origin_us;

        if (timer->id == 0 || (only_date && !timer_is_calendar(timer)))
            continue;
        clock_change_apply_to_timer(timer, &sched->clocks, change);
        if (timer->origin_us != origin_us || timer_is_calendar(timer))
            sched_requeue(sched, timer);
    }
}

void sched_block(Sched *sched, Timer *timer) {
    timer->n_blocks++;
    sched_requeue(sched, timer);
}

void sched_unblock(Sched *sched, Timer *timer) {
    assert(timer->n_blocks > 0);
    timer->n_blocks--;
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
    heap_remove(&sched->queues[timer->queue], timer);
    heap_push(&sched->queues[timer->queue], timer, sched->clocks.now_us - fire.late_us);
}

static const Heap *first_queue(const Sched *sched) {
    const Heap *first = &sched->queues[0];

    for (const Heap *queue = first + 1; queue < sched->queues + N_QUEUES; queue++) {
        int64_t key = heap_first_key(queue), best = heap_first_key(first);
        if (key < best ||
            (key == best && key != NEVER && heap_first(queue)->id < heap_first(first)->id))
            first = queue;
    }
    return first;
}

static Timer *take_from(Sched *sched, const Heap *queue) {
    Timer *timer = first_due(sched, queue);

    if (timer)
        dequeue(sched, timer);
    return timer;
}

Timer *sched_take(Sched *sched) {
    return take_from(sched, first_queue(sched));
}

Timer *sched_take_fast(Sched *sched) {
    return take_from(sched, &sched->queues[QUEUE_FAST]);
}

bool sched_is_due(const Sched *sched, const Timer *timer) {
    uint32_t position = sched->queue_positions[table_index(&sched->table, timer)];

    return position != 0 && sched->queues[timer->queue].keys[position - 1] <= sched->clocks.now_us;
}

bool sched_has_due(const Sched *sched) {
    return first_due(sched, first_queue(sched)) || sched_first_closing(sched);
}

int64_t sched_next_exact_us(const Sched *sched) {
    return min64(heap_first_key(&sched->closings),
                 min64(heap_first_key(&sched->queues[QUEUE_NORMAL]),
                       heap_first_key(&sched->queues[QUEUE_FAST])));
}

int64_t sched_next_coalesced_us(const Sched *sched) {
    return heap_first_key(&sched->coalesce_limits);
}
