#include "control/warnings.h"

#include <errno.h>

#include "wire/duration.h"

#define SET_THE_RTC "run 'sudo hwclock --systohc --utc'"
#define RTC_DISAGREES_MS MS_PER_MIN

enum {
    SENTENCE_MAX = 1024,
    STATUS_ONLY = -1
};

/* Each of these writes its warning if it applies, and nothing if not. */

static void rtc_absent(const Keeper *keeper, Text *out) {
    if (keeper->readings.rtc == RTC_ABSENT && keeper->sched->gap.state != GAP_PENDING)
        text_printf(out,
                    "There is no RTC at %s, so time with the power off can only be estimated from "
                    "the system clock. Fit and enable one (on a Raspberry Pi, "
                    "dtoverlay=i2c-rtc,ds3231 in config.txt), or point RTC= at it.",
                    keeper->config->rtc_folder);
}

static void rtc_awaited(const Keeper *keeper, Text *out) {
    if (keeper->sched->gap.state == GAP_PENDING)
        text_printf(out,
                    "The RTC at %s has not appeared yet, so time with the power off is not yet "
                    "credited. If it takes more than %s at every boot, raise RTCWaitSec.",
                    keeper->config->rtc_folder,
                    duration_exact(keeper->config->rtc_wait_us / US_PER_MS).text);
}

static void rtc_invalid(const Keeper *keeper, Text *out) {
    if (keeper->readings.rtc == RTC_INVALID)
        text_add(out, "The RTC has no valid time: its backup cell (battery) is dead, or it was "
                      "never set. Time with the power off cannot be measured. Replace the cell, "
                      "set the system clock, and " SET_THE_RTC ".");
}

static void rtc_disagrees(const Keeper *keeper, Text *out) {
    int64_t ahead_ms = keeper->readings.rtc_ms - keeper->readings.wall_ms,
            apart_ms = llabs(ahead_ms);

    if (keeper->readings.rtc == RTC_OK && apart_ms > RTC_DISAGREES_MS)
        text_printf(out,
                    "The RTC disagrees with the system clock: it is %s %s. Gaps are still "
                    "measured, but one of the two dates is wrong. If the system clock is right, "
                    "%s; if the RTC is, run 'sudo hwclock --hctosys --utc'.",
                    duration_brief(apart_ms).text, ahead_ms > 0 ? "ahead" : "behind", SET_THE_RTC);
}

static void gap_unmeasured(const Keeper *keeper, Text *out) {
    const Gap *gap = &keeper->sched->gap;

    if (gap->backward || (gap->state != GAP_ESTIMATED && gap->state != GAP_UNKNOWN))
        return;
    if (gap->state == GAP_ESTIMATED)
        text_printf(out,
                    "The last power-off was estimated from the system clock as %s, which may be "
                    "too little, as it is under fake-hwclock. ",
                    duration_brief(gap->raw_ms).text);
    else
        text_add(out, "The length of the last power-off is unknown: the RTC could not measure it "
                      "and the system clock could not tell, so timers got no time for it. ");
    text_add(out, gap->open ? "Get the RTC working: its next valid reading credits the rest."
                            : "Keep a working RTC fitted, and the next one will be measured.");
}

static void gap_backward(const Keeper *keeper, Text *out) {
    if (keeper->sched->gap.backward)
        text_printf(out,
                    "The RTC went back by %s, so the length of the last power-off is unknown and "
                    "timers got no time for it. Check the date with 'sudo hwclock --show'; if it "
                    "is wrong, set the system clock and %s.",
                    duration_brief(-keeper->sched->gap.raw_ms).text, SET_THE_RTC);
}

static void gap_clamped(const Keeper *keeper, Text *out) {
    const Gap *gap = &keeper->sched->gap;

    if (gap->clamped)
        text_printf(out,
                    "The last power-off of %s was clamped to %s, so timers did not get the rest. "
                    "If the device really stays off that long, raise MaxGapSec; if not, check the "
                    "date with 'sudo hwclock --show'.",
                    duration_brief(gap->raw_ms).text, duration_brief(gap->applied_ms).text);
}

static void store_failing(const Keeper *keeper, Text *out) {
    if (keeper->store->error != 0)
        text_printf(out,
                    "The state cannot be saved in %s: %s. Timers still fire, but changes are "
                    "refused and a power cut would repeat fires. Free some space or make the "
                    "folder writable; saving resumes by itself.%s",
                    keeper->config->state_folder, strerror(keeper->store->error),
                    keeper->store->error == EROFS
                        ? " After a remount, restart the service: its sandbox keeps the old flags."
                        : "");
}

static void store_damaged(const Keeper *keeper, Text *out) {
    const Loaded *loaded = &keeper->store->loaded;
    const char *aside = keeper->store->file.aside;

    if (!loaded_is_damaged(loaded))
        return;
    text_printf(out,
                "The state file was damaged: %s%zu bytes were unreadable. Every good record was "
                "kept, but a timer may be missing or out of date. Check 'noshctl list', and the "
                "disk.",
                loaded->cut_short ? "it was cut short, and " : "",
                loaded->damaged_bytes + loaded->torn_bytes);
    if (aside[0])
        text_printf(out, " The damaged file is %s/%s.", keeper->config->state_folder, aside);
}

static const struct {
    void (*describe)(const Keeper *, Text *);
    int event;
} warnings[] = {
    {store_failing, LOG_EVENT_STORE_FAILED},
    {store_damaged, LOG_EVENT_STORE_DAMAGED},
    {rtc_absent, LOG_EVENT_RTC_ABSENT},
    {rtc_awaited, STATUS_ONLY},
    {rtc_invalid, LOG_EVENT_RTC_INVALID},
    {rtc_disagrees, STATUS_ONLY}, /* true for a moment whenever someone sets both clocks */
    {gap_unmeasured, LOG_EVENT_GAP_UNMEASURED},
    {gap_backward, LOG_EVENT_GAP_UNMEASURED},
    {gap_clamped, LOG_EVENT_GAP_CLAMPED},
};

void warnings_render(const Keeper *keeper, Text *out) {
    const char *separator = "";

    text_add(out, "[");
    for (size_t i = 0; i < ARRAY_SIZE(warnings); i++) {
        TEXT(sentence, SENTENCE_MAX);
        warnings[i].describe(keeper, &sentence);
        if (sentence.length > 0) {
            text_add(out, separator);
            text_json_string(out, sentence.data, sentence.length);
            separator = ",";
        }
    }
    text_add(out, "]");
}

void warnings_log_new(Keeper *keeper) {
    uint32_t applying = 0;

    for (size_t i = 0; i < ARRAY_SIZE(warnings); i++) {
        TEXT(sentence, SENTENCE_MAX);
        if (warnings[i].event != STATUS_ONLY)
            warnings[i].describe(keeper, &sentence);
        applying |= sentence.length > 0 ? 1U << i : 0;
        if (applying & ~keeper->warned & 1U << i)
            log_write(keeper->log, (LogEvent)warnings[i].event, "", "%s", sentence.data);
    }
    keeper->warned = applying;
}

void warnings_forget_gap(Keeper *keeper) {
    for (size_t i = 0; i < ARRAY_SIZE(warnings); i++)
        if (warnings[i].describe == gap_clamped)
            keeper->warned &= ~(1U << i);
}
