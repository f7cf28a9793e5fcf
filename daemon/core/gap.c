#include "core/gap.h"

/* Two readings in whole seconds can be this far behind the virtual clock and still be right. */
#define RTC_SLACK_MS (2 * MS_PER_SEC)
#define YEAR_2020_MS (50 * MS_PER_YEAR)

/* What a clock has moved since its anchor, less the virtual time already counted since then. */
static int64_t uncounted_ms(Anchor anchor, int64_t virtual_ms, int64_t reading_ms) {
    return (reading_ms - anchor.reading_ms) - (virtual_ms - anchor.virtual_ms);
}

/* A clock that was at 1970 or 2000, and has since been lifted to a likely date, tells nothing. */
static int64_t wall_gap_ms(Anchor anchor, const Readings *readings) {
    if (anchor.reading_ms < YEAR_2020_MS && readings->wall_ms >= YEAR_2020_MS)
        return 0;
    return uncounted_ms(anchor, readings->virtual_ms, readings->wall_ms);
}

static Credit credit(Gap *gap, int64_t missing_ms, int64_t max_gap_ms) {
    int64_t room_ms = max64(0, max_gap_ms - gap->applied_ms);
    Credit result = {
        .made = true,
        .ms = min64(max64(0, missing_ms), room_ms),
        .before_ms = gap->applied_ms,
    };

    gap->raw_ms = gap->applied_ms + missing_ms;
    gap->applied_ms += result.ms;
    gap->clamped = missing_ms > room_ms;
    return result;
}

static Credit measure(Gap *gap, int64_t missing_ms, int64_t max_gap_ms) {
    Credit result = credit(gap, missing_ms, max_gap_ms);

    /* Estimates that were too high also leave less than nothing missing, through no RTC fault. */
    gap->backward = missing_ms + gap->estimated_ms < -RTC_SLACK_MS;
    gap->state = gap->backward ? GAP_UNKNOWN : GAP_MEASURED;
    if (!gap->backward)
        gap->raw_ms = max64(0, gap->raw_ms);
    gap->open = false;
    result.measured = result.closes = true;
    return result;
}

static Credit estimate(Gap *gap, int64_t missing_ms, int64_t max_gap_ms) {
    Credit result = credit(gap, missing_ms, max_gap_ms);

    gap->state = missing_ms > 0 ? GAP_ESTIMATED : GAP_UNKNOWN;
    gap->estimated_ms += result.ms;
    gap->open = gap->has_rtc_anchor;
    result.closes = !gap->open;
    result.recent_ms = min64(result.ms, max64(0, gap->recent_ms));
    return result;
}

static void begin_boot(Gap *gap) {
    if (!gap->open)
        gap->estimated_ms = 0;
    gap->state = GAP_PENDING;
    gap->open = true;
    gap->clamped = gap->backward = false;
    gap->raw_ms = gap->applied_ms = 0;
}

void gap_open(Gap *gap, const Readings *readings) {
    begin_boot(gap);
    gap->recent_ms = wall_gap_ms(gap->latest_wall, readings);
}

static void renew_anchors(Gap *gap, const Readings *readings, int64_t virtual_ms) {
    gap->latest_wall = (Anchor){virtual_ms, readings->wall_ms};
    if (gap->state != GAP_PENDING)
        gap->wall = gap->latest_wall;
    if (!gap->open && readings->rtc == RTC_OK) {
        gap->rtc = (Anchor){virtual_ms, readings->rtc_ms};
        gap->has_rtc_anchor = true;
    }
}

Credit gap_look(Gap *gap, const Readings *readings, bool waited, int64_t max_gap_ms) {
    int64_t virtual_ms = readings->virtual_ms;
    bool rtc_may_come = gap->has_rtc_anchor && readings->rtc == RTC_ABSENT && !waited;
    Credit result = {0};

    if (gap->open && gap->has_rtc_anchor && readings->rtc == RTC_OK)
        result = measure(gap, uncounted_ms(gap->rtc, virtual_ms, readings->rtc_ms), max_gap_ms);
    else if (gap->state == GAP_PENDING && !rtc_may_come)
        result = estimate(gap, wall_gap_ms(gap->wall, readings), max_gap_ms);
    renew_anchors(gap, readings, virtual_ms + result.ms);
    return result;
}

bool gap_rtc_changed(const Readings *before, const Readings *after) {
    Anchor last = {before->virtual_ms, before->rtc_ms};

    return before->rtc != after->rtc ||
           (before->rtc_ms != after->rtc_ms &&
            llabs(uncounted_ms(last, after->virtual_ms, after->rtc_ms)) > RTC_SLACK_MS);
}

Credit gap_stage(Gap *gap, int64_t ms, int64_t max_gap_ms) {
    begin_boot(gap);
    return measure(gap, ms, max_gap_ms);
}

const char *gap_state_name(GapState state) {
    static const char *const names[] = {
        [GAP_NONE] = "none",           [GAP_MEASURED] = "measured", [GAP_PENDING] = "pending",
        [GAP_ESTIMATED] = "estimated", [GAP_UNKNOWN] = "unknown",
    };

    return names[state];
}

const char *rtc_state_name(RtcState state) {
    static const char *const names[] = {
        [RTC_ABSENT] = "absent",
        [RTC_INVALID] = "invalid",
        [RTC_OK] = "ok",
    };

    return names[state];
}
