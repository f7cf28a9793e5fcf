#include "time/clock_warnings.h"

#include "base/duration.h"
#include "calendar/date.h"
#include "wire/protocol.h"

#define RTC_DISAGREES_MS MS_PER_MIN
#define NEWCOMERS " Until then, a timer that is registered or resumed gets only estimates."

typedef struct CommandText {
    char text[96];
} CommandText;

/* The hwclock command for this RTC, in quotes. hwclock uses rtc0 unless it is told otherwise. */
static CommandText hwclock(const Timekeeper *timekeeper, const char *action) {
    TEXT(path, DIRECTORY_PATH_MAX + 16);
    CommandText command;
    Text text = text_on(command.text, sizeof(command.text));

    if (timekeeper->rtc)
        rtc_path(&path, timekeeper->config->rtc_directory, &timekeeper->rtc->device);
    while (path.length > 0 && path.data[path.length - 1] == '/')
        path.data[--path.length] = '\0';
    const char *device = basename(path.data);
    text_printf(&text, "'sudo hwclock %s", action);
    if (rtc_number_of(device) > 0)
        text_printf(&text, " --rtc /dev/%s", device);
    text_add(&text, "'");
    return command;
}

static CommandText set_rtc(const Timekeeper *timekeeper) {
    return hwclock(timekeeper,
                   timekeeper->rtc_is_local ? "--systohc --localtime" : "--systohc --utc");
}

static CommandText set_system_clock(const Timekeeper *timekeeper) {
    return hwclock(timekeeper,
                   timekeeper->rtc_is_local ? "--hctosys --localtime" : "--hctosys --utc");
}

static void rtc_absent(const Timekeeper *timekeeper, Warnings *warnings) {
    const char *directory = timekeeper->config->rtc_directory;

    if (timekeeper->gap->state == GAP_PENDING)
        warn(warnings, WARNING_RTC_AWAITED,
             "The RTC at %s has not appeared yet, so time with the power off is not yet credited, "
             "and a timer that is registered now gets none of it. If it takes more than %s at "
             "every boot, raise RTCWaitSec.",
             directory, duration_exact(timekeeper->config->rtc_wait_us / US_PER_MS).text);
    else if (strcmp(directory, RTC_NONE) != 0)
        warn(warnings, WARNING_RTC_ABSENT,
             "There is no RTC at %s, so time with the power off can only be estimated from the "
             "system clock, until network time comes. Fit and enable one (on a Raspberry Pi, "
             "dtoverlay=i2c-rtc,ds3231 in config.txt), or point RTC= at it. To go by the network "
             "alone, set RTC=none.",
             directory);
}

static void rtc_invalid(const Timekeeper *timekeeper, Warnings *warnings) {
    const Rtc *rtc = timekeeper->rtc;
    /*
     * A Pi 5's own RTC appears before a DS3231 does. Do not warn of its missing battery while the
     * DS3231 may still appear.
     */
    bool may_give_way = rtc->device.number != RTC_THE_DIRECTORY && !rtc_is_on_i2c(&rtc->device) &&
                        !timekeeper_has_waited(timekeeper);
    Text *out =
        warn(warnings, may_give_way ? WARNING_RTC_AWAITED : WARNING_RTC_INVALID, "The RTC ");

    if (rtc->device.is_chip)
        text_printf(out, "(%s) ", rtc->device.name);
    if (rtc->fault == RTC_FAULT_UNREADABLE)
        text_printf(out,
                    "cannot be read: %s. Time with the power off cannot be measured. Check its "
                    "wiring and its power.",
                    strerror(rtc->error));
    else if (rtc->fault == RTC_FAULT_STOPPED)
        text_printf(out,
                    "has stopped: it did not tick in 3 s. Time with the power off cannot be "
                    "measured. Set the system clock and run %s; if it still does not tick, "
                    "replace it.",
                    set_rtc(timekeeper).text);
    else
        text_printf(out,
                    "has no valid time: its backup cell (battery) is dead, or it was never set. "
                    "Time with the power off cannot be measured. Replace the cell, set the system "
                    "clock, and run %s.",
                    set_rtc(timekeeper).text);
}

static void rtc_disagrees(const Timekeeper *timekeeper, Warnings *warnings) {
    const Readings *readings = &timekeeper->readings;
    int64_t ahead_ms = timekeeper_rtc_lead_ms(timekeeper);

    if (readings->rtc == RTC_OK && !readings->confirming && llabs(ahead_ms) > RTC_DISAGREES_MS)
        warn(warnings, WARNING_RTC_DISAGREES,
             "The RTC disagrees with the system clock: it is %s %s. Gaps are still measured, but "
             "one of the two dates is wrong. If the system clock is right, run %s; if the RTC is, "
             "run %s.",
             duration_brief(llabs(ahead_ms)).text, ahead_ms > 0 ? "ahead" : "behind",
             set_rtc(timekeeper).text, set_system_clock(timekeeper).text);
}

static void add_advice(const Timekeeper *timekeeper, Text *out) {
    const Gap *gap = timekeeper->gap;

    if (gap_awaits_rtc(gap) && timekeeper->readings.rtc == RTC_ABSENT && gap->rtc_name[0])
        text_printf(out, " The RTC that was in use (%s) is missing.", gap->rtc_name);
    if (gap->swapped)
        text_add(out, " The RTC that was in use gave no valid time, and another has taken its "
                      "place, which cannot tell how long the power was off.");
    if (gap_awaits_rtc(gap))
        text_printf(out, " Get the RTC working%s: its next valid reading credits the rest.",
                    gap_awaits_network(gap) ? ", or network time" : "");
    else if (gap_awaits_network(gap))
        text_printf(out, " Network time credits the rest, %s.",
                    gap->rtc_is_late ? "if it comes in this boot" : "when it comes");
    else if (!gap->backward)
        text_add(out, " Keep a working RTC fitted, or let the device get network time, and the "
                      "next one will be measured.");
    if (gap->open)
        text_add(out, NEWCOMERS);
}

static void gap_unmeasured(const Timekeeper *timekeeper, Warnings *warnings) {
    const Gap *gap = timekeeper->gap;
    Text *out;

    if (gap->backward)
        out = warn(warnings, WARNING_GAP_BACKWARD,
                   "The RTC went back by %s, so the length of the last power-off is unknown and "
                   "timers got no time for it. Check the date with %s; if it is wrong, set the "
                   "system clock and run %s.",
                   duration_brief(-gap->raw_ms).text, hwclock(timekeeper, "--show").text,
                   set_rtc(timekeeper).text);
    else if (gap->state == GAP_ESTIMATED)
        out = warn(warnings, WARNING_GAP_UNMEASURED,
                   "The last power-off was estimated from the system clock as %s, which may be "
                   "too little, as it is under fake-hwclock.",
                   duration_brief(gap->raw_ms).text);
    else
        out = warn(warnings, WARNING_GAP_UNMEASURED,
                   "The length of the last power-off is unknown: no clock could measure it, and "
                   "the system clock could not tell, so timers got no time for it.");
    add_advice(timekeeper, out);
}

static void warn_of_inexact_gap(const Timekeeper *timekeeper, Warnings *warnings) {
    const Gap *gap = timekeeper->gap;
    bool lost = gap->rtc_lost_ms > 0;

    if (gap->clamped)
        warn(warnings, WARNING_GAP_CLAMPED,
             "The last power-off of %s was clamped to %s, so timers did not get the rest. If the "
             "device really stays off that long, raise MaxGapSec; if not, check the date with %s.",
             duration_brief(gap->raw_ms).text, duration_brief(gap->applied_ms).text,
             hwclock(timekeeper, "--show").text);
    if (gap->rtc_lost_ms != 0)
        warn(warnings, WARNING_RTC_INEXACT,
             "Network time shows that the RTC %s %s while the power was off, so timers got that "
             "much too %s. That stands. If it happens again, replace the RTC's cell, or the RTC.",
             lost ? "lost" : "gained", duration_brief(llabs(gap->rtc_lost_ms)).text,
             lost ? "little" : "much");
}

/* If a power board's clock has set the system clock, the estimate is as good as a measurement. */
static bool board_has_told(const Timekeeper *timekeeper) {
    return timekeeper->board == BOARD_OK && timekeeper->gap->raw_ms > -MS_PER_MIN;
}

static void warn_of_board_clock(const Timekeeper *timekeeper, Warnings *warnings) {
    if (timekeeper->board == BOARD_UNSET || timekeeper->board == BOARD_SILENT)
        warn(warnings, WARNING_RTC_INVALID,
             "At boot the clock of the alarm program's board %s, so the date may be wrong and time "
             "with the power off may be lost. %s, and try 'sudo /etc/nosh-sched/alarm now'.",
             timekeeper->board == BOARD_UNSET ? "read a date before 2025" : "did not answer",
             timekeeper->board == BOARD_UNSET ? "Set it with the board's own tools"
                                              : "Check its wiring");
}

void clock_warnings_add(const Timekeeper *timekeeper, Warnings *warnings) {
    if (timekeeper->settling)
        return;
    if (!timekeeper->rtc)
        rtc_absent(timekeeper, warnings);
    else if (rtc_state(timekeeper->rtc) == RTC_INVALID && timekeeper->rtc->check.judged)
        rtc_invalid(timekeeper, warnings);
    rtc_disagrees(timekeeper, warnings);
    warn_of_board_clock(timekeeper, warnings);
    if ((timekeeper->gap->state == GAP_ESTIMATED || timekeeper->gap->state == GAP_UNKNOWN) &&
        !board_has_told(timekeeper))
        gap_unmeasured(timekeeper, warnings);
    warn_of_inexact_gap(timekeeper, warnings);
    if (timekeeper->sleeps.n_short >= SHORT_SLEEPS_MAX && timekeeper->gap->state != GAP_PENDING)
        warn(warnings, WARNING_SLEEP_FAILING,
             "The last %jd power-offs by 'noshctl sleep' each lasted under a minute, so it now "
             "tries only once an hour. Most likely the alarm cannot be set, and the device reboots "
             "instead. Try 'sudo noshctl wake --arm'.",
             (intmax_t)timekeeper->sleeps.n_short);
}

static void add_effect_on_calendars(const Timekeeper *timekeeper, Warnings *warnings) {
    static const Warning of_clocks[] = {
        WARNING_RTC_ABSENT,     WARNING_RTC_AWAITED,  WARNING_RTC_INVALID, WARNING_RTC_DISAGREES,
        WARNING_GAP_UNMEASURED, WARNING_GAP_BACKWARD, WARNING_RTC_INEXACT};

    for (size_t i = 0; i < ARRAY_SIZE(of_clocks); i++)
        if (warnings->applying & 1U << of_clocks[i])
            text_add(&warnings->sentences[of_clocks[i]],
                     timekeeper->readings.synchronized
                         ? " After a power-off, times of day are affected too, until network time "
                           "comes."
                         : " It affects times of day too: calendar timers go by the system clock, "
                           "and run at the wrong hour while that is wrong.");
}

void clock_warnings_add_for_windows(const Timekeeper *timekeeper, Warnings *warnings) {
    warn(warnings, WARNING_WINDOWS_WAIT,
         "Timers with windows wait, since the system clock stood still and is %s behind the RTC. "
         "They would open at the wrong time of day. Run %s. Each boot should do that by itself; "
         "'journalctl -u nosh-sched-clock' says why this one did not.",
         duration_brief(timekeeper_rtc_lead_ms(timekeeper)).text,
         set_system_clock(timekeeper).text);
}

void clock_warnings_add_for_calendars(const Timekeeper *timekeeper, Warnings *warnings) {
    int64_t wall_ms = timekeeper_wall_ms(timekeeper);

    add_effect_on_calendars(timekeeper, warnings);
    if (timekeeper_knows_date(timekeeper) || timekeeper->settling)
        return;
    if (timekeeper_gap_state(timekeeper) == GAP_PENDING && timekeeper->gap->state != GAP_PENDING)
        warn(warnings, WARNING_DATE_AWAITED,
             "Calendar timers wait while the system clock is set from the RTC.");
    else if (timekeeper->gap->state == GAP_PENDING)
        warn(warnings, WARNING_DATE_AWAITED,
             "Calendar timers wait until the RTC has appeared, or RTCWaitSec is over.");
    else if (timekeeper->config->simulate && !timekeeper->config->simulate_date)
        warn(warnings, WARNING_DATE_UNKNOWN,
             "Calendar timers wait, since --simulate has been given no --date.");
    else if (wall_ms / MS_PER_SEC >= ZONE_SEC_MAX)
        warn(warnings, WARNING_DATE_UNKNOWN,
             "Calendar timers wait, since this system cannot handle the date %s. A 32-bit Debian "
             "12 ends in January 2038.",
             date_plain(wall_ms).text);
    else
        warn(warnings, WARNING_DATE_UNKNOWN,
             "Calendar timers wait, since the date is not set: the system clock reads %s. Let the "
             "device get network time, or set the date with 'sudo date -s' and then run %s.",
             date_plain(wall_ms).text, set_rtc(timekeeper).text);
}
