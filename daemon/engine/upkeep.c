#include "engine/upkeep.h"

#include "engine/chronicle.h"
#include "engine/outcomes.h"
#include "store/health.h"
#include "time/doubts.h"

#define SAVE_RETRY_US (5 * US_PER_SEC)
#define DATE_JITTER_US 200 /* two clocks cannot be read at one instant */
#define CHECK_US (60 * US_PER_SEC)

void upkeep_tick(Upkeep *upkeep) {
    keeper_tick(upkeep->keeper);
    upkeep->timers->sched->clocks.now_us = keeper_virtual_us(upkeep->keeper);
    upkeep->timers->save_interval_us = keeper_save_interval_us(upkeep->keeper);
}

static bool has_windows_that_wait(const Sched *sched) {
    uint32_t position = 0;

    if (!sched->clocks.time_of_day_is_wrong)
        return false;
    for (const Timer *timer; (timer = table_next(&sched->table, &position));)
        if (timer_has_windows(timer))
            return true;
    return false;
}

static void warn_of_device(const Upkeep *upkeep, Warnings *warnings) {
    health_of_store(upkeep->timers->store, warnings);
    doubts_of(upkeep->keeper, warnings);
    if (upkeep->timers->sched->table.count_calendars > 0)
        doubts_of_date(upkeep->keeper, warnings);
    if (has_windows_that_wait(upkeep->timers->sched))
        doubts_of_windows(upkeep->keeper, warnings);
}

void upkeep_warn(Upkeep *upkeep, Warnings *warnings) {
    warn_of_device(upkeep, warnings);
    trouble_check(&upkeep->timers->trouble, upkeep->timers->log);
    trouble_warn(&upkeep->timers->trouble, warnings);
    cleanups_warn(&upkeep->timers->cleanups, warnings);
}

static void log_warnings(Upkeep *upkeep) {
    WARNINGS(warnings);

    warn_of_device(upkeep, &warnings);
    warnings_log_new(&warnings, upkeep->timers->log, &upkeep->warned);
}

/* While the keeper is settling, every saved timer has a hold on it, and none comes or goes. */
static void set_holding(Upkeep *upkeep, bool holding) {
    Sched *sched = upkeep->timers->sched;
    uint32_t position = 0;

    if (holding == upkeep->holding)
        return;
    upkeep->holding = holding;
    for (Timer *timer; (timer = table_next(&sched->table, &position));)
        if (!timer->options.transient)
            (holding ? sched_hold : sched_release)(sched, timer);
    if (!holding)
        store_save_now(upkeep->timers->store); /* whose end lets the requests that waited run */
}

static void touch_calendars(Timers *timers, bool urgent) {
    uint32_t position = 0;

    for (Timer *timer; timers->sched->table.count_calendars > 0 &&
                       (timer = table_next(&timers->sched->table, &position));)
        if (timer_is_dated(timer))
            timers_changed(timers, timer, urgent);
}

/* The history goes by the system clock, whether or not calendar timers may. */
static void follow_wall_clock(Upkeep *upkeep, Start start) {
    History *history = &upkeep->timers->store->history;
    const Keeper *keeper = upkeep->keeper;
    int64_t offset_us = keeper_date_offset_us(keeper);
    int64_t step_us = offset_us + keeper->offset_us - upkeep->wall_less_boot_us;
    bool is_real = keeper->config->simulate == keeper->config->simulate_date;

    /* For the virtual clock as it is now, before any credit. */
    history->date_offset_us =
        offset_us + keeper_virtual_us(keeper) - upkeep->timers->clocks->now_us;
    upkeep->wall_less_boot_us += step_us;
    if (start == START_SAME_BOOT && !upkeep->booting && is_real && llabs(step_us) >= US_PER_SEC)
        chronicle_step(history, step_us / US_PER_MS);
    history->date_offset_us = offset_us;
}

/* Completes the shift with what the date has done, and tells the timers unless it is empty. */
static void tell_shift(Upkeep *upkeep, Shift shift) {
    Timers *timers = upkeep->timers;

    follow_wall_clock(upkeep, shift.start);
    shift.has_date = keeper_knows_date(upkeep->keeper);
    shift.time_of_day_is_wrong = keeper_time_of_day_is_wrong(upkeep->keeper);
    if (shift.has_date)
        shift.step_us = keeper_date_offset_us(upkeep->keeper) - timers->clocks->date_offset_us;
    if (shift.start == START_SAME_BOOT && !shift.credit.made && !shift.rezoned &&
        shift.has_date == timers->clocks->has_date &&
        shift.time_of_day_is_wrong == timers->clocks->time_of_day_is_wrong &&
        llabs(shift.step_us) < DATE_JITTER_US)
        return;
    sched_shift(timers->sched, &shift);
    changes_shift(upkeep->changes, &shift);
    /* Each save holds the date, so no calendar may be left behind by a step. */
    touch_calendars(timers, llabs(shift.step_us) >= US_PER_SEC);
}

void upkeep_check_date(Upkeep *upkeep) {
    tell_shift(upkeep, (Shift){.rezoned = date_reload_zone(&upkeep->zone)});
}

/* The keeper's clock has moved by the credit already. */
static void hand_out(Upkeep *upkeep, Start start, Credit credit) {
    History *history = &upkeep->timers->store->history;

    upkeep->timers->sched->clocks.now_us =
        keeper_virtual_us(upkeep->keeper) - credit.ms * US_PER_MS;
    upkeep->timers->save_interval_us = keeper_save_interval_us(upkeep->keeper);
    tell_shift(upkeep, (Shift){start, credit});
    if (credit.made) {
        store_rewrite(upkeep->timers->store);
        upkeep->timers->waker.stale = true;
    }
    if (!upkeep->booting && start == START_SAME_BOOT && credit.ms > 0)
        chronicle_gap(history, upkeep->keeper, ROW_CREDIT, credit.ms);
    if (start != START_SAME_BOOT)
        cleanups_forget_ended(&upkeep->timers->cleanups);
    upkeep->booting |= start != START_SAME_BOOT;
    if (upkeep->booting && keeper_gap_state(upkeep->keeper) != GAP_PENDING) {
        upkeep->booting = false;
        chronicle_gap(history, upkeep->keeper, ROW_BOOT, upkeep->keeper->gap->raw_ms);
        upkeep->woken = waker_has_slot_near(&upkeep->timers->waker);
    }
    set_holding(upkeep, upkeep->keeper->settling);
    log_warnings(upkeep);
}

static void look(Upkeep *upkeep) {
    hand_out(upkeep, START_SAME_BOOT, keeper_look(upkeep->keeper));
}

void upkeep_start(Upkeep *upkeep) {
    Timers *timers = upkeep->timers;
    const Loaded *loaded = &timers->store->loaded;

    date_reload_zone(&upkeep->zone);
    health_log_torn_write(timers->store, timers->log);
    Start start = keeper_start(upkeep->keeper, &loaded->moment, loaded->has_moment);
    upkeep->booting =
        !loaded->has_moment || start != START_SAME_BOOT || loaded->moment.gap.state == GAP_PENDING;
    follow_wall_clock(upkeep, START_NEW_GAP);
    timers->store->history.date_offset_us +=
        keeper_virtual_us(upkeep->keeper) - timers->clocks->now_us;
    outcomes_recover(timers, start != START_SAME_BOOT);
    upkeep->saved_boot_us = upkeep->checked_boot_us = upkeep->keeper->started_boot_us;
    hand_out(upkeep, start, keeper_look(upkeep->keeper));
    upkeep->keeper->unsaved = false; /* a table that was loaded is saved now in any case */
}

static int64_t next_save_boot_us(const Upkeep *upkeep) {
    int64_t interval_us = keeper_save_interval_us(upkeep->keeper);

    if (upkeep->timers->store->error != 0)
        return upkeep->saved_boot_us + min64(interval_us, SAVE_RETRY_US);
    return upkeep->timers->sched->table.count_saved > 0 ? upkeep->saved_boot_us + interval_us
                                                        : NEVER;
}

static int64_t next_check_boot_us(const Upkeep *upkeep) {
    const Timers *timers = upkeep->timers;
    bool needed = waker_has_timers(&timers->waker) || trouble_has_suspects(&timers->trouble) ||
                  timers->sched->table.count_calendars > 0;

    return needed ? upkeep->checked_boot_us + CHECK_US : NEVER;
}

int64_t upkeep_next_chore_boot_us(const Upkeep *upkeep) {
    return min64(min64(next_save_boot_us(upkeep), next_check_boot_us(upkeep)),
                 keeper_next_look_boot_us(upkeep->keeper));
}

static void check(Upkeep *upkeep) {
    upkeep->checked_boot_us = upkeep->keeper->boot_us;
    upkeep->timers->waker.stale |= waker_has_timers(&upkeep->timers->waker);
    trouble_check(&upkeep->timers->trouble, upkeep->timers->log);
    if (upkeep->timers->sched->table.count_calendars > 0)
        upkeep_check_date(upkeep);
}

static void save(Upkeep *upkeep) {
    upkeep->keeper->unsaved = false;
    upkeep->saved_boot_us = upkeep->keeper->boot_us;
    store_save_all(upkeep->timers->store);
}

void upkeep_save(Upkeep *upkeep) {
    look(upkeep);
    save(upkeep);
}

/* With a good RTC an old save loses no time, so one that a fire has caused can stand in for it. */
static void save_periodically(Upkeep *upkeep) {
    const Store *store = upkeep->timers->store;
    Keeper *keeper = upkeep->keeper;

    look(upkeep);
    if (upkeep->timers->saved_fire && store_is_current(store) && !keeper->unsaved &&
        keeper->readings.rtc == RTC_OK)
        upkeep->saved_boot_us = keeper->boot_us;
    else
        save(upkeep);
    upkeep->timers->saved_fire = false;
}

void upkeep_do_chores(Upkeep *upkeep) {
    Keeper *keeper = upkeep->keeper;
    bool saves = keeper->boot_us >= next_save_boot_us(upkeep);

    if (saves || keeper->boot_us >= next_check_boot_us(upkeep))
        check(upkeep); /* with the save, so that it needs no wake-up of its own */
    if (saves) {
        save_periodically(upkeep);
    } else if (keeper->boot_us >= keeper_next_look_boot_us(keeper)) {
        look(upkeep);
        if (keeper->unsaved && upkeep->timers->sched->table.count_saved > 0)
            save(upkeep);
    }
}

bool upkeep_step_store(Upkeep *upkeep) {
    Store *store = upkeep->timers->store;

    if (!store_has_work(store))
        return false;
    upkeep_tick(upkeep);
    Moment now = keeper_moment(upkeep->keeper);
    now.last_id = store->sched->last_id;
    now.date_offset_us = store->sched->clocks.date_offset_us;
    now.max_timers = store->max_timers;
    now.unclean = upkeep->timers->cleanups.unclean;
    if (!store_step(store, &now))
        return false;
    if (store->error == 0 && upkeep->store_error != 0)
        log_write(upkeep->timers->log, LOG_EVENT_STORE_RECOVERED, "",
                  "The state can be saved again.");
    if (store->error != upkeep->store_error ||
        (store->syncer.fallback_error != 0 && !(upkeep->warned & 1U << WARNING_STORE_BLOCKING)))
        log_warnings(upkeep);
    upkeep->store_error = store->error;
    return true;
}

WakeUp upkeep_next_wake_up(const Upkeep *upkeep) {
    return waker_next(&upkeep->timers->waker, upkeep->keeper->config->max_gap_us / US_PER_MS);
}

void upkeep_advance(Upkeep *upkeep, int64_t ms, bool off) {
    if (!off) {
        keeper_advance(upkeep->keeper, ms);
        upkeep_tick(upkeep);
        tell_shift(upkeep, (Shift){0});
        return;
    }
    /* A new gap is news even if its warning reads like that of the last one. */
    upkeep->warned &= ~(1U << WARNING_GAP_CLAMPED);
    hand_out(upkeep, START_NEW_GAP, keeper_stage_gap(upkeep->keeper, ms));
    upkeep_save(upkeep);
}

void upkeep_set_date(Upkeep *upkeep, int64_t unix_ms, bool synchronized) {
    keeper_set_date(upkeep->keeper, unix_ms, synchronized);
    upkeep_do_chores(upkeep);
}
