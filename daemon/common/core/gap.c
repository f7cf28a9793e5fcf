#include "core/gap.h"

#include "wire/protocol.h"

/* Two readings in whole seconds can be this far behind the virtual clock and still be right. */
#define RTC_SLACK_MS (2 * MS_PER_SEC)
#define AUDIT_SLACK_MS MS_PER_MIN
#define YEAR_2020_MS (50 * MS_PER_YEAR)

/* How far a clock has moved since its anchor, minus the virtual time already counted since then. */
static int64_t uncounted_ms(Anchor anchor, int64_t virtual_ms, int64_t reading_ms) {
    return (reading_ms - anchor.reading_ms) - (virtual_ms - anchor.virtual_ms);
}

/* A clock that read 1970 or 2000, and has since been set to a likely date, measures nothing. */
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

bool gap_awaits_rtc(const Gap *gap) {
    return gap->open && gap->has_rtc_anchor && !gap->rtc_is_late;
}

bool gap_awaits_network(const Gap *gap) {
    return gap->open &&
           (gap->network_use == NETWORK_ANCHORED || gap->network_use == NETWORK_PARTIAL);
}

/*
 * The network's anchor is dropped too. Otherwise it would later credit the time that was lost in
 * this gap to timers that did not exist then.
 */
static void close_gap(Gap *gap) {
    gap->open = gap->rtc_is_late = false;
    gap->network_use = NETWORK_NONE;
}

/*
 * Credits what a reference says is still missing after the estimates. Time that MaxGapSec cut from
 * earlier estimates stays cut. If the reference reads less than at its anchor, it has gone back,
 * and the gap stays unknown.
 */
static Credit measure(Gap *gap, GapSource source, int64_t missing_ms, int64_t max_gap_ms) {
    bool saw_all = source == GAP_BY_RTC || gap->network_use == NETWORK_ANCHORED;
    int64_t gone_ms = saw_all ? min64(gap->cut_off_ms, max64(0, missing_ms)) : 0;
    Credit result = credit(gap, missing_ms - gone_ms, max_gap_ms);
    /* Too high an estimate also makes `missing_ms` negative, through no fault of the clock. */
    bool went_back = missing_ms + gap->estimated_ms < -RTC_SLACK_MS;

    gap->state = went_back ? GAP_UNKNOWN : GAP_MEASURED;
    gap->source = went_back ? GAP_BY_NOTHING : source;
    gap->backward = went_back && source == GAP_BY_RTC;
    gap->swapped = false;
    if (!went_back)
        gap->raw_ms = max64(0, gap->raw_ms);
    result.measured = true;
    return result;
}

static Credit measure_by_rtc(Gap *gap, int64_t missing_ms, int64_t max_gap_ms) {
    Credit result = measure(gap, GAP_BY_RTC, missing_ms, max_gap_ms);
    bool can_audit = gap->network_use == NETWORK_ANCHORED;

    if (gap->backward) {
        gap->has_rtc_anchor = false;
        return result;
    }
    close_gap(gap);
    gap->rtc.reading_ms += max64(0, missing_ms - result.ms); /* never credit what was cut off */
    if (can_audit) {
        gap->network.reading_ms += missing_ms - result.ms;
        gap->network_use = NETWORK_AUDIT;
    }
    return result;
}

static Credit measure_by_network(Gap *gap, int64_t missing_ms, int64_t max_gap_ms) {
    Credit result = measure(gap, GAP_BY_NETWORK, missing_ms, max_gap_ms);

    /* The RTC's anchor must neither miss this credit, nor bring back what is left uncounted now. */
    if (gap->rtc_is_late)
        gap->rtc.virtual_ms += result.ms;
    else if (gap->network_use == NETWORK_PARTIAL || gap->state != GAP_MEASURED)
        gap->has_rtc_anchor = false;
    else
        gap->rtc.reading_ms += missing_ms - result.ms;
    close_gap(gap);
    return result;
}

/* Without a reference, the system clock's own movement is the best guess. It may well be 0. */
static Credit estimate(Gap *gap, int64_t missing_ms, int64_t max_gap_ms) {
    Credit result = credit(gap, missing_ms, max_gap_ms);

    gap->state = missing_ms > 0 ? GAP_ESTIMATED : GAP_UNKNOWN;
    gap->source = missing_ms > 0 ? GAP_BY_CLOCK : GAP_BY_NOTHING;
    gap->estimated_ms += result.ms;
    result.recent_ms = min64(result.ms, max64(0, gap->recent_ms));
    return result;
}

/* If the last gap is still open, since its RTC may yet come back, this power-off is added to it. */
static bool begin_boot(Gap *gap) {
    if (gap->rtc_is_late || gap->network_use == NETWORK_AUDIT)
        close_gap(gap);
    bool afresh = !gap->open;

    if (afresh)
        gap->estimated_ms = gap->cut_off_ms = 0;
    else if (gap->state == GAP_ESTIMATED)
        gap->cut_off_ms = min64(gap->cut_off_ms + gap->raw_ms - gap->applied_ms, AGE_MS_MAX);
    if (gap->network_use == NETWORK_LATE)
        gap->network_use = NETWORK_PARTIAL;
    gap->state = GAP_PENDING;
    gap->source = GAP_BY_NOTHING;
    gap->open = true;
    gap->clamped = gap->backward = gap->swapped = gap->wall_was_set = false;
    gap->raw_ms = gap->applied_ms = gap->rtc_lost_ms = 0;
    return afresh;
}

bool gap_open(Gap *gap, const Readings *readings) {
    gap->recent_ms = wall_gap_ms(gap->latest_wall, readings);
    return begin_boot(gap);
}

static bool is_believed(const Readings *readings) {
    return readings->rtc == RTC_OK && !readings->confirming;
}

/* The network is preferred to the RTC. An estimate is made only when no RTC is expected. */
static Credit settle(Gap *gap, const Readings *readings, bool waited, int64_t max_gap_ms) {
    int64_t virtual_ms = readings->virtual_ms;
    bool rtc_may_come =
        readings->confirming || (gap->has_rtc_anchor && readings->rtc == RTC_ABSENT && !waited);

    if (gap_awaits_network(gap) && readings->synchronized)
        return measure_by_network(gap, uncounted_ms(gap->network, virtual_ms, readings->wall_ms),
                                  max_gap_ms);
    if (gap_awaits_rtc(gap) && is_believed(readings))
        return measure_by_rtc(gap, uncounted_ms(gap->rtc, virtual_ms, readings->rtc_ms),
                              max_gap_ms);
    if (gap->state == GAP_PENDING && !rtc_may_come)
        return estimate(gap, wall_gap_ms(gap->wall, readings), max_gap_ms);
    return (Credit){0};
}

static void name_anchor(Gap *gap, const char *name) {
    Text text = text_on(gap->rtc_name, sizeof(gap->rtc_name));

    text_add(&text, name ? name : "");
    gap->rtc_is_unnamed = false;
}

static void anchor_rtc(Gap *gap, const char *name, Anchor anchor) {
    name_anchor(gap, name);
    gap->rtc = anchor;
    gap->has_rtc_anchor = true;
    gap->rtc_is_late = gap->open;
}

/*
 * An anchor that is still right is kept, so that the rounding of readings cannot add up. If the
 * anchor's RTC stays away and another works, the other takes over, and the gap stays unmeasured.
 */
static void keep_rtc_anchor(Gap *gap, const Readings *readings, bool waited, int64_t virtual_ms) {
    if (gap_awaits_rtc(gap)) {
        if (!waited || readings->confirming || !readings->other_name)
            return;
        gap->swapped = true;
    }
    if (readings->other_name)
        anchor_rtc(gap, readings->other_name, (Anchor){virtual_ms, readings->other_ms});
    else if (!is_believed(readings))
        return;
    else if (!gap->has_rtc_anchor ||
             llabs(uncounted_ms(gap->rtc, virtual_ms, readings->rtc_ms)) > RTC_SLACK_MS)
        anchor_rtc(gap, readings->rtc_name, (Anchor){virtual_ms, readings->rtc_ms});
    else if (gap->rtc_is_unnamed)
        name_anchor(gap, readings->rtc_name);
}

static void anchor_network(Gap *gap, Anchor now) {
    if (gap->network_use == NETWORK_AUDIT) {
        int64_t lost_ms = uncounted_ms(gap->network, now.virtual_ms, now.reading_ms);
        gap->rtc_lost_ms = llabs(lost_ms) > AUDIT_SLACK_MS ? lost_ms : 0;
    }
    gap->network = now;
    gap->network_use = gap->open ? NETWORK_LATE : NETWORK_ANCHORED;
}

Credit gap_update(Gap *gap, const Readings *readings, bool waited, int64_t max_gap_ms) {
    bool was_open = gap->open;

    /* This RTC's next reading will be one that was set, perhaps from a stale system clock. */
    if (readings->rtc_is_unset && gap->has_rtc_anchor) {
        gap->swapped |= gap_awaits_rtc(gap) && readings->other_name;
        gap->has_rtc_anchor = false;
    }
    Credit result = settle(gap, readings, waited, max_gap_ms);

    gap->latest_wall = (Anchor){readings->virtual_ms + result.ms, readings->wall_ms};
    if (gap->state == GAP_PENDING)
        return result;
    gap->wall = gap->latest_wall;
    keep_rtc_anchor(gap, readings, waited, gap->wall.virtual_ms);
    if (gap->open && !gap_awaits_rtc(gap) && !gap_awaits_network(gap))
        close_gap(gap);
    if (readings->synchronized)
        anchor_network(gap, gap->wall);
    result.closes = was_open && !gap->open;
    result.made |= result.closes;
    return result;
}

bool gap_reference_changed(const Readings *before, const Readings *after) {
    Anchor last = {before->virtual_ms, before->rtc_ms};

    return before->synchronized != after->synchronized || before->rtc != after->rtc ||
           !before->other_name != !after->other_name ||
           (before->rtc_ms != after->rtc_ms &&
            llabs(uncounted_ms(last, after->virtual_ms, after->rtc_ms)) > RTC_SLACK_MS);
}

Credit gap_stage(Gap *gap, const Readings *readings, int64_t ms, int64_t max_gap_ms) {
    Anchor anchor = gap->rtc;

    begin_boot(gap);
    gap->cut_off_ms = 0;
    Credit result = measure_by_rtc(gap, ms, max_gap_ms);

    /* No real RTC has seen this time pass, so one that works is anchored afresh. */
    gap->rtc = anchor;
    gap->has_rtc_anchor &= !is_believed(readings);
    result.closes = true;
    return result;
}

const char *gap_source_name(GapSource source) {
    static const char *const names[] = {
        [GAP_BY_RTC] = "rtc",
        [GAP_BY_NETWORK] = "network",
        [GAP_BY_CLOCK] = "clock",
    };

    return names[source];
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
