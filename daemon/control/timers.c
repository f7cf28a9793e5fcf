#include "control/timers.h"

#include "control/handlers.h"
#include "control/history.h"
#include "control/render.h"
#include "control/replies.h"
#include "control/watch.h"
#include "os/due.h"

static void charge(Server *server, const TimerOptions *options) {
    quota_charge(&server->quota, options->owner, quota_timer_usage(options));
}

static void refund(Server *server, const TimerOptions *options) {
    quota_refund(&server->quota, options->owner, quota_timer_usage(options));
}

void timers_charge_loaded(Server *server) {
    uint32_t position = 0;

    for (const Timer *timer; (timer = table_next(&server->sched->table, &position));)
        charge(server, &timer->options);
}

Timer *timers_add(Connection *creator, const char *name, const TimerOptions *options) {
    Server *server = creator->server;
    Timer *timer = sched_add(server->sched, name, options);

    charge(server, options);
    if (options->transient)
        rings_append(&server->transients, (uint32_t)creator->fd,
                     table_slot(&server->sched->table, timer));
    return timer;
}

void timers_recharge(Server *server, const Timer *timer, const TimerOptions *old_options) {
    charge(server, &timer->options);
    refund(server, old_options);
}

void timers_signal(Server *server, Timer *timer) {
    int error = timer->signalled ? 0 : due_create(server->due_fd, timer->name);

    timer->signalled = error == 0;
    if (error != 0 && !server->due_file_failed)
        history_unsignalled(server->log, timer, error);
    server->due_file_failed = error != 0;
}

void timers_changed(Server *server, Timer *timer, bool urgent) {
    store_touch(server->store, timer, urgent);
    if (timer->signalled && (timer->served || timer->hidden || !timer->options.held ||
                             timer_state(timer, server->sched->now_us) != TIMER_DUE)) {
        due_remove(server->due_fd, timer->name);
        timer->signalled = false;
    }
}

void timers_hide(Server *server, Timer *timer) {
    store_forget(server->store, timer);
    table_hide(&server->sched->table, timer);
    refund(server, &timer->options);
    timers_changed(server, timer, false);
}

void timers_unhide(Server *server, Timer *timer) {
    table_unhide(&server->sched->table, timer);
    charge(server, &timer->options);
}

void timers_release(Server *server, Timer *timer) {
    sched_release(server->sched, timer);
    if (timer->ended && timer->holds == 0)
        sched_remove(server->sched, timer);
}

void timers_end(Server *server, Timer *timer) {
    Connection *handler = handlers_find(server, timer);

    if (timer->ended)
        return;
    sched_hold(server->sched, timer);
    timer->ended = true;
    if (!timer->hidden)
        timers_hide(server, timer);
    if (handler) {
        TEXT(event, TIMER_JSON_MAX);
        render_removed(&event, timer);
        watch_send_to_handler(handler, &event);
        handlers_detach(server, timer);
    }
    if (timer->options.transient)
        rings_remove(&server->transients, table_slot(&server->sched->table, timer));
    replies_settle_fire(server, timer, false);
    timers_release(server, timer);
}

void timers_end_transient(Connection *creator) {
    Server *server = creator->server;
    uint32_t slot;

    while ((slot = rings_first(&server->transients, (uint32_t)creator->fd)) != NO_SLOT)
        timers_end(server, table_at(&server->sched->table, slot));
}
