#include "control/keeper.h"

#include <inttypes.h>

#include "control/warnings.h"
#include "wire/duration.h"

#define SAVE_WITH_RTC_US (60 * US_PER_SEC)
#define SAVE_WITHOUT_RTC_US (5 * US_PER_SEC)
#define SAVE_RETRY_US (5 * US_PER_SEC)
#define RTC_POLL_US (250 * US_PER_MS)

void keeper_tick(Keeper *keeper) {
    if (!keeper->config->simulate)
        keeper->boot_us = clock_boot_us();
    keeper->sched->now_us = keeper->boot_us + keeper->offset_us;
}

static void read_clocks(Keeper *keeper) {
    Readings *readings = &keeper->readings;

    readings->rtc = clock_read_rtc(keeper->config->rtc_folder, &readings->rtc_ms);
    keeper_tick(keeper);
    readings->virtual_ms = keeper->sched->now_us / US_PER_MS;
    readings->wall_ms = clock_wall_ms();
    keeper->read_real_us = clock_boot_us();
}

void keeper_check_rtc(Keeper *keeper) {
    Readings last = keeper->readings;

    if (clock_boot_us() - keeper->read_real_us < US_PER_SEC)
        return;
    read_clocks(keeper);
    /* Nothing else reports that the RTC has been set or mended, and its anchor has to follow. */
    keeper->stepped |= gap_rtc_changed(&last, &keeper->readings);
}

static void apply(Keeper *keeper, const Credit *credit) {
    const Gap *gap = &keeper->sched->gap;
    TEXT(fields, 64);

    sched_credit(keeper->sched, credit);
    changes_credit(keeper->changes, keeper->sched, credit);
    keeper->offset_us += credit->ms * US_PER_MS;
    keeper->readings.virtual_ms += credit->ms;
    store_rewrite(keeper->store);
    if (gap->state != GAP_MEASURED)
        return; /* it gets a warning instead */
    text_printf(&fields, "NOSH_GAP_MS=%" PRId64 "\n", gap->applied_ms);
    log_write(keeper->log, LOG_EVENT_GAP, fields.data,
              "The power was off for %s, measured by the RTC. Credited %s.",
              duration_exact(gap->raw_ms).text, duration_exact(gap->applied_ms).text);
}

static int64_t rtc_wait_end_boot_us(const Keeper *keeper) {
    return keeper->started_boot_us + keeper->config->rtc_wait_us;
}

static void weigh_readings(Keeper *keeper) {
    Credit credit = gap_look(&keeper->sched->gap, &keeper->readings,
                             keeper->boot_us >= rtc_wait_end_boot_us(keeper),
                             keeper->config->max_gap_us / US_PER_MS);

    keeper->looked_boot_us = keeper->boot_us;
    if (credit.made)
        apply(keeper, &credit);
    warnings_log_new(keeper);
}

static void look(Keeper *keeper) {
    read_clocks(keeper);
    weigh_readings(keeper);
}

void keeper_start(Keeper *keeper) {
    const Loaded *loaded = &keeper->store->loaded;
    const Moment *last = &loaded->moment;
    bool same_boot = loaded->has_moment && strcmp(last->boot_id, keeper->boot_id) == 0;
    int64_t away_us = 0;

    if (keeper->config->simulate) {
        keeper->boot_us = same_boot ? last->boot_us : 0;
    } else {
        keeper->boot_us = clock_boot_us();
        if (same_boot && !last->simulated)
            away_us = max64(0, keeper->boot_us - last->boot_us);
    }
    keeper->offset_us = last->virtual_us + away_us - keeper->boot_us;
    keeper->started_boot_us = keeper->saved_boot_us = keeper->boot_us;

    if (loaded->torn_bytes > 0 && !loaded_is_damaged(loaded))
        log_write(keeper->log, LOG_EVENT_STORE_TORN, "",
                  "Left out %zu unreadable bytes at the end of the state file. "
                  "That is normal after a power cut during a save.",
                  loaded->torn_bytes);

    read_clocks(keeper);
    if (loaded->has_moment && !same_boot) {
        sched_reboot(keeper->sched, false);
        gap_open(&keeper->sched->gap, &keeper->readings);
    }
    weigh_readings(keeper);
}

int64_t keeper_save_interval_us(const Keeper *keeper) {
    if (keeper->config->save_interval_us != SAVE_INTERVAL_AUTO)
        return keeper->config->save_interval_us;
    return keeper->readings.rtc == RTC_OK ? SAVE_WITH_RTC_US : SAVE_WITHOUT_RTC_US;
}

static int64_t next_save_boot_us(const Keeper *keeper) {
    int64_t interval_us = keeper_save_interval_us(keeper);

    if (keeper->store->error != 0)
        return keeper->saved_boot_us + min64(interval_us, SAVE_RETRY_US);
    return keeper->sched->table.count_saved > 0 ? keeper->saved_boot_us + interval_us : NEVER;
}

static int64_t next_poll_boot_us(const Keeper *keeper) {
    if (keeper->sched->gap.state != GAP_PENDING)
        return NEVER;
    return min64(keeper->looked_boot_us + RTC_POLL_US, rtc_wait_end_boot_us(keeper));
}

int64_t keeper_next_chore_boot_us(const Keeper *keeper) {
    return min64(next_save_boot_us(keeper), next_poll_boot_us(keeper));
}

void keeper_save(Keeper *keeper) {
    look(keeper);
    keeper->saved_boot_us = keeper->boot_us;
    store_save_all(keeper->store);
}

void keeper_do_chores(Keeper *keeper) {
    bool stepped = keeper->stepped;

    keeper->stepped = false;
    if (keeper->boot_us >= next_save_boot_us(keeper) ||
        (stepped && keeper->sched->table.count_saved > 0))
        keeper_save(keeper);
    else if (stepped || keeper->boot_us >= next_poll_boot_us(keeper))
        look(keeper);
}

void keeper_note_save(Keeper *keeper) {
    if (keeper->store->error == keeper->store_error)
        return;
    keeper->store_error = keeper->store->error;
    if (keeper->store_error == 0)
        log_write(keeper->log, LOG_EVENT_STORE_RECOVERED, "", "The state can be saved again.");
    warnings_log_new(keeper);
}

Moment keeper_moment(const Keeper *keeper) {
    Moment moment = {
        .virtual_us = keeper->sched->now_us,
        .boot_us = keeper->boot_us,
        .last_id = keeper->sched->last_id,
        .gap = keeper->sched->gap,
        .max_timers = keeper->config->max_timers,
        .simulated = keeper->config->simulate,
    };

    memcpy(moment.boot_id, keeper->boot_id, sizeof(moment.boot_id));
    return moment;
}

void keeper_advance(Keeper *keeper, int64_t ms, bool off) {
    if (!off) {
        keeper->boot_us += ms * US_PER_MS;
        keeper_tick(keeper);
        return;
    }
    Credit credit = gap_stage(&keeper->sched->gap, ms, keeper->config->max_gap_us / US_PER_MS);
    sched_reboot(keeper->sched, true);
    apply(keeper, &credit);
    warnings_forget_gap(keeper);
    keeper_save(keeper);
}
