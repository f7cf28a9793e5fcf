#include "control/delivery.h"

#include "control/handlers.h"
#include "control/history.h"
#include "control/render.h"
#include "control/replies.h"
#include "control/timers.h"
#include "control/watch.h"

enum {
    FIRES_PER_TURN = 64,
    STRICT_ORDER_US = 1000, /* once a backlog has lasted this long, fast timers pass it */
};

bool delivery_accept(Server *server, Timer *timer) {
    Fire fire = sched_accept(server->sched, timer);
    bool ends = !timer->options.periodic;
    bool urgent = !timer->options.transient &&
                  (ends || fire.catchup ||
                   fire.dt_ms * US_PER_MS >= keeper_save_interval_us(&server->keeper));

    server->counters.fires++;
    server->counters.skipped += fire.skipped;
    history_summarize(server->log, timer, &fire);
    replies_settle_fire(server, timer, true);
    if (!ends) {
        timers_changed(server, timer, urgent);
        return urgent;
    }
    if (timer->served)
        handlers_detach(server, timer); /* it knows, so it gets no `removed` */
    timers_end(server, timer);
    return urgent;
}

void delivery_fail(Server *server, Timer *timer, const char *reason) {
    sched_fail(server->sched, timer);
    server->counters.failed++;
    history_failed(server->log, timer, reason, timer_due_in_ms(timer, server->sched->now_us));
    replies_settle_fire(server, timer, false);
    timers_changed(server, timer, false);
}

static void announce(Server *server, const Timer *timer, Connection *handler, const Text *event) {
    if (handler)
        watch_send_to_handler(handler, event);
    watch_broadcast(server, timer->name, event, handler);
}

static void drop(Server *server, Timer *timer, Connection *handler, const Fire *fire) {
    TEXT(event, TIMER_JSON_MAX);

    sched_drop(server->sched, timer);
    server->counters.dropped++;
    render_expired(&event, timer, fire);
    announce(server, timer, handler, &event);
    history_expired(server->log, timer, fire);
    if (timer->options.periodic)
        timers_changed(server, timer, false);
    else
        timers_end(server, timer);
}

static void send_fire(Server *server, Timer *timer, Connection *handler, const Fire *fire) {
    TEXT(event, TIMER_JSON_MAX);

    sched_send(server->sched, timer, fire);
    if (fire->live)
        histogram_add(&server->lateness_us, fire->late_us);
    render_fire(&event, timer, fire, server->keeper.boot_us);
    announce(server, timer, handler, &event);
    history_fire(server->log, timer, fire);
    if (handler)
        timers_changed(server, timer, false);
    else
        delivery_accept(server, timer);
}

static void deliver(Server *server, Timer *timer) {
    Connection *handler = handlers_find(server, timer);
    Fire fire = timer_fire_at(timer, timer_age_us(timer, server->sched->now_us));

    if (timer->options.held && !handler)
        timers_signal(server, timer);
    else if (handler && connection_is_congested(handler))
        handlers_park(handler, timer);
    else if (timer_misses_deadline(timer, &fire))
        drop(server, timer, handler, &fire);
    else
        send_fire(server, timer, handler, &fire);
}

void delivery_offer(Server *server, Timer *timer) {
    keeper_tick(&server->keeper);
    if (timer->holds == 0 && timer_state(timer, server->sched->now_us) == TIMER_DUE)
        deliver(server, timer);
}

void delivery_pass(Server *server) {
    Sched *sched = server->sched;
    Timer *timer;

    for (int i = 0; i < FIRES_PER_TURN && (timer = sched_take(sched)); i++)
        deliver(server, timer);
    if (!sched_has_due(sched)) {
        server->backlog_since_us = NEVER;
        return;
    }

    server->backlog_since_us = min64(server->backlog_since_us, sched->now_us);
    if (sched->now_us - server->backlog_since_us < STRICT_ORDER_US)
        return;
    for (int i = 0; i < FIRES_PER_TURN && (timer = sched_take_fast(sched)); i++)
        deliver(server, timer);
}
