#include "time/doubts.h"

#include "wire/duration.h"

#define SET_THE_RTC "run 'sudo hwclock --systohc --utc'"
#define RTC_DISAGREES_MS MS_PER_MIN

static void rtc_absent(const Keeper *keeper, Warnings *warnings) {
    if (keeper->readings.rtc == RTC_ABSENT && keeper->gap->state != GAP_PENDING)
        warn(warnings, WARNING_RTC_ABSENT,
             "There is no RTC at %s, so time with the power off can only be estimated from "
             "the system clock. Fit and enable one (on a Raspberry Pi, "
             "dtoverlay=i2c-rtc,ds3231 in config.txt), or point RTC= at it.",
             keeper->config->rtc_folder);
}

static void rtc_awaited(const Keeper *keeper, Warnings *warnings) {
    if (keeper->gap->state == GAP_PENDING)
        warn(warnings, WARNING_RTC_AWAITED,
             "The RTC at %s has not appeared yet, so time with the power off is not yet "
             "credited. If it takes more than %s at every boot, raise RTCWaitSec.",
             keeper->config->rtc_folder,
             duration_exact(keeper->config->rtc_wait_us / US_PER_MS).text);
}

static void rtc_invalid(const Keeper *keeper, Warnings *warnings) {
    if (keeper->readings.rtc == RTC_INVALID)
        warn(warnings, WARNING_RTC_INVALID,
             "The RTC has no valid time: its backup cell (battery) is dead, or it was "
             "never set. Time with the power off cannot be measured. Replace the cell, "
             "set the system clock, and " SET_THE_RTC ".");
}

static void rtc_disagrees(const Keeper *keeper, Warnings *warnings) {
    int64_t ahead_ms = keeper->readings.rtc_ms - keeper->readings.wall_ms,
            apart_ms = llabs(ahead_ms);

    if (keeper->readings.rtc == RTC_OK && apart_ms > RTC_DISAGREES_MS)
        warn(warnings, WARNING_RTC_DISAGREES,
             "The RTC disagrees with the system clock: it is %s %s. Gaps are still "
             "measured, but one of the two dates is wrong. If the system clock is right, "
             "%s; if the RTC is, run 'sudo hwclock --hctosys --utc'.",
             duration_brief(apart_ms).text, ahead_ms > 0 ? "ahead" : "behind", SET_THE_RTC);
}

static void gap_unmeasured(const Keeper *keeper, Warnings *warnings) {
    const Gap *gap = keeper->gap;

    if (gap->backward || (gap->state != GAP_ESTIMATED && gap->state != GAP_UNKNOWN))
        return;
    Text *out = warn(warnings, WARNING_GAP_UNMEASURED, "The ");
    if (gap->state == GAP_ESTIMATED)
        text_printf(out,
                    "last power-off was estimated from the system clock as %s, which may be "
                    "too little, as it is under fake-hwclock. ",
                    duration_brief(gap->raw_ms).text);
    else
        text_add(out, "length of the last power-off is unknown: the RTC could not measure it "
                      "and the system clock could not tell, so timers got no time for it. ");
    text_add(out, gap->open ? "Get the RTC working: its next valid reading credits the rest."
                            : "Keep a working RTC fitted, and the next one will be measured.");
}

static void gap_backward(const Keeper *keeper, Warnings *warnings) {
    if (keeper->gap->backward)
        warn(warnings, WARNING_GAP_BACKWARD,
             "The RTC went back by %s, so the length of the last power-off is unknown and "
             "timers got no time for it. Check the date with 'sudo hwclock --show'; if it "
             "is wrong, set the system clock and %s.",
             duration_brief(-keeper->gap->raw_ms).text, SET_THE_RTC);
}

static void gap_clamped(const Keeper *keeper, Warnings *warnings) {
    const Gap *gap = keeper->gap;

    if (gap->clamped)
        warn(warnings, WARNING_GAP_CLAMPED,
             "The last power-off of %s was clamped to %s, so timers did not get the rest. "
             "If the device really stays off that long, raise MaxGapSec; if not, check the "
             "date with 'sudo hwclock --show'.",
             duration_brief(gap->raw_ms).text, duration_brief(gap->applied_ms).text);
}

void doubts_of(const Keeper *keeper, Warnings *warnings) {
    rtc_absent(keeper, warnings);
    rtc_awaited(keeper, warnings);
    rtc_invalid(keeper, warnings);
    rtc_disagrees(keeper, warnings);
    gap_unmeasured(keeper, warnings);
    gap_backward(keeper, warnings);
    gap_clamped(keeper, warnings);
}
