/* The loop of server/server.h: what a turn does, and how long to sleep before the next. */
#include <sched.h>

#include "base/duration.h"
#include "engine/history_events.h"
#include "os/clock.h"
#include "server/server.h"

static void step_store(Server *server) {
    if (!housekeeping_step_store(&server->housekeeping))
        return;
    rpc_settle_save(&server->rpc);
    net_flush(&server->net); /* clients need not wait while the changes are logged */
    changes_settle(&server->changes);
}

static void accept_clients(Server *server) {
    enum { ACCEPTS_PER_TURN = 16 };
    uint32_t uid;

    for (int i = 0, fd;
         i < ACCEPTS_PER_TURN && (fd = listener_accept(&server->listener, &uid)) >= 0; i++)
        rpc_admit(&server->rpc, fd, uid, listener_room());
}

/* Requests that are here already may as well share the sync, so a save waits a few turns. */
static bool save_can_wait(Server *server) {
    enum { TURNS_MAX = 4 };
    bool more_coming = server->store->phase == STORE_IDLE && net_last_runnable(&server->net);

    server->save_delay = more_coming && server->save_delay < TURNS_MAX ? server->save_delay + 1 : 0;
    return server->save_delay > 0;
}

static void report_to_systemd(Server *server) {
    const Gap *gap = &server->sched->clocks.gap;
    GapState state = timekeeper_gap_state(&server->timekeeper);
    RtcState rtc = rtc_state(server->timekeeper.rtc);
    uint32_t count = server->sched->table.count;
    bool failing = server->store->error != 0;
    int64_t boot_us = clock_boot_us();
    int64_t key = (int64_t)count << 8 | state << 4 | rtc << 1 | failing;
    TEXT(line, 200);

    if (!server->notify.ready && !server->timekeeper.settling)
        notify_ready(&server->notify);
    notify_feed(&server->notify, boot_us);
    server->notify.status_stale |= key != server->status_key;
    server->status_key = key;
    if (!notify_wants_status(&server->notify, boot_us))
        return;
    text_printf(&line, "%u timer%s; RTC %s; power-off gap %s", count, plural(count),
                rtc_state_name(rtc), gap_state_name(state));
    if (gap->applied_ms > 0)
        text_printf(&line, ", %s credited", duration_brief(gap->applied_ms).text);
    if (failing)
        text_add(&line, "; CANNOT SAVE");
    notify_status(&server->notify, boot_us, line.data);
}

static void publish_wake_up(Server *server) {
    wake_publisher_update(&server->wake_publisher, &server->timers.wake_timers,
                          server->listener.address.sun_path, &server->timekeeper);
}

static bool has_work(const Server *server) {
    return delivery_has_work(&server->delivery) || net_has_work(&server->net) ||
           store_has_work(server->store) || log_has_work(server->log) ||
           server->timers.wake_timers.stale ||
           server->timekeeper.boot_us >= housekeeping_next_boot_us(&server->housekeeping);
}

static int64_t to_boot_us(const Server *server, int64_t virtual_us, int64_t early_us) {
    return virtual_us == NEVER ? NEVER : virtual_us - server->timekeeper.offset_us - early_us;
}

/* The one place that sets the timerfd, from current state. False if it is too late to sleep. */
static bool prepare_sleep(Server *server) {
    int64_t wake_us = min64(notify_next_boot_us(&server->notify), server->listener.resume_boot_us);

    wake_us = min64(wake_us, history_next_boot_us(&server->store->history));
    if (!server->config.time.simulate) {
        const Sched *sched = server->sched;
        int64_t spin_us = server->config.spin_us;
        int64_t exact_us = to_boot_us(server, sched_next_exact_us(sched), spin_us);
        int64_t expected_us = to_boot_us(server, server->delivery.expected_us, spin_us);

        if (exact_us <= server->timekeeper.boot_us)
            return false; /* the loop spins by taking turns, so clients are still served */
        wake_us = min64(wake_us, exact_us);
        /*
         * A timer in flight is not queued. Allowing for its next slot now saves setting the timerfd
         * at its ack.
         */
        if (expected_us > server->timekeeper.boot_us)
            wake_us = min64(wake_us, expected_us);
        wake_us = min64(wake_us, to_boot_us(server, sched_next_coalesced_us(sched), 0));
        wake_us = min64(wake_us, housekeeping_next_boot_us(&server->housekeeping));
    }
    loop_timer_set(&server->alarm, wake_us);
    return true;
}

bool server_turn(Server *server, bool may_sleep) {
    bool sleep = may_sleep && prepare_sleep(server);

    if (server->log->blocked)
        event_add(server->sources[SOURCE_LOG], NULL);
    event_base_loop(server->base, EVLOOP_ONCE | (sleep ? 0 : EVLOOP_NONBLOCK));

    housekeeping_tick(&server->housekeeping);
    housekeeping_run(&server->housekeeping);
    delivery_pass(&server->delivery);
    net_flush(&server->net);
    log_flush(server->log);

    rpc_run(&server->rpc);
    accept_clients(server); /* only now that the clients that closed have made room */
    if (server->timers.wake_timers.stale)
        publish_wake_up(server); /* before the reply to a change, which a power-off may follow */
    wake_publisher_update_clock(&server->wake_publisher, server->listener.address.sun_path,
                                &server->timekeeper);
    if (!save_can_wait(server))
        step_store(server);
    net_flush(&server->net);
    log_flush(server->log);
    history_step(&server->store->history, server->store->phase != STORE_IDLE);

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

/* An RTC that has just been set must be anchored, and that takes its tick. */
static void save_for_good(Server *server) {
    housekeeping_save(&server->housekeeping);
    finish_saves(server);
    if (!rtcs_are_seeking(&server->timekeeper.rtcs))
        return;
    while (rtcs_are_seeking(&server->timekeeper.rtcs)) {
        usleep(RTC_TICK_POLL_US);
        housekeeping_save(&server->housekeeping);
    }
    finish_saves(server);
}

bool server_run(Server *server) {
    for (bool busy = true; !server->stopping;) {
        int64_t live_fires = server->delivery.lateness_us.count;

        busy = server_turn(server, !busy);
        /* The kernel wakes a reader on the writer's core, expecting the writer to sleep. */
        if (busy && server->delivery.lateness_us.count != live_fires)
            sched_yield();
    }

    notify_stopping();
    delivery_stop(&server->delivery);
    finish_saves(server);
    publish_wake_up(server); /* now as well, in case the disk hangs */
    save_for_good(server);
    publish_wake_up(server);
    net_flush(&server->net);

    history_events_stop(&server->timers.rows, &server->timekeeper);
    history_finish(&server->store->history);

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
