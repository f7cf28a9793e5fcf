/* The clock chips: how one is judged, and which the device has. */
#pragma once

#include "base/base.h"
#include "core/gap.h"

/*
 * When to believe a clock chip. It is told each reading, and reads nothing itself.
 *
 * A chip gives whole seconds over a bus that can garble them, and may have stopped. So it is
 * believed only once it has been seen to tick, which also gives the fraction of the second. From
 * then on its time is worked out from that tick, and a reading only has to agree.
 */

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

/* NULL for none. */
const char *rtc_fault_name(RtcFault fault);

/* The device's RTCs: which there are, and how far each is believed. */

typedef struct Rtc {
    RtcDevice device;
    char identity[RTC_NAME_MAX + 1]; /* the name under which its anchor is saved */
    RtcCheck check;
    RtcFault fault; /* the result of its check, or before there is one that of the latest reading */
    int error;      /* of the latest read that failed */
} Rtc;

typedef struct Rtcs {
    const char *directory;
    bool trusting; /* believe real chips too without waiting for a tick */
    size_t count;
    Rtc all[RTCS_MAX]; /* the best first */
} Rtcs;

/* Finds out which there are, and reads each once. */
void rtcs_read(Rtcs *rtcs, int64_t boot_us);

/* While any is being watched for its tick, poll those every RTC_TICK_POLL_US. */
bool rtcs_are_seeking(const Rtcs *rtcs);
void rtcs_poll(Rtcs *rtcs, int64_t boot_us);

/* Fills in the RTCs' part of the readings. Returns the RTC that `status` should show, or NULL. */
const Rtc *rtcs_fill_readings(const Rtcs *rtcs, const Gap *gap, int64_t boot_us,
                              Readings *readings);

/* `rtc` may be NULL. */
RtcState rtc_state(const Rtc *rtc);
