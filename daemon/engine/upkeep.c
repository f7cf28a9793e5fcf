#include "engine/upkeep.h"

#include "engine/health.h"
#include "time/doubts.h"

#define SAVE_RETRY_US (5 * US_PER_SEC)

void upkeep_tick(Upkeep *upkeep) {
    keeper_tick(upkeep->keeper);
    upkeep->timers->sched->now_us = keeper_virtual_us(upkeep->keeper);
    upkeep->delivery->save_interval_us = keeper_save_interval_us(upkeep->keeper);
}

void upkeep_warn(const Upkeep *upkeep, Warnings *warnings) {
    health_of_store(upkeep->timers->store, warnings);
    doubts_of(upkeep->keeper, warnings);
}

static void log_warnings(Upkeep *upkeep) {
    WARNINGS(warnings);

    upkeep_warn(upkeep, &warnings);
    warnings_log_new(&warnings, upkeep->timers->log, &upkeep->warned);
}

/* The keeper's clock has moved by the credit already. */
static void hand_out(Upkeep *upkeep, Credit credit) {
    Sched *sched = upkeep->timers->sched;

    sched->now_us = keeper_virtual_us(upkeep->keeper) - credit.ms * US_PER_MS;
    upkeep->delivery->save_interval_us = keeper_save_interval_us(upkeep->keeper);
    if (credit.made) {
        sched_credit(sched, &credit);
        changes_credit(upkeep->changes, &credit);
        store_rewrite(upkeep->timers->store);
    }
    log_warnings(upkeep);
}

void upkeep_start(Upkeep *upkeep) {
    Timers *timers = upkeep->timers;
    const Loaded *loaded = &timers->store->loaded;

    health_log_torn_write(timers->store, timers->log);
    if (keeper_start(upkeep->keeper, &loaded->moment, loaded->has_moment))
        sched_reboot(timers->sched, false);
    upkeep->saved_boot_us = upkeep->keeper->started_boot_us;
    hand_out(upkeep, keeper_look(upkeep->keeper));
}

static int64_t next_save_boot_us(const Upkeep *upkeep) {
    int64_t interval_us = keeper_save_interval_us(upkeep->keeper);

    if (upkeep->timers->store->error != 0)
        return upkeep->saved_boot_us + min64(interval_us, SAVE_RETRY_US);
    return upkeep->timers->sched->table.count_saved > 0 ? upkeep->saved_boot_us + interval_us
                                                        : NEVER;
}

int64_t upkeep_next_chore_boot_us(const Upkeep *upkeep) {
    return min64(next_save_boot_us(upkeep), keeper_next_look_boot_us(upkeep->keeper));
}

void upkeep_save(Upkeep *upkeep) {
    hand_out(upkeep, keeper_look(upkeep->keeper));
    upkeep->saved_boot_us = upkeep->keeper->boot_us;
    store_save_all(upkeep->timers->store);
}

void upkeep_do_chores(Upkeep *upkeep) {
    Keeper *keeper = upkeep->keeper;

    if (keeper->boot_us >= next_save_boot_us(upkeep) ||
        (keeper->stepped && upkeep->timers->sched->table.count_saved > 0))
        upkeep_save(upkeep);
    else if (keeper->boot_us >= keeper_next_look_boot_us(keeper))
        hand_out(upkeep, keeper_look(keeper));
}

bool upkeep_step_store(Upkeep *upkeep) {
    Store *store = upkeep->timers->store;

    if (!store_has_work(store))
        return false;
    upkeep_tick(upkeep);
    Moment now = keeper_moment(upkeep->keeper);
    now.last_id = store->sched->last_id;
    now.max_timers = store->max_timers;
    if (!store_step(store, &now))
        return false;
    if (store->error != upkeep->store_error) {
        upkeep->store_error = store->error;
        if (store->error == 0)
            log_write(upkeep->timers->log, LOG_EVENT_STORE_RECOVERED, "",
                      "The state can be saved again.");
        log_warnings(upkeep);
    }
    return true;
}

void upkeep_advance(Upkeep *upkeep, int64_t ms, bool off) {
    if (!off) {
        keeper_advance(upkeep->keeper, ms);
        upkeep_tick(upkeep);
        return;
    }
    /* A new gap is news even if its warning reads like that of the last one. */
    upkeep->warned &= ~(1U << WARNING_GAP_CLAMPED);
    sched_reboot(upkeep->timers->sched, true);
    hand_out(upkeep, keeper_stage_gap(upkeep->keeper, ms));
    upkeep_save(upkeep);
}
