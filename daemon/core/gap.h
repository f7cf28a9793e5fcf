/*
 * The rules for the time that passed while the power was off (docs/model.md). This module is told
 * what the clocks read, and answers with the credit; sched_credit() hands that to the timers.
 */
#pragma once

#include "wire/base.h"

typedef enum RtcState {
    RTC_ABSENT,
    RTC_INVALID,
    RTC_OK,
} RtcState;

typedef enum GapState {
    GAP_NONE,
    GAP_MEASURED,
    GAP_PENDING,
    GAP_ESTIMATED,
    GAP_UNKNOWN,
} GapState;

typedef struct Readings {
    int64_t virtual_ms, wall_ms, rtc_ms;
    RtcState rtc;
} Readings;

typedef struct Anchor {
    int64_t virtual_ms, reading_ms;
} Anchor;

typedef struct Gap {
    GapState state;
    bool open;     /* a valid RTC reading may still add to it */
    bool clamped;  /* MaxGapSec cut it short */
    bool backward; /* it is unknown because the RTC went back */
    bool has_rtc_anchor;
    int64_t raw_ms, applied_ms; /* of this boot */
    int64_t estimated_ms;       /* credited by estimates since it opened, in any boot */
    Anchor wall, rtc;
    Anchor latest_wall; /* moves on even while `wall` is kept for a pending gap */
    int64_t recent_ms;  /* what the system clock made of the last power-off alone */
} Gap;

typedef struct Credit {
    bool made;         /* if not, the rest is zero */
    bool measured;     /* by the RTC; otherwise it is an estimate */
    bool closes;       /* nothing more will be credited for this gap */
    int64_t ms;        /* the virtual clock must now move on by this */
    int64_t before_ms; /* what this boot had credited already */
    int64_t recent_ms; /* the part of an estimate that falls in the last power-off */
} Credit;

/* Opens the gap of a new boot. gap_look() then settles as much of it as it can. */
void gap_open(Gap *gap, const Readings *readings);

/* Credits what the readings allow, and renews the anchors. `waited`: RTCWaitSec is over. */
Credit gap_look(Gap *gap, const Readings *readings, bool waited, int64_t max_gap_ms);

/* Whether the RTC has come, gone or been set between two readings. */
bool gap_rtc_changed(const Readings *before, const Readings *after);

/* For --simulate: a new boot whose gap was measured as `ms`. */
Credit gap_stage(Gap *gap, int64_t ms, int64_t max_gap_ms);

const char *gap_state_name(GapState state);
const char *rtc_state_name(RtcState state);
