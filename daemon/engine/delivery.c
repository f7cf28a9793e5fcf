#include "engine/delivery.h"

#include "engine/history_events.h"
#include "engine/outcomes.h"
#include "engine/timer_log.h"

enum { STEPS = 1 << HISTOGRAM_STEP_BITS };

void histogram_add(Histogram *histogram, int64_t value) {
    int shift = 63 - __builtin_clzll((uint64_t)value | STEPS) - HISTOGRAM_STEP_BITS;

    histogram->buckets[(int64_t)shift * STEPS + (value >> shift)]++;
    histogram->count++;
    histogram->max = max64(histogram->max, value);
}

static int64_t bucket_top(int bucket) {
    int shift = bucket < STEPS ? 0 : bucket / STEPS - 1;

    return (int64_t)(((uint64_t)(bucket - shift * STEPS + 1) << shift) - 1);
}

int64_t histogram_percentile(const Histogram *histogram, int percent) {
    int64_t rank = (histogram->count * percent + 99) / 100;
    int bucket = 0;

    while ((rank -= histogram->buckets[bucket]) > 0)
        bucket++;
    return min64(bucket_top(bucket), histogram->max);
}

enum {
    FIRES_PER_TURN = 64,
    STRICT_ORDER_US = 1000, /* once a backlog has lasted this long, fast timers pass it */
};

static bool can_take_fire(const Timers *timers, const Client *handler) {
    return timers->callbacks.can_take_fire(timers->callbacks.context, handler);
}

static void send_fire(Delivery *delivery, Timer *timer, const Client *handler, const Fire *fire) {
    run_send(timer, delivery->timers->clocks, fire);
    if (window_has_open_fire(timer))
        sched_requeue(delivery->timers->sched, timer);
    if (fire->live)
        histogram_add(&delivery->lateness_us, fire->late_us);
    timers_notify(delivery->timers, &(Notice){NOTICE_FIRE, timer, handler, fire});
    timer_log_fire(delivery->timers->log, timer, fire);
}

/*
 * A handler gets its calendar timers in order, so a fire may not pass one that waits for the disk.
 */
static bool must_be_staged(const Delivery *delivery, const Timer *timer, const Client *handler) {
    const Timers *timers = delivery->timers;

    for (size_t i = 0; handler && timer_is_calendar(timer) && i < delivery->n_staged; i++) {
        const Timer *other = table_find_id(&timers->sched->table, delivery->staged[i].id);
        if (other && timer_is_calendar(other) && handlers_find(&timers->handlers, other) == handler)
            return true;
    }
    return run_saves_attempts(timer);
}

static void begin_fire(Delivery *delivery, Timer *timer, const Client *handler, const Fire *fire,
                       bool staged) {
    Timers *timers = delivery->timers;

    run_begin(timer, timers->clocks, fire);
    if (handler)
        timers_changed(timers, timer, run_saves_attempts(timer));
    if (handler && timer_is_fast(timer) && timer->options.accuracy_ms == 0)
        delivery->expected_us = timer->origin_us + slots_due_us(timer, timers->clocks);
    if (staged &&
        (delivery->n_staged > 0 || store_ticket(timers->store) > timers->store->done_ticket))
        delivery->staged[delivery->n_staged++] =
            (StagedFire){timer->id, store_ticket(timers->store), timers->clocks->now_us, *fire};
    else
        send_fire(delivery, timer, handler, fire);
    if (!handler)
        outcomes_ack(timers, timer, (Ack){{OUTCOME_OK, NO_CODE}});
}

static void deliver(Delivery *delivery, Timer *timer) {
    Timers *timers = delivery->timers;
    const Client *handler = handlers_find(&timers->handlers, timer);
    bool staged = must_be_staged(delivery, timer, handler);

    if (run_is_over(timer)) {
        outcomes_end_over(timers, timer);
    } else if (timer->options.held && !handler &&
               !run_has_only_closed_windows(timer, timers->clocks)) {
        timers_create_due_file(timers, timer);
    } else if (handler &&
               (!can_take_fire(timers, handler) || (staged && delivery->n_staged == STAGED_MAX))) {
        handlers_set_parked(&timers->handlers, timer, true);
    } else {
        Fire fire = run_prepare(timer, timers->clocks);

        history_events_merged(&timers->rows, timer, fire.merged);
        if (run_is_too_late(timer, &fire))
            outcomes_drop(timers, timer, &fire);
        else
            begin_fire(delivery, timer, handler, &fire, staged);
    }
}

static StagedFire *find_staged(Delivery *delivery, const Timer *timer) {
    StagedFire *staged = delivery->staged;

    while (staged->id != timer->id)
        staged++;
    return staged;
}

static void take_back(Timers *timers, Timer *timer, StagedFire *staged) {
    outcomes_unstage(timers, timer, &staged->fire);
    staged->id = 0;
}

static bool is_saved(const Delivery *delivery, size_t index) {
    return index < delivery->n_staged &&
           delivery->staged[index].ticket <= delivery->timers->store->done_ticket;
}

static void send_saved(Delivery *delivery) {
    Timers *timers = delivery->timers;
    size_t done = 0;

    for (; is_saved(delivery, done); done++) {
        StagedFire *staged = &delivery->staged[done];
        Timer *timer = table_find_id(&timers->sched->table, staged->id);
        const Client *handler = timer ? handlers_find(&timers->handlers, timer) : NULL;

        if (handler && timer->n_blocks == 0 && !timer_is_held_by_pause(timer) &&
            can_take_fire(timers, handler) &&
            run_refresh_fire(timer, timers->clocks, &staged->fire,
                             timers->clocks->now_us - staged->begun_us))
            send_fire(delivery, timer, handler, &staged->fire);
        else if (handler)
            take_back(timers, timer, staged);
    }
    delivery->n_staged -= done;
    memmove(delivery->staged, delivery->staged + done, delivery->n_staged * sizeof(StagedFire));
}

bool delivery_has_work(const Delivery *delivery) {
    return sched_has_due(delivery->timers->sched) || is_saved(delivery, 0);
}

/* Takes the cost of handling this timer from what is left of the turn. */
static Timer *charge(Timer *timer, int *budget) {
    if (timer)
        *budget -= schedule_is_costly(&timer->options.schedule) ? FIRES_PER_TURN : 1;
    return timer;
}

static void close_window(Timers *timers, Timer *timer) {
    if (run_drop_lapsed_trigger(timer, timers->clocks))
        timer_log_change(timers->log, timer, "not run for its trigger, which waited a minute");
    if (window_close(timer, timers->clocks))
        timers_notify(timers,
                      &(Notice){NOTICE_CLOSED, timer, handlers_find(&timers->handlers, timer)});
    timers_changed(timers, timer, false);
}

/*
 * Windows are updated first, since that decides what is due. Then the due timers are put in order.
 */
static void deliver_in_order(Delivery *delivery) {
    Sched *sched = delivery->timers->sched;
    int budget = FIRES_PER_TURN;
    Timer *timer;

    while (budget > 0 && (timer = charge(sched_first_closing(sched), &budget)))
        close_window(delivery->timers, timer);
    if (is_saved(delivery, 0) && !sched_first_closing(sched))
        send_saved(delivery);
    while (budget > 0 && (timer = charge(sched_first_unranked(sched), &budget)))
        sched_rank(sched, timer);
    if (sched_first_closing(sched) || sched_first_unranked(sched))
        return;
    for (budget = FIRES_PER_TURN; budget > 0 && (timer = charge(sched_take(sched), &budget));)
        deliver(delivery, timer);
}

void delivery_pass(Delivery *delivery) {
    Sched *sched = delivery->timers->sched;
    Timer *timer;

    deliver_in_order(delivery);
    if (!sched_has_due(sched)) {
        delivery->backlog_since_us = NEVER;
        return;
    }

    delivery->backlog_since_us = min64(delivery->backlog_since_us, sched->clocks.now_us);
    if (sched->clocks.now_us - delivery->backlog_since_us < STRICT_ORDER_US)
        return;
    for (int i = 0; i < FIRES_PER_TURN && (timer = sched_take_fast(sched)); i++)
        deliver(delivery, timer);
}

int delivery_unpark(Delivery *delivery, const Client *handler, int most) {
    Timers *timers = delivery->timers;
    Timer *timer;
    int count = 0;

    for (; count < most && can_take_fire(timers, handler) && delivery->n_staged < STAGED_MAX &&
           (timer = handlers_first_parked(&timers->handlers, handler));
         count++) {
        handlers_set_parked(&timers->handlers, timer, false);
        /*
         * Fire it at once. If it went through the queue, it could be parked again behind all the
         * others.
         */
        if (sched_is_due(timers->sched, timer) && !sched_first_closing(timers->sched))
            deliver(delivery, timer);
    }
    return count;
}

bool delivery_awaits_ack(const Delivery *delivery, const Timer *timer, const Client *client) {
    return timer->run.phase == PHASE_SENT &&
           handlers_find(&delivery->timers->handlers, timer) == client;
}

void delivery_leave(Delivery *delivery, const Client *handler) {
    Timers *timers = delivery->timers;

    for (Timer *timer; (timer = handlers_any(&timers->handlers, handler));) {
        handlers_detach(&timers->handlers, timer);
        if (timer->handler_state->awaits_off)
            cleanups_set_off_failed(&timers->cleanups, timer->name, true,
                                    "its runner was killed before it could run 'off'");
        if (timer->run.phase == PHASE_STAGED)
            take_back(timers, timer, find_staged(delivery, timer));
        else if (timer->run.phase == PHASE_SENT)
            outcomes_ack(
                timers, timer,
                (Ack){{OUTCOME_INTERRUPTED, NO_CODE}, .cause = "its handler disconnected"});
    }
}

void delivery_stop(Delivery *delivery) {
    for (size_t i = 0; i < delivery->n_staged; i++) {
        Timer *timer = table_find_id(&delivery->timers->sched->table, delivery->staged[i].id);
        if (timer)
            take_back(delivery->timers, timer, &delivery->staged[i]);
    }
    delivery->n_staged = 0;
}
