/*
 * The rules for the time that passed while the power was off (docs/clocks.md). This module is told
 * what the clocks read, and answers with the credit; sched_credit() hands that to the timers.
 *
 * Two witnesses can measure a gap, each against an anchor of its own: an RTC, and the system clock
 * while the network keeps it right. Until one of them has, the system clock gives an estimate.
 */
#pragma once

#include "base/rtc.h"

typedef enum RtcState {
    RTC_ABSENT,
    RTC_INVALID,
    RTC_OK,
} RtcState;

/* The values of these three are in the state file. */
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
    NETWORK_LATE,     /* taken in this boot with the gap open, so it can measure only the next */
    NETWORK_PARTIAL,  /* the same, a boot later: it can measure the gap's later part */
    NETWORK_AUDIT,    /* the RTC was first, so it can only tell how right that was */
} NetworkAnchor;

typedef struct Readings {
    int64_t virtual_ms, wall_ms, rtc_ms;
    RtcState rtc;    /* the RTC that the anchor belongs to; without an anchor, the best */
    bool confirming; /* its next verdict is on the way, and until then it counts for nothing */
    bool synchronized;
    bool rtc_is_unset; /* for certain: it has lost its time, and is not just unreadable */
    const char *rtc_name;
    const char *other_name; /* the best RTC that is believed, if it is another; or NULL */
    int64_t other_ms;
} Readings;

typedef struct Anchor {
    int64_t virtual_ms, reading_ms;
} Anchor;

typedef struct Gap {
    GapState state;
    GapSource source;
    bool open;     /* a witness may still add to it */
    bool clamped;  /* MaxGapSec cut it short */
    bool backward; /* it is unknown because the RTC went back */
    bool swapped;  /* it was left unmeasured because the anchor's RTC gave way to another */
    int64_t raw_ms, applied_ms; /* of this boot */
    int64_t estimated_ms;       /* credited by estimates since it opened, in any boot */
    int64_t cut_off_ms;         /* what MaxGapSec took from those of earlier boots */
    int64_t rtc_lost_ms; /* by the network's audit, if that is a lot; negative if it gained */

    Anchor wall;
    Anchor latest_wall; /* moves on even while `wall` is kept for a pending gap */
    int64_t recent_ms;  /* what the system clock made of the last power-off alone */

    Anchor rtc;
    bool has_rtc_anchor;
    bool rtc_is_late;    /* anchored with this gap open, so it cannot measure it */
    bool rtc_is_unnamed; /* the anchor is from state format 1 */
    char rtc_name[RTC_NAME_MAX + 1];

    Anchor network;
    NetworkAnchor network_use;
} Gap;

typedef struct Credit {
    bool made;         /* if not, the rest is zero */
    bool measured;     /* by a witness; otherwise it is an estimate */
    bool closes;       /* nothing more will be credited for this gap */
    int64_t ms;        /* the virtual clock must now move on by this */
    int64_t before_ms; /* what this boot had credited already */
    int64_t recent_ms; /* the part of an estimate that falls in the last power-off */
} Credit;

/*
 * Opens the gap of a new boot; gap_update() then settles as much of it as it can. Returns whether
 * it starts afresh, rather than adding to one that was open.
 */
bool gap_open(Gap *gap, const Readings *readings);

/* Credits what the readings allow, and sees to the anchors. `waited`: RTCWaitSec is over. */
Credit gap_update(Gap *gap, const Readings *readings, bool waited, int64_t max_gap_ms);

/* Whether that witness could still measure the gap. */
bool gap_awaits_rtc(const Gap *gap);
bool gap_awaits_network(const Gap *gap);

/* Whether a witness has come, gone or been set between two readings. */
bool gap_reference_changed(const Readings *before, const Readings *after);

/* For --simulate: a new boot whose gap was measured as `ms`. Look next. */
Credit gap_stage(Gap *gap, const Readings *readings, int64_t ms, int64_t max_gap_ms);

const char *gap_state_name(GapState state);
const char *gap_source_name(GapSource source); /* NULL for nothing */
const char *rtc_state_name(RtcState state);
