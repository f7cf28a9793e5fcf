#include "engine/delivery.h"

#include "engine/history.h"

enum {
    FIRES_PER_TURN = 64,
    STRICT_ORDER_US = 1000, /* once a backlog has lasted this long, fast timers pass it */
};

static bool accept_fire(Delivery *delivery, Timer *timer) {
    Timers *timers = delivery->timers;
    Fire fire = sched_accept(timers->sched, timer);
    bool ends = !timer->options.periodic;
    bool urgent = !timer->options.transient &&
                  (ends || fire.catchup || fire.dt_ms * US_PER_MS >= delivery->save_interval_us);

    delivery->fires++;
    delivery->skipped += fire.skipped;
    history_summarize(timers->log, timer, &fire);
    timers_settle(timers, timer, true);
    if (!ends) {
        timers_changed(timers, timer, urgent);
        return urgent;
    }
    if (timer->served)
        handlers_detach(&timers->handlers, timer); /* it knows, so it is not told */
    timers_end(timers, timer);
    return urgent;
}

static void fail_fire(Delivery *delivery, Timer *timer, const char *reason) {
    Timers *timers = delivery->timers;

    sched_fail(timers->sched, timer);
    delivery->failed++;
    history_failed(timers->log, timer, reason, timer_due_in_ms(timer, timers->sched->now_us));
    timers_settle(timers, timer, false);
    timers_changed(timers, timer, false);
}

bool delivery_ack(Delivery *delivery, Timer *timer, Ack ack) {
    if (ack.release)
        handlers_detach(&delivery->timers->handlers, timer);
    if (ack.ok)
        return accept_fire(delivery, timer);
    fail_fire(delivery, timer, "its handler said it failed");
    return false;
}

void delivery_leave(Delivery *delivery, const Client *handler) {
    Handlers *handlers = &delivery->timers->handlers;

    for (Timer *timer; (timer = handlers_any(handlers, handler));) {
        handlers_detach(handlers, timer);
        if (timer->in_flight)
            fail_fire(delivery, timer, "its handler disconnected");
    }
}

static void drop_fire(Delivery *delivery, Timer *timer, const Client *handler, const Fire *fire) {
    Timers *timers = delivery->timers;

    sched_drop(timers->sched, timer);
    delivery->dropped++;
    timers_tell(timers, &(Notice){NOTICE_EXPIRED, timer, handler, fire});
    history_expired(timers->log, timer, fire);
    if (timer->options.periodic)
        timers_changed(timers, timer, false);
    else
        timers_end(timers, timer);
}

static void send_fire(Delivery *delivery, Timer *timer, const Client *handler, const Fire *fire) {
    Timers *timers = delivery->timers;

    sched_send(timers->sched, timer, fire);
    if (fire->live)
        histogram_add(&delivery->lateness_us, fire->late_us);
    timers_tell(timers, &(Notice){NOTICE_FIRE, timer, handler, fire});
    history_fire(timers->log, timer, fire);
    if (handler)
        timers_changed(timers, timer, false);
    else
        accept_fire(delivery, timer);
}

static bool can_take_fire(const Timers *timers, const Client *handler) {
    return timers->outlet.can_take_fire(timers->outlet.context, handler);
}

static void deliver(Delivery *delivery, Timer *timer) {
    Timers *timers = delivery->timers;
    const Client *handler = handlers_find(&timers->handlers, timer);
    Fire fire = timer_fire_at(timer, timer_age_us(timer, timers->sched->now_us));

    if (timer->options.held && !handler)
        timers_signal(timers, timer);
    else if (handler && !can_take_fire(timers, handler))
        handlers_set_parked(&timers->handlers, timer, true);
    else if (timer_misses_deadline(timer, &fire))
        drop_fire(delivery, timer, handler, &fire);
    else
        send_fire(delivery, timer, handler, &fire);
}

int delivery_unpark(Delivery *delivery, const Client *handler, int most) {
    Timers *timers = delivery->timers;
    Timer *timer;
    int count = 0;

    for (; count < most && can_take_fire(timers, handler) &&
           (timer = handlers_first_parked(&timers->handlers, handler));
         count++) {
        handlers_set_parked(&timers->handlers, timer, false);
        /* At once: from the queue, it could be parked again last. */
        if (timer->holds == 0 && timer_state(timer, timers->sched->now_us) == TIMER_DUE)
            deliver(delivery, timer);
    }
    return count;
}

void delivery_pass(Delivery *delivery) {
    Sched *sched = delivery->timers->sched;
    Timer *timer;

    for (int i = 0; i < FIRES_PER_TURN && (timer = sched_take(sched)); i++)
        deliver(delivery, timer);
    if (!sched_has_due(sched)) {
        delivery->backlog_since_us = NEVER;
        return;
    }

    delivery->backlog_since_us = min64(delivery->backlog_since_us, sched->now_us);
    if (sched->now_us - delivery->backlog_since_us < STRICT_ORDER_US)
        return;
    for (int i = 0; i < FIRES_PER_TURN && (timer = sched_take_fast(sched)); i++)
        deliver(delivery, timer);
}
