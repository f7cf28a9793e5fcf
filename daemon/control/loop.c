/* The loop of control/server.h: what a turn does, and how long to sleep before the next. */
#include <sched.h>

#include "control/connection.h"
#include "control/delivery.h"
#include "control/replies.h"
#include "control/server.h"
#include "wire/duration.h"

static void step_store(Server *server) {
    if (!store_has_work(server->store))
        return;
    keeper_tick(&server->keeper);
    Moment now = keeper_moment(&server->keeper);
    if (!store_step(server->store, &now))
        return;
    keeper_note_save(&server->keeper);
    replies_settle_save(server);
    connections_flush(server); /* clients need not wait while the changes are logged */
    changes_settle(server);
}

/* Requests that are already here may as well share the sync, so a save waits a few turns for them.
 */
static bool save_can_wait(Server *server) {
    enum {
        TURNS_MAX = 4
    };
    bool more_coming = server->store->phase == STORE_IDLE && !TAILQ_EMPTY(&server->runnable);

    server->save_delay = more_coming && server->save_delay < TURNS_MAX ? server->save_delay + 1 : 0;
    return server->save_delay > 0;
}

static void report_to_systemd(Server *server) {
    const Gap *gap = &server->sched->gap;
    uint32_t count = server->sched->table.count;
    bool failing = server->store->error != 0;
    int64_t boot_us = clock_boot_us();
    int64_t key =
        (int64_t)count << 8 | gap->state << 4 | server->keeper.readings.rtc << 1 | failing;
    TEXT(line, 200);

    notify_feed(&server->notify, boot_us);
    server->notify.status_stale |= key != server->status_key;
    server->status_key = key;
    if (!notify_wants_status(&server->notify, boot_us))
        return;
    text_printf(&line, "%u timer%s; RTC %s; power-off gap %s", count, plural(count),
                rtc_state_name(server->keeper.readings.rtc), gap_state_name(gap->state));
    if (gap->applied_ms > 0)
        text_printf(&line, ", %s credited", duration_brief(gap->applied_ms).text);
    if (failing)
        text_add(&line, "; CANNOT SAVE");
    notify_status(&server->notify, boot_us, line.data);
}

static bool has_work(const Server *server) {
    return sched_has_due(server->sched) || !TAILQ_EMPTY(&server->runnable) ||
           !TAILQ_EMPTY(&server->unflushed) || store_has_work(server->store) ||
           log_has_work(server->log) || server->keeper.stepped ||
           server->keeper.boot_us >= keeper_next_chore_boot_us(&server->keeper);
}

static int64_t to_boot_us(const Server *server, int64_t virtual_us, int64_t early_us) {
    return virtual_us == NEVER ? NEVER : virtual_us - server->keeper.offset_us - early_us;
}

/* The one place that sets the alarm, from current state. False if it is too late to sleep. */
static bool prepare_sleep(Server *server) {
    int64_t wake_us = min64(notify_next_boot_us(&server->notify), server->listener.resume_boot_us);

    if (!server->config.simulate) {
        const Sched *sched = server->sched;
        int64_t exact_us = to_boot_us(server, sched_next_exact_us(sched), server->config.spin_us);

        if (exact_us <= server->keeper.boot_us)
            return false; /* spinning is taking turns, so clients are still served */
        wake_us = min64(wake_us, exact_us);
        wake_us = min64(wake_us, to_boot_us(server, sched_next_lax_us(sched), 0));
        wake_us = min64(wake_us, keeper_next_chore_boot_us(&server->keeper));
    }
    alarm_set(&server->alarm, wake_us);
    return true;
}

bool server_turn(Server *server, bool may_sleep) {
    bool sleep = may_sleep && prepare_sleep(server);

    if (server->log->blocked)
        event_add(server->sources[SOURCE_LOG], NULL);
    event_base_loop(server->base, EVLOOP_ONCE | (sleep ? 0 : EVLOOP_NONBLOCK));

    keeper_tick(&server->keeper);
    keeper_do_chores(&server->keeper);
    delivery_pass(server);
    connections_flush(server);
    log_flush(server->log);

    connections_run(server);
    listener_accept(server); /* after those that have closed have made room */
    if (!save_can_wait(server))
        step_store(server);
    connections_flush(server);
    log_flush(server->log);

    if (server->notify.supervised)
        report_to_systemd(server);
    return has_work(server);
}

/* The one time that the daemon waits for the disk. */
static void finish_saves(Server *server) {
    while (store_ticket(server->store) > server->store->done_ticket) {
        syncer_collect(&server->store->syncer, true);
        step_store(server);
    }
}

bool server_run(Server *server) {
    notify_ready();
    for (bool busy = true; !server->stopping;) {
        int64_t live_fires = server->lateness_us.count;

        busy = server_turn(server, !busy);
        /* The kernel wakes a reader on the writer's core, expecting the writer to sleep. */
        if (busy && server->lateness_us.count != live_fires)
            sched_yield();
    }

    notify_stopping();
    finish_saves(server);
    keeper_save(&server->keeper);
    finish_saves(server);
    connections_flush(server);

    int error = server->store->error;
    if (error == 0)
        log_write(server->log, LOG_EVENT_STOP, "", "Saved %u timer%s and stopped.",
                  server->sched->table.count_saved, plural(server->sched->table.count_saved));
    else
        log_write(server->log, LOG_EVENT_ERROR, "",
                  "Stopped without saving: %s. Fires since the last save will repeat.",
                  strerror(error));
    return error == 0;
}
