#include "time/keeper.h"

#include <inttypes.h>

#include "os/clock.h"
#include "wire/duration.h"

#define SAVE_WITH_RTC_US (60 * US_PER_SEC)
#define SAVE_WITHOUT_RTC_US (5 * US_PER_SEC)
#define RTC_POLL_US (250 * US_PER_MS)

bool keeper_init(Keeper *keeper, const KeeperConfig *config, Gap *gap, Log *log, Why *why) {
    *keeper = (Keeper){.config = config, .gap = gap, .log = log};
    return clock_read_boot_id(config->boot_id_path, keeper->boot_id, why);
}

void keeper_tick(Keeper *keeper) {
    if (!keeper->config->simulate)
        keeper->boot_us = clock_boot_us();
}

static void read_clocks(Keeper *keeper) {
    Readings *readings = &keeper->readings;

    readings->rtc = clock_read_rtc(keeper->config->rtc_folder, &readings->rtc_ms);
    keeper_tick(keeper);
    readings->virtual_ms = keeper_virtual_us(keeper) / US_PER_MS;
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

static Credit apply(Keeper *keeper, Credit credit) {
    const Gap *gap = keeper->gap;
    TEXT(fields, 64);

    keeper->offset_us += credit.ms * US_PER_MS;
    keeper->readings.virtual_ms += credit.ms;
    if (!credit.made || gap->state != GAP_MEASURED)
        return credit; /* an estimate gets a warning instead */
    text_printf(&fields, "NOSH_GAP_MS=%" PRId64 "\n", gap->applied_ms);
    log_write(keeper->log, LOG_EVENT_GAP, fields.data,
              "The power was off for %s, measured by the RTC. Credited %s.",
              duration_exact(gap->raw_ms).text, duration_exact(gap->applied_ms).text);
    return credit;
}

static int64_t rtc_wait_end_boot_us(const Keeper *keeper) {
    return keeper->started_boot_us + keeper->config->rtc_wait_us;
}

Credit keeper_look(Keeper *keeper) {
    read_clocks(keeper);
    keeper->stepped = false;
    keeper->looked_boot_us = keeper->boot_us;
    return apply(keeper, gap_look(keeper->gap, &keeper->readings,
                                  keeper->boot_us >= rtc_wait_end_boot_us(keeper),
                                  keeper->config->max_gap_us / US_PER_MS));
}

int64_t keeper_next_look_boot_us(const Keeper *keeper) {
    if (keeper->stepped)
        return keeper->boot_us;
    if (keeper->gap->state != GAP_PENDING)
        return NEVER;
    return min64(keeper->looked_boot_us + RTC_POLL_US, rtc_wait_end_boot_us(keeper));
}

bool keeper_start(Keeper *keeper, const Moment *last, bool has_clocks) {
    bool same_boot = has_clocks && strcmp(last->boot_id, keeper->boot_id) == 0;
    int64_t away_us = 0;

    if (keeper->config->simulate) {
        keeper->boot_us = same_boot ? last->boot_us : 0;
    } else {
        keeper->boot_us = clock_boot_us();
        if (same_boot && !last->simulated)
            away_us = max64(0, keeper->boot_us - last->boot_us);
    }
    keeper->offset_us = last->virtual_us + away_us - keeper->boot_us;
    keeper->started_boot_us = keeper->boot_us;
    if (!has_clocks || same_boot)
        return false;
    gap_open(keeper->gap, &(Readings){last->virtual_us / US_PER_MS, clock_wall_ms()});
    return true;
}

int64_t keeper_save_interval_us(const Keeper *keeper) {
    if (keeper->config->save_interval_us != SAVE_INTERVAL_AUTO)
        return keeper->config->save_interval_us;
    return keeper->readings.rtc == RTC_OK ? SAVE_WITH_RTC_US : SAVE_WITHOUT_RTC_US;
}

Moment keeper_moment(const Keeper *keeper) {
    Moment moment = {
        .virtual_us = keeper_virtual_us(keeper),
        .boot_us = keeper->boot_us,
        .gap = *keeper->gap,
        .simulated = keeper->config->simulate,
    };

    memcpy(moment.boot_id, keeper->boot_id, sizeof(moment.boot_id));
    return moment;
}

void keeper_advance(Keeper *keeper, int64_t ms) {
    keeper->boot_us += ms * US_PER_MS;
}

Credit keeper_stage_gap(Keeper *keeper, int64_t ms) {
    return apply(keeper, gap_stage(keeper->gap, ms, keeper->config->max_gap_us / US_PER_MS));
}
