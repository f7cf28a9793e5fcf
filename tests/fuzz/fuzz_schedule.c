/*
 * A typed schedule is refused with a reason, or is printed in a form that is valid and that reads
 * back the same. A valid one gives slots and windows that agree with each other. The input is
 * AT[|UNTIL[|LOCATION[|EVERY_SECONDS]]].
 */
#include "calendar/date.h"
#include "calendar/schedule.h"
#include "fuzz.h"
#include "typed/reader.h"
#include "typed/typed_location.h"
#include "typed/windows.h"

#define MONTH_MS (30 * MS_PER_DAY)
#define START_MS INT64_C(1806019200000) /* two days before summer time */

static bool read_typed(const char *text, TypedSchedule *schedule) {
    TypedSchedule again = {.closes = schedule->closes};
    ErrorMessage why = {""};

    if (!typed_schedule_add(schedule, text, &why)) {
        REQUIRE(why.text[0]);
        return false;
    }
    for (size_t i = 0; i < schedule->n_parts; i++)
        REQUIRE(typed_schedule_add(
            &again, typed_part_text(&schedule->parts[i], SPELLING_TYPED).text, &why));
    REQUIRE(strcmp(typed_schedule_text(schedule, SPELLING_STANDARD).text,
                   typed_schedule_text(&again, SPELLING_STANDARD).text) == 0);
    return true;
}

static void check_typed(CalendarSpec spec) {
    TypedSchedule at = {0}, until = {.closes = true};
    ErrorMessage why = {""};
    ParsedCalendar parsed;
    TEXT(location, TYPED_BYTES);

    typed_duration(spec.until, DURATION_IS_INTERVAL, &(int64_t){0}, &why);
    if (!read_typed(spec.at, &at) || (*spec.until && !read_typed(spec.until, &until)) ||
        (*spec.location && !typed_location(spec.location, &location, &why)))
        return;
    ScheduleText at_text = typed_schedule_text(&at, SPELLING_STANDARD),
                 until_text = typed_schedule_text(&until, SPELLING_STANDARD);

    spec = (CalendarSpec){at_text.text, until_text.text, location.data, spec.every_ms};
    if (!calendar_read(&spec, &parsed))
        return;
    Calendar *calendar = calendar_new(&spec, &parsed);

    why.text[0] = '\0';
    REQUIRE(timing_check(&(Timing){&at, &until, calendar}, &(TimingField){0}, &why) || why.text[0]);
    free(calendar);
}

static void check_window(const Schedule *schedule, int64_t slot_ms) {
    Window window = schedule_window(schedule, slot_ms);
    int64_t every_ms = schedule->calendar->every_ms;

    REQUIRE(window.opens_ms <= slot_ms && slot_ms < window.closes_ms);
    REQUIRE(every_ms ? (slot_ms - window.opens_ms) % every_ms == 0 : slot_ms == window.opens_ms);
    REQUIRE(schedule_window(schedule, window.closes_ms - 1).opens_ms == window.opens_ms);
    REQUIRE(schedule_window(schedule, window.closes_ms).opens_ms >= window.closes_ms);
}

static void check_slots(const Schedule *schedule, int64_t start_ms) {
    int64_t first_ms = schedule_next(schedule, start_ms), slot_ms = first_ms;

    for (int64_t count = 1; count < 9 && slot_ms - start_ms < 100 * MS_PER_YEAR; count++) {
        int64_t next_ms = schedule_next(schedule, slot_ms);

        REQUIRE(slot_ms > start_ms && next_ms > slot_ms);
        REQUIRE(schedule_next(schedule, slot_ms - 1) == slot_ms);
        REQUIRE(slot_ms - start_ms > MONTH_MS ||
                schedule_count(schedule, start_ms, slot_ms) == count);
        REQUIRE(schedule_latest(schedule, first_ms, min64(next_ms - 1, slot_ms + MONTH_MS)) ==
                slot_ms);
        if (schedule_has_windows(schedule))
            check_window(schedule, slot_ms);
        slot_ms = next_ms;
    }
}

static const char *next_field(char **rest) {
    return *rest ? strsep(rest, "|") : "";
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    CLEANUP(free_chars) char *text = strndup((const char *)data, size);
    char *rest = text;
    CalendarSpec spec = {next_field(&rest)};
    ParsedCalendar parsed;

    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", true);
    tzset();
    spec.until = next_field(&rest);
    spec.location = next_field(&rest);
    spec.every_ms = *spec.until ? (uint16_t)strtol(next_field(&rest), NULL, 10) * MS_PER_SEC : 0;
    check_typed(spec);
    if (!calendar_read(&spec, &parsed)) {
        REQUIRE(parsed.why.text[0] && parsed.field);
        return 0;
    }
    Schedule schedule = {SCHEDULE_AT, .calendar = calendar_new(&spec, &parsed)};
    check_slots(&schedule, START_MS + (int64_t)size * 20 * MS_PER_MIN);
    free(schedule.calendar);
    return 0;
}
