#include "engine/housekeeping.h"

#include "engine/history_events.h"
#include "engine/outcomes.h"
#include "store/store.h"
#include "time/clock_warnings.h"

#define SAVE_RETRY_US (5 * US_PER_SEC)
#define DATE_JITTER_US 200 /* two clocks cannot be read at one instant */
#define CHECK_US (60 * US_PER_SEC)

void housekeeping_tick(Housekeeping *housekeeping) {
    timekeeper_tick(housekeeping->timekeeper);
    housekeeping->timers->sched->clocks.now_us = timekeeper_virtual_us(housekeeping->timekeeper);
    housekeeping->timers->save_interval_us = timekeeper_save_interval_us(housekeeping->timekeeper);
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

static void warn_of_device(const Housekeeping *housekeeping, Warnings *warnings) {
    store_warnings_add(housekeeping->timers->store, warnings);
    clock_warnings_add(housekeeping->timekeeper, warnings);
    if (housekeeping->timers->sched->table.count_calendars > 0)
        clock_warnings_add_for_calendars(housekeeping->timekeeper, warnings);
    if (has_windows_that_wait(housekeeping->timers->sched) &&
        timekeeper_knows_date(housekeeping->timekeeper))
        clock_warnings_add_for_windows(housekeeping->timekeeper, warnings);
}

void housekeeping_warn(Housekeeping *housekeeping, Warnings *warnings) {
    warn_of_device(housekeeping, warnings);
    timer_warnings_log_stuck(&housekeeping->timers->timer_warnings, housekeeping->timers->log);
    timer_warnings_add(&housekeeping->timers->timer_warnings, warnings);
    cleanups_warn(&housekeeping->timers->cleanups, warnings);
}

static void log_warnings(Housekeeping *housekeeping) {
    WARNINGS(warnings);

    warn_of_device(housekeeping, &warnings);
    warnings_log_new(&warnings, housekeeping->timers->log, &housekeeping->warned);
}

/*
 * While the timekeeper waits for an RTC's tick, all saved timers are blocked, and none comes or
 * goes.
 */
static void block_saved_timers(Housekeeping *housekeeping, bool blocks_saved_timers) {
    Sched *sched = housekeeping->timers->sched;
    uint32_t position = 0;

    if (blocks_saved_timers == housekeeping->blocks_saved_timers)
        return;
    housekeeping->blocks_saved_timers = blocks_saved_timers;
    for (Timer *timer; (timer = table_next(&sched->table, &position));)
        if (!timer->options.transient)
            (blocks_saved_timers ? sched_block : sched_unblock)(sched, timer);
    if (!blocks_saved_timers)
        store_save_now(
            housekeeping->timers->store); /* the end of this save lets the waiting requests run */
}

static void touch_calendars(Timers *timers, bool urgent) {
    uint32_t position = 0;

    for (Timer *timer; timers->sched->table.count_calendars > 0 &&
                       (timer = table_next(&timers->sched->table, &position));)
        if (timer_is_calendar(timer))
            timers_changed(timers, timer, urgent);
}

/* The history uses the system clock, even while calendar timers may not. */
static void follow_wall_clock(Housekeeping *housekeeping, StartKind start) {
    History *history = &housekeeping->timers->store->history;
    const Timekeeper *timekeeper = housekeeping->timekeeper;
    int64_t offset_us = timekeeper_date_offset_us(timekeeper);
    int64_t step_us = offset_us + timekeeper->offset_us - housekeeping->wall_less_boot_us;
    bool is_real = timekeeper->config->simulate == timekeeper->config->simulate_date;

    /* The offset is for the virtual clock as it is now, before any credit. */
    history->date_offset_us =
        offset_us + timekeeper_virtual_us(timekeeper) - housekeeping->timers->clocks->now_us;
    housekeeping->wall_less_boot_us += step_us;
    if (start == START_SAME_BOOT && is_real && llabs(step_us) >= US_PER_SEC)
        history_events_step(history, step_us / US_PER_MS);
    history->date_offset_us = offset_us;
}

/* Adds to `change` what the date has done, and tells the timers unless nothing has changed. */
static void announce_clock_change(Housekeeping *housekeeping, ClockChange change) {
    Timers *timers = housekeeping->timers;

    follow_wall_clock(housekeeping, change.start);
    change.has_date = timekeeper_knows_date(housekeeping->timekeeper);
    change.time_of_day_is_wrong = timekeeper_time_of_day_is_wrong(housekeeping->timekeeper);
    if (change.has_date)
        change.step_us =
            timekeeper_date_offset_us(housekeeping->timekeeper) - timers->clocks->date_offset_us;
    if (change.start == START_SAME_BOOT && !change.credit.made && !change.rezoned &&
        change.has_date == timers->clocks->has_date &&
        change.time_of_day_is_wrong == timers->clocks->time_of_day_is_wrong &&
        llabs(change.step_us) < DATE_JITTER_US)
        return;
    sched_change_clocks(timers->sched, &change);
    changes_follow_clocks(housekeeping->changes, &change);
    /*
     * Each save records the date, so after a step every calendar timer has to be in the next save.
     */
    touch_calendars(timers, llabs(change.step_us) >= US_PER_SEC);
}

void housekeeping_check_date(Housekeeping *housekeeping) {
    announce_clock_change(housekeeping,
                          (ClockChange){.rezoned = date_reload_zone(&housekeeping->zone)});
}

/* The timekeeper's clock has already moved by the credit. */
static void apply_credit(Housekeeping *housekeeping, StartKind start, Credit credit) {
    History *history = &housekeeping->timers->store->history;

    housekeeping->timers->sched->clocks.now_us =
        timekeeper_virtual_us(housekeeping->timekeeper) - credit.ms * US_PER_MS;
    housekeeping->timers->save_interval_us = timekeeper_save_interval_us(housekeeping->timekeeper);
    announce_clock_change(housekeeping, (ClockChange){start, credit});
    if (credit.made) {
        store_rewrite(housekeeping->timers->store);
        housekeeping->timers->wake_timers.stale = true;
    }
    /* A measurement that only confirms the estimate adds no time, but gets its row too. */
    if (!history->is_booting && start == START_SAME_BOOT && (credit.ms > 0 || credit.measured))
        history_events_gap(history, housekeeping->timekeeper, ROW_CREDIT, credit.ms);
    if (start != START_SAME_BOOT)
        cleanups_forget_ended(&housekeeping->timers->cleanups);
    history->is_booting |= start != START_SAME_BOOT;
    if (history->is_booting && timekeeper_gap_state(housekeeping->timekeeper) != GAP_PENDING) {
        history->is_booting = false;
        history_events_gap(history, housekeeping->timekeeper, ROW_BOOT,
                           housekeeping->timekeeper->gap->raw_ms);
        housekeeping->woken = wake_timers_has_slot_near(&housekeeping->timers->wake_timers);
    }
    block_saved_timers(housekeeping, housekeeping->timekeeper->settling);
    log_warnings(housekeeping);
}

static void update_clocks(Housekeeping *housekeeping) {
    apply_credit(housekeeping, START_SAME_BOOT, timekeeper_update(housekeeping->timekeeper));
}

/*
 * The attempts that the last daemon left ended at its last save, for all that is known, so their
 * rows get that date. After a boot, the system clock may not even be set yet.
 */
static void recover_attempts(Housekeeping *housekeeping, StartKind start) {
    Timers *timers = housekeeping->timers;
    History *history = &timers->store->history;
    int64_t offset_us = history->date_offset_us;

    if (housekeeping->timekeeper->saved_wall_ms > 0)
        history->date_offset_us =
            housekeeping->timekeeper->saved_wall_ms * US_PER_MS - timers->clocks->now_us;
    outcomes_recover(timers, start != START_SAME_BOOT);
    history->date_offset_us = offset_us;
}

void housekeeping_start(Housekeeping *housekeeping) {
    Timers *timers = housekeeping->timers;
    const LoadResult *loaded = &timers->store->loaded;

    date_reload_zone(&housekeeping->zone);
    store_log_torn_write(timers->store, timers->log);
    StartKind start =
        timekeeper_start(housekeeping->timekeeper, &loaded->checkpoint, loaded->has_checkpoint);
    History *history = &timers->store->history;
    int64_t away_us = timekeeper_virtual_us(housekeeping->timekeeper) - timers->clocks->now_us;

    follow_wall_clock(housekeeping, START_NEW_GAP);
    recover_attempts(housekeeping, start);
    history->date_offset_us += away_us;
    history->is_booting = housekeeping->timekeeper->is_new_boot;
    if (!history->is_booting)
        history_events_restart(history, away_us / US_PER_MS);
    if (loaded_is_damaged(loaded))
        history_events_damaged(history);
    housekeeping->saved_boot_us = housekeeping->checked_boot_us =
        housekeeping->timekeeper->started_boot_us;
    apply_credit(housekeeping, start, timekeeper_update(housekeeping->timekeeper));
    /* A table that was loaded is saved now in any case. */
    housekeeping->timekeeper->unsaved = false;
}

static int64_t next_save_boot_us(const Housekeeping *housekeeping) {
    int64_t interval_us = timekeeper_save_interval_us(housekeeping->timekeeper);

    if (housekeeping->timers->store->error != 0)
        return housekeeping->saved_boot_us + min64(interval_us, SAVE_RETRY_US);
    return housekeeping->timers->sched->table.count_saved > 0
               ? housekeeping->saved_boot_us + interval_us
               : NEVER;
}

static int64_t next_check_boot_us(const Housekeeping *housekeeping) {
    const Timers *timers = housekeeping->timers;
    bool needed = wake_timers_has_timers(&timers->wake_timers) ||
                  timer_warnings_has_candidates(&timers->timer_warnings) ||
                  timer_rows_have_counts(&timers->rows) || timers->sched->table.count_calendars > 0;

    return needed ? housekeeping->checked_boot_us + CHECK_US : NEVER;
}

int64_t housekeeping_next_boot_us(const Housekeeping *housekeeping) {
    return min64(min64(next_save_boot_us(housekeeping), next_check_boot_us(housekeeping)),
                 timekeeper_next_update_boot_us(housekeeping->timekeeper));
}

static void check(Housekeeping *housekeeping) {
    housekeeping->checked_boot_us = housekeeping->timekeeper->boot_us;
    housekeeping->timers->wake_timers.stale |=
        wake_timers_has_timers(&housekeeping->timers->wake_timers);
    timer_warnings_log_stuck(&housekeeping->timers->timer_warnings, housekeeping->timers->log);
    timers_notify_hung(housekeeping->timers);
    timer_rows_flush_old(&housekeeping->timers->rows);
    if (housekeeping->timers->sched->table.count_calendars > 0)
        housekeeping_check_date(housekeeping);
}

static void save(Housekeeping *housekeeping) {
    housekeeping->timekeeper->unsaved = false;
    housekeeping->saved_boot_us = housekeeping->timekeeper->boot_us;
    store_save_all(housekeeping->timers->store);
}

void housekeeping_save(Housekeeping *housekeeping) {
    update_clocks(housekeeping);
    save(housekeeping);
}

/*
 * With a good RTC an old save loses no time, so a save that a fire has caused can replace this one.
 */
static void save_periodically(Housekeeping *housekeeping) {
    const Store *store = housekeeping->timers->store;
    Timekeeper *timekeeper = housekeeping->timekeeper;

    update_clocks(housekeeping);
    if (housekeeping->timers->saved_fire && store_is_current(store) && !timekeeper->unsaved &&
        timekeeper->readings.rtc == RTC_OK)
        housekeeping->saved_boot_us = timekeeper->boot_us;
    else
        save(housekeeping);
    housekeeping->timers->saved_fire = false;
}

void housekeeping_run(Housekeeping *housekeeping) {
    Timekeeper *timekeeper = housekeeping->timekeeper;
    bool saves = timekeeper->boot_us >= next_save_boot_us(housekeeping);

    if (saves || timekeeper->boot_us >= next_check_boot_us(housekeeping))
        check(housekeeping); /* along with the save, so that it needs no wake-up of its own */
    if (saves) {
        save_periodically(housekeeping);
    } else if (timekeeper->boot_us >= timekeeper_next_update_boot_us(timekeeper)) {
        update_clocks(housekeeping);
        if (timekeeper->unsaved && housekeeping->timers->sched->table.count_saved > 0)
            save(housekeeping);
    }
}

bool housekeeping_step_store(Housekeeping *housekeeping) {
    Store *store = housekeeping->timers->store;

    if (!store_has_work(store))
        return false;
    housekeeping_tick(housekeeping);
    Checkpoint now = timekeeper_checkpoint(housekeeping->timekeeper);
    now.last_id = store->sched->last_id;
    now.date_offset_us = store->sched->clocks.date_offset_us;
    now.max_timers = store->max_timers;
    now.unclean = housekeeping->timers->cleanups.unclean;
    now.off_failed = housekeeping->timers->cleanups.off_failed;
    if (!store_step(store, &now))
        return false;
    if (store->error == 0 && housekeeping->store_error != 0)
        log_write(housekeeping->timers->log, LOG_EVENT_STORE_RECOVERED, "",
                  "The state can be saved again.");
    if (store->error != housekeeping->store_error ||
        (store->syncer.fallback_error != 0 &&
         !(housekeeping->warned & 1U << WARNING_STORE_BLOCKING)))
        log_warnings(housekeeping);
    housekeeping->store_error = store->error;
    return true;
}

WakeUp housekeeping_next_wake_up(const Housekeeping *housekeeping) {
    return wake_timers_next(&housekeeping->timers->wake_timers,
                            housekeeping->timekeeper->config->max_gap_us / US_PER_MS);
}

void housekeeping_advance(Housekeeping *housekeeping, int64_t ms, bool off) {
    if (!off) {
        timekeeper_advance(housekeeping->timekeeper, ms);
        housekeeping_tick(housekeeping);
        announce_clock_change(housekeeping, (ClockChange){0});
        return;
    }
    /* The history shows it as a sleep if one was announced, and otherwise as a power cut. */
    timer_rows_flush_all(&housekeeping->timers->rows);
    if (housekeeping->timekeeper->sleeps.announced)
        history_events_stop(&housekeeping->timers->rows, housekeeping->timekeeper);
    /* A new gap is news even if its warning reads like that of the last one. */
    housekeeping->warned &= ~(1U << WARNING_GAP_CLAMPED);
    apply_credit(housekeeping, START_NEW_GAP, timekeeper_stage_gap(housekeeping->timekeeper, ms));
    housekeeping_save(housekeeping);
}

void housekeeping_set_date(Housekeeping *housekeeping, int64_t unix_ms, bool synchronized) {
    timekeeper_set_date(housekeeping->timekeeper, unix_ms, synchronized);
    housekeeping_run(housekeeping);
}
