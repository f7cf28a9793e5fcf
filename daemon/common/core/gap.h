/*
 * The rules for the time that passed while the power was off (docs/model.md). This module is told
 * what the clocks read, and answers with a Credit. sched_change_clocks() hands that to the timers.
 *
 * Two references can measure a gap: an RTC, and the system clock while the network keeps it right.
 * Each has an anchor, which pairs one of its readings with the virtual clock. Until one of them has
 * measured the gap, the gap is open, and the system clock gives an estimate.
 */
#pragma once

#include "base/rtc.h"

typedef enum RtcState {
    RTC_ABSENT,
    RTC_INVALID,
    RTC_OK,
} RtcState;

/* The values of these three enums are in the state file. */
typedef enum GapState {
    GAP_NONE,
    GAP_MEASURED,
    GAP_PENDING,
    GAP_ESTIMATED,
    GAP_UNKNOWN,
} GapState;

typedef enum GapSource {
    GAP_BY_NOTHING,
    GAP_BY_RTC,
    GAP_BY_NETWORK,
    GAP_BY_CLOCK,
} GapSource;

/* What the network's anchor is good for. */
typedef enum NetworkAnchor {
    NETWORK_NONE,
    NETWORK_ANCHORED, /* it can measure the whole gap */
    /* It was taken in this boot with the gap open, so it can measure only the next gap. */
    NETWORK_LATE,
    NETWORK_PARTIAL, /* the same, a boot later: it can measure the later part of the gap */
    NETWORK_AUDIT,   /* the RTC measured the gap first, so it can only check that result */
} NetworkAnchor;

typedef struct Readings {
    int64_t virtual_ms, wall_ms, rtc_ms;
    RtcState rtc;    /* of the anchor's RTC, or of the best RTC if there is no anchor */
    bool confirming; /* that RTC is being checked, and does not count until that is done */
    bool synchronized;
    bool rtc_is_unset; /* that RTC has certainly lost its time, and is not just unreadable */
    const char *rtc_name;
    const char *other_name; /* the best RTC that is believed, if it is another one; or NULL */
    int64_t other_ms;
} Readings;

typedef struct Anchor {
    int64_t virtual_ms, reading_ms;
} Anchor;

typedef struct Gap {
    GapState state;
    GapSource source;
    bool open;     /* a measurement may still add to it */
    bool clamped;  /* MaxGapSec cut it short */
    bool backward; /* it is unknown because the RTC went back */
    bool swapped;  /* it was left unmeasured because the anchor's RTC gave way to another */
    int64_t raw_ms, applied_ms; /* this boot's gap, before and after the limit */
    int64_t estimated_ms;       /* credited by estimates since it opened, in any boot */
    int64_t cut_off_ms;         /* what MaxGapSec took from the estimates of earlier boots */
    /* How far the network found the RTC behind, if by much; negative if ahead. */
    int64_t rtc_lost_ms;

    Anchor wall;
    Anchor latest_wall;  /* unlike `wall`, this moves on while the gap is pending */
    int64_t recent_ms;   /* the system clock's estimate of the last power-off alone */
    bool wall_was_set;   /* the system clock has been set since that power-off */
    bool wall_is_behind; /* a boot found it behind the RTC, and it has not been put right */

    Anchor rtc;
    bool has_rtc_anchor;
    bool rtc_is_late;    /* the RTC was anchored with this gap open, so it cannot measure it */
    bool rtc_is_unnamed; /* the anchor is from state format 1 */
    char rtc_name[RTC_NAME_MAX + 1];

    Anchor network;
    NetworkAnchor network_use;
} Gap;

typedef struct Credit {
    bool made;         /* if false, the other fields are zero */
    bool measured;     /* by an RTC or the network; otherwise it is an estimate */
    bool closes;       /* nothing more will be credited for this gap */
    int64_t ms;        /* the virtual clock must now move on by this */
    int64_t before_ms; /* what this boot had credited already */
    int64_t recent_ms; /* the part of an estimate that falls in the last power-off */
} Credit;

/*
 * Opens the gap of a new boot. Call gap_update() next. Returns true if the gap starts afresh, and
 * false if this power-off adds to a gap that was still open.
 */
bool gap_open(Gap *gap, const Readings *readings);

/* Credits what the readings allow, and updates the anchors. `waited`: RTCWaitSec is over. */
Credit gap_update(Gap *gap, const Readings *readings, bool waited, int64_t max_gap_ms);

/* Whether the RTC, or the network, could still measure the gap. */
bool gap_awaits_rtc(const Gap *gap);
bool gap_awaits_network(const Gap *gap);

/* Whether an RTC or network time has come, gone or been set between two readings. */
bool gap_reference_changed(const Readings *before, const Readings *after);

/* For --simulate: a new boot whose gap was measured as `ms`. Call gap_update() next. */
Credit gap_stage(Gap *gap, const Readings *readings, int64_t ms, int64_t max_gap_ms);

const char *gap_state_name(GapState state);
const char *gap_source_name(GapSource source); /* NULL for GAP_BY_NOTHING */
const char *rtc_state_name(RtcState state);
