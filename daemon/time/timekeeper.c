#include "time/timekeeper.h"

#include <inttypes.h>

#include "base/duration.h"
#include "calendar/date.h"
#include "os/clock.h"

#define KERNEL_BOOT_ID "/proc/sys/kernel/random/boot_id"
#define SAVE_WITH_RTC_US (60 * US_PER_SEC)
#define SAVE_WITHOUT_RTC_US (5 * US_PER_SEC)
#define RTC_POLL_US (250 * US_PER_MS)
#define STEP_WAIT_US (10 * US_PER_SEC)
#define BEHIND_MS MS_PER_MIN

bool timekeeper_init(Timekeeper *timekeeper, const TimekeeperConfig *config, Gap *gap, Log *log,
                     ErrorMessage *why) {
    *timekeeper = (Timekeeper){
        .config = config,
        .gap = gap,
        .log = log,
        .stepped_boot_us = NEVER,
        .rtc_is_local = !config->simulate && rtc_keeps_local_time(),
        .rtcs = {.directory = config->rtc_directory, .trusting = config->simulate},
    };
    return clock_read_boot_id(config->boot_id_path ? config->boot_id_path : KERNEL_BOOT_ID,
                              timekeeper->boot_id, why);
}

void timekeeper_tick(Timekeeper *timekeeper) {
    if (!timekeeper->config->simulate)
        timekeeper->boot_us = clock_boot_us();
}

int64_t timekeeper_wall_ms(const Timekeeper *timekeeper) {
    return timekeeper->config->simulate_date
               ? timekeeper->date_offset_ms + timekeeper->boot_us / US_PER_MS
               : clock_wall_ms();
}

bool timekeeper_knows_date(const Timekeeper *timekeeper) {
    int64_t unix_sec = timekeeper_wall_ms(timekeeper) / MS_PER_SEC;

    return timekeeper->config->simulate == timekeeper->config->simulate_date &&
           timekeeper_gap_state(timekeeper) != GAP_PENDING && unix_sec >= YEAR_2025_SEC &&
           unix_sec < ZONE_SEC_MAX;
}

int64_t timekeeper_date_offset_us(const Timekeeper *timekeeper) {
    return (timekeeper->config->simulate_date ? timekeeper->date_offset_ms * US_PER_MS
                                              : clock_wall_less_boot_us()) -
           timekeeper->offset_us;
}

/* Whether a test has made up this boot, so that it has nothing to do with the machine's own. */
static bool is_made_up(const Timekeeper *timekeeper) {
    return timekeeper->config->simulate || timekeeper->config->boot_id_path;
}

static bool is_synchronized(const Timekeeper *timekeeper) {
    if (is_made_up(timekeeper))
        return timekeeper->date_is_synchronized; /* otherwise a test would depend on its host */
    return clock_is_synchronized();
}

static void take_rtc_readings(Timekeeper *timekeeper) {
    timekeeper->rtc = rtcs_fill_readings(&timekeeper->rtcs, timekeeper->gap, timekeeper->boot_us,
                                         &timekeeper->readings);
}

static void read_clocks(Timekeeper *timekeeper) {
    timekeeper_tick(timekeeper);
    if (rtcs_are_seeking(&timekeeper->rtcs) &&
        timekeeper->boot_us < timekeeper->read_boot_us + RTC_POLL_US) {
        rtcs_poll(&timekeeper->rtcs, timekeeper->boot_us);
    } else {
        rtcs_read(&timekeeper->rtcs, timekeeper->boot_us);
        timekeeper->read_boot_us = timekeeper->boot_us;
        timekeeper->read_real_us = clock_boot_us();
    }
    /* In this order: a clock is stepped first, and marked as synchronized afterwards. */
    timekeeper->readings.synchronized = is_synchronized(timekeeper);
    timekeeper_tick(timekeeper);
    timekeeper->readings.wall_ms = timekeeper_wall_ms(timekeeper);
    timekeeper->readings.virtual_ms = timekeeper_virtual_us(timekeeper) / US_PER_MS;
    take_rtc_readings(timekeeper);
}

void timekeeper_check_clocks(Timekeeper *timekeeper) {
    Readings last = timekeeper->readings;

    if (clock_boot_us() - timekeeper->read_real_us < US_PER_SEC ||
        rtcs_are_seeking(&timekeeper->rtcs))
        return;
    read_clocks(timekeeper);
    /* Nothing else reports that an RTC has been set or fixed, and its anchor has to follow. */
    timekeeper->stale |= gap_reference_changed(&last, &timekeeper->readings);
}

void timekeeper_note_step(Timekeeper *timekeeper) {
    timekeeper_tick(timekeeper);
    timekeeper->stepped_boot_us = timekeeper->boot_us;
    timekeeper->gap->wall_was_set = true;
    timekeeper->stale = timekeeper->unsaved = true;
}

static Credit apply(Timekeeper *timekeeper, Credit credit) {
    const Gap *gap = timekeeper->gap;
    TEXT(fields, 64);

    timekeeper->offset_us += credit.ms * US_PER_MS;
    timekeeper->readings.virtual_ms += credit.ms;
    /* A gap includes the boot up to the daemon's start. */
    if (credit.made && gap->raw_ms - timekeeper->started_boot_us / US_PER_MS >= MS_PER_MIN)
        timekeeper->sleeps.n_short = 0;
    if (!credit.measured || gap->state != GAP_MEASURED)
        return credit; /* an estimate gets a warning instead */
    text_printf(&fields, "NOSH_GAP_MS=%" PRId64 "\n", gap->applied_ms);
    log_write(timekeeper->log, LOG_EVENT_GAP, fields.data,
              "The power was off for %s, measured by %s. Credited %s.",
              duration_exact(gap->raw_ms).text,
              gap->source == GAP_BY_RTC ? "the RTC" : "network time",
              duration_exact(gap->applied_ms).text);
    return credit;
}

static int64_t rtc_wait_end_boot_us(const Timekeeper *timekeeper) {
    return timekeeper->started_boot_us + timekeeper->config->rtc_wait_us;
}

bool timekeeper_has_waited(const Timekeeper *timekeeper) {
    return timekeeper->boot_us >= rtc_wait_end_boot_us(timekeeper);
}

int64_t timekeeper_rtc_lead_ms(const Timekeeper *timekeeper) {
    int64_t rtc_ms = timekeeper->readings.rtc_ms;

    if (timekeeper->rtc_is_local)
        rtc_ms = date_first_at_local(rtc_ms / MS_PER_SEC) * MS_PER_SEC + rtc_ms % MS_PER_SEC;
    return rtc_ms - timekeeper->readings.wall_ms;
}

static bool has_believed_rtc(const Timekeeper *timekeeper) {
    return timekeeper->readings.rtc == RTC_OK && !timekeeper->readings.confirming &&
           timekeeper->rtc && !timekeeper->rtc->check.seeking;
}

/* Returns true once for each RTC that comes to be believed in a new boot. */
static bool has_new_rtc(Timekeeper *timekeeper) {
    TEXT(identity, sizeof(timekeeper->compared_rtc));

    text_printf(&identity, "%d %s", timekeeper->rtc->device.number, timekeeper->rtc->identity);
    if (!timekeeper->is_new_boot || strcmp(identity.data, timekeeper->compared_rtc) == 0)
        return false;
    memcpy(timekeeper->compared_rtc, identity.data, identity.length + 1);
    return true;
}

/*
 * A system clock that a boot finds behind the RTC has stood still, as on a Pi 5 whose own RTC has
 * no cell. The daemon may not set it, so it asks root to (wire/notes.h). It gives root a moment, in
 * which the gap stays pending, since no calendar timer should go by the wrong time meanwhile.
 *
 * In a boot that a test has made up, the two dates may differ for no reason. There the clock counts
 * as behind only if it missed a power-off that the RTC measured.
 */
static void compare_with_rtc(Timekeeper *timekeeper) {
    const Readings *readings = &timekeeper->readings;
    Gap *gap = timekeeper->gap;
    bool is_believed = has_believed_rtc(timekeeper);
    bool missed_gap = gap->source == GAP_BY_RTC && gap->recent_ms < gap->raw_ms / 2;

    if (is_believed && has_new_rtc(timekeeper)) {
        gap->wall_is_behind |= missed_gap || !is_made_up(timekeeper);
        timekeeper->awaits_step_until_boot_us =
            is_made_up(timekeeper) ? 0 : timekeeper->boot_us + STEP_WAIT_US;
    }
    if (readings->synchronized || gap->wall_was_set ||
        (is_believed && timekeeper_rtc_lead_ms(timekeeper) <= BEHIND_MS))
        gap->wall_is_behind = false;
}

static bool awaits_step(const Timekeeper *timekeeper) {
    return timekeeper->gap->wall_is_behind &&
           timekeeper->updated_boot_us < timekeeper->awaits_step_until_boot_us;
}

Credit timekeeper_update(Timekeeper *timekeeper) {
    Gap *gap = timekeeper->gap, before = *gap;

    read_clocks(timekeeper);
    Credit credit = gap_update(gap, &timekeeper->readings, timekeeper_has_waited(timekeeper),
                               timekeeper->config->max_gap_us / US_PER_MS);
    timekeeper->stale = false;
    timekeeper->updated_boot_us = timekeeper->boot_us;
    timekeeper->settling &= timekeeper->readings.confirming && (gap->open || !gap->has_rtc_anchor);
    timekeeper->unsaved |= gap->has_rtc_anchor != before.has_rtc_anchor ||
                           gap->rtc.reading_ms != before.rtc.reading_ms ||
                           gap->rtc.virtual_ms != before.rtc.virtual_ms ||
                           gap->network_use != before.network_use;
    take_rtc_readings(timekeeper); /* the anchor may now belong to another RTC */
    compare_with_rtc(timekeeper);
    timekeeper->unsaved |= gap->wall_is_behind != before.wall_is_behind;
    return apply(timekeeper, credit);
}

/* Whether no good RTC on I2C has appeared yet. Its driver may load late. */
static bool awaits_better_rtc(const Timekeeper *timekeeper) {
    const Rtc *rtc = timekeeper->rtc;

    return rtc && rtc->device.number != RTC_THE_DIRECTORY &&
           (rtc_state(rtc) != RTC_OK || !rtc_is_on_i2c(&rtc->device) ||
            gap_awaits_rtc(timekeeper->gap));
}

static int64_t unless_past(const Timekeeper *timekeeper, int64_t boot_us) {
    return boot_us > timekeeper->updated_boot_us ? boot_us : NEVER;
}

int64_t timekeeper_next_update_boot_us(const Timekeeper *timekeeper) {
    int64_t next_us = NEVER;

    if (timekeeper->stale)
        return timekeeper->boot_us;
    if (rtcs_are_seeking(&timekeeper->rtcs))
        return timekeeper->updated_boot_us + RTC_TICK_POLL_US;
    if (timekeeper->gap->state == GAP_PENDING)
        return min64(timekeeper->updated_boot_us + RTC_POLL_US, rtc_wait_end_boot_us(timekeeper));
    if (awaits_step(timekeeper))
        return timekeeper->awaits_step_until_boot_us;

    /* Just after a step the RTC is written, and the clock is marked as synchronized. */
    if (timekeeper->stepped_boot_us != NEVER)
        next_us = min64(unless_past(timekeeper, timekeeper->stepped_boot_us + 2 * US_PER_SEC),
                        unless_past(timekeeper, timekeeper->stepped_boot_us + 15 * US_PER_SEC));
    if (awaits_better_rtc(timekeeper))
        next_us = min64(next_us, unless_past(timekeeper, rtc_wait_end_boot_us(timekeeper)));
    return next_us;
}

static void begin_boot(Sleeps *sleeps) {
    *sleeps = (Sleeps){.n_short = sleeps->announced ? sleeps->n_short + 1 : 0};
}

StartKind timekeeper_start(Timekeeper *timekeeper, const Checkpoint *last, bool has_clocks) {
    bool same_boot = has_clocks && strcmp(last->boot_id, timekeeper->boot_id) == 0;
    int64_t away_us = 0;

    if (timekeeper->config->simulate) {
        timekeeper->boot_us = same_boot ? last->boot_us : 0;
    } else {
        timekeeper->boot_us = clock_boot_us();
        if (same_boot && !last->simulated)
            away_us = max64(0, timekeeper->boot_us - last->boot_us);
    }
    timekeeper->offset_us = last->virtual_us + away_us - timekeeper->boot_us;
    timekeeper->date_offset_ms = timekeeper->config->date_ms - timekeeper->boot_us / US_PER_MS;
    timekeeper->started_boot_us = timekeeper->boot_us;
    timekeeper->powered_boot_us = timekeeper->config->boot_id_path ? timekeeper->boot_us : 0;
    timekeeper->settling = true;
    timekeeper->is_new_boot = !same_boot || last->gap.state == GAP_PENDING;
    if (strcmp(timekeeper->config->rtc_directory, RTC_NONE) == 0)
        timekeeper->gap->has_rtc_anchor = false;
    timekeeper->sleeps = last->sleeps;
    if (has_clocks && !same_boot)
        timekeeper->saved_wall_ms = last->gap.latest_wall.reading_ms +
                                    last->virtual_us / US_PER_MS - last->gap.latest_wall.virtual_ms;
    if (!has_clocks || same_boot)
        return START_SAME_BOOT;
    begin_boot(&timekeeper->sleeps);
    return gap_open(timekeeper->gap,
                    &(Readings){last->virtual_us / US_PER_MS, timekeeper_wall_ms(timekeeper)})
               ? START_NEW_GAP
               : START_GAP_GOES_ON;
}

bool timekeeper_date_stood_still(const Timekeeper *timekeeper) {
    return timekeeper->gap->wall_is_behind && has_believed_rtc(timekeeper);
}

bool timekeeper_time_of_day_is_wrong(const Timekeeper *timekeeper) {
    return timekeeper_date_stood_still(timekeeper) &&
           timekeeper_rtc_lead_ms(timekeeper) > MS_PER_HOUR;
}

GapState timekeeper_gap_state(const Timekeeper *timekeeper) {
    return timekeeper->settling || awaits_step(timekeeper) ? GAP_PENDING : timekeeper->gap->state;
}

int64_t timekeeper_save_interval_us(const Timekeeper *timekeeper) {
    if (timekeeper->config->save_interval_us != SAVE_INTERVAL_AUTO)
        return timekeeper->config->save_interval_us;
    return timekeeper->readings.rtc == RTC_OK ? SAVE_WITH_RTC_US : SAVE_WITHOUT_RTC_US;
}

Checkpoint timekeeper_checkpoint(const Timekeeper *timekeeper) {
    Checkpoint checkpoint = {
        .virtual_us = timekeeper_virtual_us(timekeeper),
        .boot_us = timekeeper->boot_us,
        .gap = *timekeeper->gap,
        .sleeps = timekeeper->sleeps,
        .simulated = timekeeper->config->simulate,
    };

    memcpy(checkpoint.boot_id, timekeeper->boot_id, sizeof(checkpoint.boot_id));
    return checkpoint;
}

void timekeeper_advance(Timekeeper *timekeeper, int64_t ms) {
    timekeeper->boot_us += ms * US_PER_MS;
}

Credit timekeeper_stage_gap(Timekeeper *timekeeper, int64_t ms) {
    timekeeper->saved_wall_ms =
        timekeeper->config->simulate_date ? timekeeper_wall_ms(timekeeper) : 0;
    timekeeper->date_offset_ms += ms;
    timekeeper->powered_boot_us = timekeeper->boot_us;
    timekeeper->gap->recent_ms = ms;
    timekeeper->date_is_synchronized = false;
    begin_boot(&timekeeper->sleeps);
    read_clocks(timekeeper);
    return apply(timekeeper, gap_stage(timekeeper->gap, &timekeeper->readings, ms,
                                       timekeeper->config->max_gap_us / US_PER_MS));
}

void timekeeper_set_date(Timekeeper *timekeeper, int64_t unix_ms, bool synchronized) {
    timekeeper->date_offset_ms = unix_ms - timekeeper->boot_us / US_PER_MS;
    timekeeper->date_is_synchronized = synchronized;
    timekeeper_note_step(timekeeper);
}
