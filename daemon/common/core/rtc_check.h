/*
 * When to believe a clock chip. It is told each reading, and reads nothing itself.
 *
 * A chip gives whole seconds over a bus that can garble them, and may have stopped. So it is
 * believed only once it has been seen to tick, which also gives the fraction of the second. From
 * then on its time is worked out from that tick, and a reading only has to agree.
 */
#pragma once

#include "base/base.h"

#define RTC_TICK_POLL_US (5 * US_PER_MS)

typedef enum RtcFault {
    RTC_FAULT_NONE,
    RTC_FAULT_UNSET,
    RTC_FAULT_STOPPED,
    RTC_FAULT_UNREADABLE,
} RtcFault;

typedef struct RtcSample {
    int64_t boot_us;
    int64_t seconds; /* 0 with a fault */
    RtcFault fault;
} RtcSample;

/* All zeros is a chip that has not been read yet. */
typedef struct RtcCheck {
    bool judged; /* there is a result in `fault` and `epoch_us`, good until the next one */
    RtcFault fault;
    int64_t epoch_us; /* the chip's time minus the boot-time clock */

    bool seeking; /* it is looking for a tick: give it a reading every RTC_TICK_POLL_US */
    struct Search {
        RtcSample latest[4]; /* the oldest first */
        int faults, changes;
        int64_t watched_us;
        /* Of the best-located tick so far; the width is 0 before the first. */
        int64_t width_us, epoch_us;
    } search;
    int64_t rest_until_boot_us;
} RtcCheck;

void rtc_check_add_sample(RtcCheck *check, RtcSample sample);

/* For a simulated chip: believes the reading without waiting for a tick. */
void rtc_check_trust(RtcCheck *check, RtcSample sample);

/* NULL for none. */
const char *rtc_fault_name(RtcFault fault);
