/* The device's RTCs: which there are, and how far each is believed. */
#pragma once

#include "core/gap.h"
#include "core/rtc_check.h"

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
int64_t rtc_reading_ms(const Rtc *rtc, int64_t boot_us);
