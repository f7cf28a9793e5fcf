#include "typed/outlook.h"

#include <stdio.h>

#include "base/duration.h"
#include "calendar/date.h"

#define YEAR_MS (365 * MS_PER_DAY)

enum { REAL_WINDOWS_MAX = 20000 };

static int64_t count_empty_days(const Calendar *calendar, int64_t from_ms) {
    int64_t from_sec = from_ms / MS_PER_SEC, count = 0;
    int64_t midnight_sec = from_sec - (from_sec + date_zone_offset(from_sec)) % SEC_PER_DAY;
    WindowIter iter;

    for (int64_t day = 0; day < 365; day++) {
        int64_t start_ms = (midnight_sec + day * SEC_PER_DAY) * MS_PER_SEC - 1;

        window_iter_begin(&iter, calendar, start_ms);
        count +=
            window_iter_next(&iter, start_ms + MS_PER_DAY).opens_ms == NEVER && iter.n_openings > 0;
    }
    return count;
}

static void note_pause(WindowYear *year, int64_t from_ms, int64_t to_ms) {
    if (to_ms - from_ms > year->pause_to_ms - year->pause_from_ms) {
        year->pause_from_ms = from_ms;
        year->pause_to_ms = to_ms;
    }
}

WindowYear window_year_of(const Calendar *calendar, int64_t from_ms) {
    WindowYear year = {.shortest_ms = NEVER};
    int64_t first_ms = 0, last_ms = 0;
    Window window;
    WindowIter iter;

    window_iter_begin(&iter, calendar, from_ms);
    while (iter.n_openings < REAL_WINDOWS_MAX &&
           (window = window_iter_next(&iter, from_ms + YEAR_MS)).opens_ms != NEVER) {
        year.shortest_ms = min64(year.shortest_ms, window.closes_ms - window.opens_ms);
        year.longest_ms = max64(year.longest_ms, window.closes_ms - window.opens_ms);
        if (year.n_windows++ == 0)
            first_ms = last_ms = window.opens_ms;
        note_pause(&year, last_ms, window.opens_ms);
        last_ms = window.opens_ms;
    }
    note_pause(&year, last_ms, first_ms + YEAR_MS);
    /* Only if some opening had no window can a day be without one. */
    year.n_empty_days = iter.n_openings > year.n_windows ? count_empty_days(calendar, from_ms) : 0;
    return year;
}

static void describe_year(const WindowYear *year, Text *out) {
    if (year->longest_ms == 0 || (year->shortest_ms == year->longest_ms && year->n_empty_days == 0))
        return;
    text_printf(out, "In the coming year its longest window is %s",
                duration_brief(year->longest_ms).text);
    if (year->n_empty_days > 0)
        text_printf(out, ", and %jd day%s none", (intmax_t)year->n_empty_days,
                    year->n_empty_days == 1 ? " has" : "s have");
    text_add(out, ".");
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

Phrase schedule_summary_of(const Calendar *calendar, int64_t today_ms) {
    Phrase summary;
    Text sentence = text_on(summary.text, sizeof(summary.text));

    if (calendar->n_until > 0) {
        WindowYear year = window_year_of(calendar, today_ms);

        describe_year(&year, &sentence);
    }
    name_first_date(calendar, today_ms, &sentence);
    return summary;
}

Window schedule_next_occurrence(const Schedule *schedule, Window last) {
    int64_t after_ms = max64(last.opens_ms, last.closes_ms);

    return schedule_is_continuous(schedule) ? schedule_window(schedule, after_ms)
                                            : (Window){schedule_next(schedule, after_ms), 0};
}
