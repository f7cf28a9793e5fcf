#include "time/keeper.h"

#include <inttypes.h>

#include "base/duration.h"
#include "calendar/date.h"
#include "os/clock.h"

#define KERNEL_BOOT_ID "/proc/sys/kernel/random/boot_id"
#define SAVE_WITH_RTC_US (60 * US_PER_SEC)
#define SAVE_WITHOUT_RTC_US (5 * US_PER_SEC)
#define RTC_POLL_US (250 * US_PER_MS)

bool keeper_init(Keeper *keeper, const KeeperConfig *config, Gap *gap, Log *log, Why *why) {
    *keeper = (Keeper){
        .config = config,
        .gap = gap,
        .log = log,
        .stepped_boot_us = NEVER,
        .rtcs = {.folder = config->rtc_folder, .trusting = config->simulate},
    };
    return clock_read_boot_id(config->boot_id_path ? config->boot_id_path : KERNEL_BOOT_ID,
                              keeper->boot_id, why);
}

void keeper_tick(Keeper *keeper) {
    if (!keeper->config->simulate)
        keeper->boot_us = clock_boot_us();
}

int64_t keeper_wall_ms(const Keeper *keeper) {
    return keeper->config->simulate_date ? keeper->date_offset_ms + keeper->boot_us / US_PER_MS
                                         : clock_wall_ms();
}

bool keeper_knows_date(const Keeper *keeper) {
    int64_t unix_sec = keeper_wall_ms(keeper) / MS_PER_SEC;

    return keeper->config->simulate == keeper->config->simulate_date &&
           keeper_gap_state(keeper) != GAP_PENDING && unix_sec >= YEAR_2025_SEC &&
           unix_sec < ZONE_SEC_MAX;
}

int64_t keeper_date_offset_us(const Keeper *keeper) {
    return (keeper->config->simulate_date ? keeper->date_offset_ms * US_PER_MS
                                          : clock_wall_less_boot_us()) -
           keeper->offset_us;
}

static bool is_synchronized(const Keeper *keeper) {
    if (keeper->config->simulate || keeper->config->boot_id_path)
        return keeper->date_is_synchronized; /* or a test would depend on its host */
    return clock_is_synchronized();
}

static void hear_rtcs(Keeper *keeper) {
    keeper->rtc = rtcs_testify(&keeper->rtcs, keeper->gap, keeper->boot_us, &keeper->readings);
}

static void read_clocks(Keeper *keeper) {
    keeper_tick(keeper);
    if (rtcs_are_seeking(&keeper->rtcs) && keeper->boot_us < keeper->read_boot_us + RTC_POLL_US) {
        rtcs_poll(&keeper->rtcs, keeper->boot_us);
    } else {
        rtcs_read(&keeper->rtcs, keeper->boot_us);
        keeper->read_boot_us = keeper->boot_us;
        keeper->read_real_us = clock_boot_us();
    }
    /* In this order: a clock is stepped first, and marked as synchronized afterwards. */
    keeper->readings.synchronized = is_synchronized(keeper);
    keeper_tick(keeper);
    keeper->readings.wall_ms = keeper_wall_ms(keeper);
    keeper->readings.virtual_ms = keeper_virtual_us(keeper) / US_PER_MS;
    hear_rtcs(keeper);
}

void keeper_check_clocks(Keeper *keeper) {
    Readings last = keeper->readings;

    if (clock_boot_us() - keeper->read_real_us < US_PER_SEC || rtcs_are_seeking(&keeper->rtcs))
        return;
    read_clocks(keeper);
    /* Nothing else reports that an RTC has been set or mended, and its anchor has to follow. */
    keeper->stale |= gap_witness_changed(&last, &keeper->readings);
}

void keeper_note_step(Keeper *keeper) {
    keeper_tick(keeper);
    keeper->stepped_boot_us = keeper->boot_us;
    keeper->stale = keeper->unsaved = true;
}

static Credit apply(Keeper *keeper, Credit credit) {
    const Gap *gap = keeper->gap;
    TEXT(fields, 64);

    keeper->offset_us += credit.ms * US_PER_MS;
    keeper->readings.virtual_ms += credit.ms;
    /* A gap includes the boot up to the daemon's start. */
    if (credit.made && gap->raw_ms - keeper->started_boot_us / US_PER_MS >= MS_PER_MIN)
        keeper->sleeps.n_short = 0;
    if (!credit.measured || gap->state != GAP_MEASURED)
        return credit; /* an estimate gets a warning instead */
    text_printf(&fields, "NOSH_GAP_MS=%" PRId64 "\n", gap->applied_ms);
    log_write(keeper->log, LOG_EVENT_GAP, fields.data,
              "The power was off for %s, measured by %s. Credited %s.",
              duration_exact(gap->raw_ms).text,
              gap->source == GAP_BY_RTC ? "the RTC" : "network time",
              duration_exact(gap->applied_ms).text);
    return credit;
}

static int64_t rtc_wait_end_boot_us(const Keeper *keeper) {
    return keeper->started_boot_us + keeper->config->rtc_wait_us;
}

bool keeper_has_waited(const Keeper *keeper) {
    return keeper->boot_us >= rtc_wait_end_boot_us(keeper);
}

Credit keeper_look(Keeper *keeper) {
    Gap *gap = keeper->gap, before = *gap;

    read_clocks(keeper);
    Credit credit = gap_look(gap, &keeper->readings, keeper_has_waited(keeper),
                             keeper->config->max_gap_us / US_PER_MS);
    keeper->stale = false;
    keeper->looked_boot_us = keeper->boot_us;
    keeper->settling &= keeper->readings.confirming && (gap->open || !gap->has_rtc_anchor);
    keeper->unsaved |= gap->has_rtc_anchor != before.has_rtc_anchor ||
                       gap->rtc.reading_ms != before.rtc.reading_ms ||
                       gap->rtc.virtual_ms != before.rtc.virtual_ms ||
                       gap->network_use != before.network_use;
    hear_rtcs(keeper); /* the anchor may now be another's */
    return apply(keeper, credit);
}

/* Whether a folder of RTCs has yet to show a good one on I2C, whose driver may be late. */
static bool hopes_for_better(const Keeper *keeper) {
    const Rtc *rtc = keeper->rtc;

    return rtc && rtc->place.number != RTC_THE_FOLDER &&
           (rtc_state(rtc) != RTC_OK || !rtc_is_on_i2c(&rtc->place) || gap_awaits_rtc(keeper->gap));
}

static int64_t unless_past(const Keeper *keeper, int64_t boot_us) {
    return boot_us > keeper->looked_boot_us ? boot_us : NEVER;
}

int64_t keeper_next_look_boot_us(const Keeper *keeper) {
    int64_t next_us = NEVER;

    if (keeper->stale)
        return keeper->boot_us;
    if (rtcs_are_seeking(&keeper->rtcs))
        return keeper->looked_boot_us + CHIP_POLL_US;
    if (keeper->gap->state == GAP_PENDING)
        return min64(keeper->looked_boot_us + RTC_POLL_US, rtc_wait_end_boot_us(keeper));
    /* Just after a step the RTC is written, and the clock is marked as synchronized. */
    if (keeper->stepped_boot_us != NEVER)
        next_us = min64(unless_past(keeper, keeper->stepped_boot_us + 2 * US_PER_SEC),
                        unless_past(keeper, keeper->stepped_boot_us + 15 * US_PER_SEC));
    if (hopes_for_better(keeper))
        next_us = min64(next_us, unless_past(keeper, rtc_wait_end_boot_us(keeper)));
    return next_us;
}

static void begin_boot(Sleeps *sleeps) {
    *sleeps = (Sleeps){.n_short = sleeps->announced ? sleeps->n_short + 1 : 0};
}

Start keeper_start(Keeper *keeper, const Moment *last, bool has_clocks) {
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
    keeper->date_offset_ms = keeper->config->date_ms - keeper->boot_us / US_PER_MS;
    keeper->started_boot_us = keeper->boot_us;
    keeper->settling = true;
    if (strcmp(keeper->config->rtc_folder, RTC_NONE) == 0)
        keeper->gap->has_rtc_anchor = false;
    keeper->sleeps = last->sleeps;
    if (!has_clocks || same_boot)
        return START_SAME_BOOT;
    begin_boot(&keeper->sleeps);
    return gap_open(keeper->gap, &(Readings){last->virtual_us / US_PER_MS, keeper_wall_ms(keeper)})
               ? START_NEW_GAP
               : START_GAP_GOES_ON;
}

bool keeper_date_stood_still(const Keeper *keeper) {
    const Readings *readings = &keeper->readings;
    const Gap *gap = keeper->gap;

    return gap->source == GAP_BY_RTC && gap->recent_ms < gap->raw_ms / 2 &&
           readings->rtc == RTC_OK && readings->rtc_ms - readings->wall_ms > MS_PER_MIN &&
           !readings->synchronized && keeper->stepped_boot_us == NEVER;
}

bool keeper_time_of_day_is_wrong(const Keeper *keeper) {
    return keeper_date_stood_still(keeper) &&
           keeper->readings.rtc_ms - keeper->readings.wall_ms > MS_PER_HOUR;
}

GapState keeper_gap_state(const Keeper *keeper) {
    return keeper->settling ? GAP_PENDING : keeper->gap->state;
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
        .sleeps = keeper->sleeps,
        .simulated = keeper->config->simulate,
    };

    memcpy(moment.boot_id, keeper->boot_id, sizeof(moment.boot_id));
    return moment;
}

void keeper_advance(Keeper *keeper, int64_t ms) {
    keeper->boot_us += ms * US_PER_MS;
}

Credit keeper_stage_gap(Keeper *keeper, int64_t ms) {
    keeper->date_offset_ms += ms;
    keeper->gap->recent_ms = ms;
    keeper->date_is_synchronized = false;
    begin_boot(&keeper->sleeps);
    read_clocks(keeper);
    return apply(keeper, gap_stage(keeper->gap, &keeper->readings, ms,
                                   keeper->config->max_gap_us / US_PER_MS));
}

void keeper_set_date(Keeper *keeper, int64_t unix_ms, bool synchronized) {
    keeper->date_offset_ms = unix_ms - keeper->boot_us / US_PER_MS;
    keeper->date_is_synchronized = synchronized;
    keeper_note_step(keeper);
}
