#include "shared/schedule_summary.h"

#include <stdio.h>

#include "base/duration.h"
#include "base/now.h"
#include "calendar/date.h"
#include "calendar/window_iter.h"
#include "shared/status.h"

#define YEAR_MS (365 * MS_PER_DAY)
#define NOON_OFF_MAX_SEC (4 * INT64_C(3600))

enum { WINDOWS_MAX = 20000 };

static void warn_of_location(const Calendar *calendar, int64_t today_sec, Text *out) {
    int64_t noon_sec = sun_mean_noon_sec(calendar->location, today_sec / SEC_PER_DAY);
    int64_t local_sec = (noon_sec + date_zone_offset(noon_sec) + SEC_PER_DAY) % SEC_PER_DAY;

    if (calendar_follows_sun(calendar) && !date_zone_is_utc() &&
        llabs(local_sec - SEC_PER_DAY / 2) > NOON_OFF_MAX_SEC)
        text_printf(out,
                    "At that location the sun is highest at %02d:%02d on this device's clock. Is "
                    "the longitude second, and negative in the west? Is the time zone right?\n",
                    (int)(local_sec / 3600), (int)(local_sec / 60 % 60));
}

static bool has_hourly_expr(const Calendar *calendar) {
    for (size_t i = 0; i < calendar->n_at; i++)
        if (calendar->exprs[i].pattern.hourly && !expr_is_duration(calendar_until(calendar, i)) &&
            !calendar_until(calendar, i)->pattern.hourly)
            return true;
    return false;
}

static void warn_of_hourly_opening(const Calendar *calendar, Text *out) {
    if (has_hourly_expr(calendar))
        text_add(out,
                 "That opens a window in every hour, and each is closed by the next. To repeat "
                 "within one window, write it as in '--at 06:00 --until 22:00 --every 10min'.\n");
}

/* The days on which `at` has a slot, and no window opens. */
static int64_t count_empty_days(const Calendar *calendar, int64_t today_ms) {
    int64_t today_sec = today_ms / MS_PER_SEC, count = 0;
    int64_t midnight_sec = today_sec - (today_sec + date_zone_offset(today_sec)) % SEC_PER_DAY;
    WindowIter iter;

    for (int64_t day = 0; day < 365; day++) {
        int64_t start_ms = (midnight_sec + day * SEC_PER_DAY) * MS_PER_SEC - 1;

        window_iter_begin(&iter, calendar, start_ms);
        count +=
            window_iter_next(&iter, start_ms + MS_PER_DAY).opens_ms == NEVER && iter.n_openings > 0;
    }
    return count;
}

static void compare_windows(const Calendar *calendar, int64_t today_ms, Text *out) {
    int64_t shortest_ms = NEVER, longest_ms = 0, n_empty = count_empty_days(calendar, today_ms);
    Window window;
    WindowIter iter;

    window_iter_begin(&iter, calendar, today_ms);
    while (iter.n_openings < WINDOWS_MAX &&
           (window = window_iter_next(&iter, today_ms + YEAR_MS)).opens_ms != NEVER) {
        shortest_ms = min64(shortest_ms, window.closes_ms - window.opens_ms);
        longest_ms = max64(longest_ms, window.closes_ms - window.opens_ms);
    }
    if (longest_ms == 0 || (shortest_ms == longest_ms && n_empty == 0))
        return;
    text_printf(out, "In the coming year its longest window is %s",
                duration_brief(longest_ms).text);
    if (n_empty > 0)
        text_printf(out, ", and %jd day%s none", (intmax_t)n_empty,
                    n_empty == 1 ? " has" : "s have");
    text_add(out, ".");
}

ScheduleSummary schedule_summary_of(const Calendar *calendar, int64_t today_ms) {
    ScheduleSummary schedule_summary;
    Text sentence = text_on(schedule_summary.sentence, sizeof(schedule_summary.sentence));
    Text warnings = text_on(schedule_summary.warnings, sizeof(schedule_summary.warnings));

    warn_of_location(calendar, today_ms / MS_PER_SEC, &warnings);
    if (calendar->n_until > 0) {
        warn_of_hourly_opening(calendar, &warnings);
        compare_windows(calendar, today_ms, &sentence);
    }
    return schedule_summary;
}

void schedule_summary_print_for(const json_t *timer, bool with_sentence) {
    CalendarSpec spec = {field_string(timer, "at"), field_string(timer, "until"),
                         field_string(timer, "location"), field_int(timer, "every_ms")};
    Calendar *calendar = calendar_of(&spec);
    /* The daemon's date may be simulated. */
    int64_t today_ms = field_is(timer, "state", "waiting") && field_int(timer, "next_unix_ms") > 0
                           ? field_int(timer, "next_unix_ms") - field_int(timer, "due_in_ms")
                       : field_int(timer, "closes_unix_ms") > 0
                           ? field_int(timer, "closes_unix_ms") - 1
                           : clock_us(CLOCK_REALTIME) / US_PER_MS;
    ScheduleSummary schedule_summary =
        calendar ? schedule_summary_of(calendar, today_ms) : (ScheduleSummary){"", ""};

    schedule_summary_print(&schedule_summary, with_sentence);
    free(calendar);
}

void schedule_summary_print(const ScheduleSummary *schedule_summary, bool with_sentence) {
    if (with_sentence && schedule_summary->sentence[0])
        puts(schedule_summary->sentence);
    warn_of_each(schedule_summary->warnings);
}

Window schedule_next_occurrence(const Schedule *schedule, Window last) {
    int64_t after_ms = max64(last.opens_ms, last.closes_ms);

    return schedule_is_continuous(schedule) ? schedule_window(schedule, after_ms)
                                            : (Window){schedule_next(schedule, after_ms), 0};
}
