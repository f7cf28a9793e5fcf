#include "shared/schedule_summary.h"

#include <stdio.h>

#include "base/duration.h"
#include "base/now.h"
#include "calendar/date.h"
#include "calendar/location.h"
#include "calendar/window_iter.h"
#include "shared/status.h"

#define YEAR_MS (365 * MS_PER_DAY)
#define NOON_OFF_MAX_SEC (4 * INT64_C(3600))

enum { WINDOWS_MAX = 20000 };

static void warn_of_location(const Calendar *calendar, int64_t today_sec, Text *out) {
    int64_t noon_sec = sun_mean_noon_sec(calendar->location, today_sec / SEC_PER_DAY);
    int64_t local_sec = (noon_sec + date_zone_offset(noon_sec) + SEC_PER_DAY) % SEC_PER_DAY;
    const char *text = calendar_spec(calendar).location;

    if (calendar_follows_sun(calendar) && !date_zone_is_utc() &&
        !location_names_hemispheres(text) && llabs(local_sec - SEC_PER_DAY / 2) > NOON_OFF_MAX_SEC)
        text_printf(out,
                    "At that location the sun is highest at %02d:%02d on this device's clock. Is "
                    "the longitude second, and negative in the west? Is the time zone right? To "
                    "keep it, write its hemispheres, as in '47.37N 8.54E'.\n",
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

/* What a walk through a year of windows finds. */
typedef struct Year {
    int64_t n_windows, n_empty_days; /* the latter have an opening, and no window */
    int64_t shortest_ms, longest_ms;
    int64_t shortest_uncut_ms, longest_uncut_ms; /* if no opening closed the window before it */
    Window cut;           /* one that a shorter window ends before its time */
    int64_t cut_from_ms;  /* its own closing */
    Window longest_pause; /* from one window's opening to the next one's */
} Year;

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

static Year walk_year(const Calendar *calendar, int64_t today_ms) {
    Year year = {.shortest_ms = NEVER, .shortest_uncut_ms = NEVER};
    Window window, last = {0};
    int64_t last_uncut_ms = 0, first_ms = 0;
    WindowIter iter;

    window_iter_begin(&iter, calendar, today_ms);
    while (iter.n_openings < WINDOWS_MAX &&
           (window = window_iter_next(&iter, today_ms + YEAR_MS)).opens_ms != NEVER) {
        year.shortest_ms = min64(year.shortest_ms, window.closes_ms - window.opens_ms);
        year.longest_ms = max64(year.longest_ms, window.closes_ms - window.opens_ms);
        year.shortest_uncut_ms = min64(year.shortest_uncut_ms, iter.uncut_ms - window.opens_ms);
        year.longest_uncut_ms = max64(year.longest_uncut_ms, iter.uncut_ms - window.opens_ms);
        if (year.cut_from_ms == 0 && window.opens_ms == last.closes_ms &&
            iter.uncut_ms < last_uncut_ms) {
            year.cut = (Window){last.opens_ms, iter.uncut_ms};
            year.cut_from_ms = last_uncut_ms;
        }
        if (year.n_windows++ == 0)
            first_ms = window.opens_ms;
        else if (window.opens_ms - last.opens_ms >
                 year.longest_pause.closes_ms - year.longest_pause.opens_ms)
            year.longest_pause = (Window){last.opens_ms, window.opens_ms};
        last = window;
        last_uncut_ms = iter.uncut_ms;
    }
    if (first_ms + YEAR_MS - last.opens_ms >
        year.longest_pause.closes_ms - year.longest_pause.opens_ms)
        year.longest_pause = (Window){last.opens_ms, first_ms + YEAR_MS};
    /* Only if some opening had no window can a day be without one. */
    year.n_empty_days = iter.n_openings > year.n_windows ? count_empty_days(calendar, today_ms) : 0;
    return year;
}

static void describe_year(const Year *year, Text *out) {
    if (year->longest_ms == 0 || (year->shortest_ms == year->longest_ms && year->n_empty_days == 0))
        return;
    text_printf(out, "In the coming year its longest window is %s",
                duration_brief(year->longest_ms).text);
    if (year->n_empty_days > 0)
        text_printf(out, ", and %jd day%s none", (intmax_t)year->n_empty_days,
                    year->n_empty_days == 1 ? " has" : "s have");
    text_add(out, ".");
}

static void warn_of_year(const Calendar *calendar, const Year *year, Text *out) {
    CalendarSpec spec = calendar_spec(calendar);
    int64_t days = calendar->every_ms / MS_PER_DAY;

    if (year->cut_from_ms != 0)
        text_printf(out,
                    "An opening closes the window before it, so a long window ends with the short "
                    "one within it, as at %.5s. Give the short one a job of its own. To keep it, "
                    "close the long one where the short one opens.\n",
                    date_iso(year->cut.closes_ms).text + strlen("YYYY-MM-DDT"));
    if (year->n_windows > 0 && year->n_empty_days > year->n_windows)
        text_printf(out,
                    "On most days '%s' comes before '%s', so there is no window: it does not reach "
                    "into the next day. Use a time of day, a length as in '+8h', or one job with "
                    "'on' and 'off'. To keep it, put its season in 'at', about %.5s..%.5s.\n",
                    spec.until, spec.at,
                    date_iso(year->longest_pause.closes_ms).text + strlen("YYYY-"),
                    date_iso(year->longest_pause.opens_ms).text + strlen("YYYY-"));
    if (calendar->n_until == 1 &&
        !pattern_has_all_weekdays(&calendar_until(calendar, 0)->pattern) &&
        !expr_is_duration(calendar_until(calendar, 0)) && year->shortest_uncut_ms < MS_PER_DAY &&
        year->longest_uncut_ms > MS_PER_DAY + MS_PER_HOUR)
        text_printf(out,
                    "The weekdays in '%s' make one window last for %s. Leave them out of 'until'. "
                    "To keep it, give that opening its own 'at' and 'until', as in 'Fri 22:00' "
                    "until 'Mon 06:00'.\n",
                    spec.until, duration_brief(year->longest_uncut_ms).text);
    if (calendar->every_ms % MS_PER_DAY == 0 && days >= 2 && year->n_windows > 0 &&
        year->longest_ms < calendar->every_ms)
        text_printf(out,
                    "'every' repeats within a window, and none is that long, so each window has "
                    "one run. For every %jd days, write '%s every %jd days' as 'at', and leave "
                    "'every' out. To keep it, write '%s' as 'every'.\n",
                    (intmax_t)days, spec.at, (intmax_t)days,
                    duration_exact(year->longest_ms <= MS_PER_DAY ? MS_PER_DAY
                                                                  : calendar->every_ms + MS_PER_SEC)
                        .text);
}

/* Nothing in '05:30 every 3 days' says which days those are. */
static void name_first_date(const Calendar *calendar, int64_t today_ms, Text *out) {
    for (const CalendarExpr *expr = calendar->exprs; expr < calendar->exprs + calendar->n_at;
         expr++) {
        int64_t sec = expr_next(expr, calendar->location, today_ms / MS_PER_SEC);

        if (expr->pattern.step_days && !expr->pattern.first_day && !expr->pattern.season_first &&
            sec < ZONE_SEC_MAX) {
            text_printf(out, "%sIts first date is %.10s. To choose another, write it first.",
                        out->length > 0 ? " " : "", date_iso(sec * MS_PER_SEC).text);
            return;
        }
    }
}

ScheduleSummary schedule_summary_of(const Calendar *calendar, int64_t today_ms) {
    ScheduleSummary summary;
    Text sentence = text_on(summary.sentence, sizeof(summary.sentence));
    Text warnings = text_on(summary.warnings, sizeof(summary.warnings));

    warn_of_location(calendar, today_ms / MS_PER_SEC, &warnings);
    if (calendar->n_until > 0) {
        Year year = walk_year(calendar, today_ms);

        warn_of_hourly_opening(calendar, &warnings);
        warn_of_year(calendar, &year, &warnings);
        describe_year(&year, &sentence);
    }
    name_first_date(calendar, today_ms, &sentence);
    return summary;
}

void schedule_summary_print_for(const json_t *timer, bool with_sentence) {
    Calendar *calendar = listed_timer_calendar(timer);
    /* The daemon's date may be simulated. */
    int64_t today_ms = field_is(timer, "state", "waiting") && field_int(timer, "next_unix_ms") > 0
                           ? field_int(timer, "next_unix_ms") - field_int(timer, "due_in_ms")
                       : field_int(timer, "closes_unix_ms") > 0
                           ? field_int(timer, "closes_unix_ms") - 1
                           : realtime_ms();
    ScheduleSummary summary =
        calendar ? schedule_summary_of(calendar, today_ms) : (ScheduleSummary){"", ""};

    schedule_summary_print(&summary, with_sentence);
    free(calendar);
}

void schedule_summary_print(const ScheduleSummary *summary, bool with_sentence) {
    if (with_sentence && summary->sentence[0])
        puts(summary->sentence);
    warn_of_each(summary->warnings);
}

Window schedule_next_occurrence(const Schedule *schedule, Window last) {
    int64_t after_ms = max64(last.opens_ms, last.closes_ms);

    return schedule_is_continuous(schedule) ? schedule_window(schedule, after_ms)
                                            : (Window){schedule_next(schedule, after_ms), 0};
}
