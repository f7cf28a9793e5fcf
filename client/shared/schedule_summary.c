#include "shared/schedule_summary.h"

#include <stdio.h>

#include "base/duration.h"
#include "base/now.h"
#include "calendar/date.h"
#include "typed/windows.h"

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

void schedule_summary_print_for(const json_t *timer) {
    Calendar *calendar = listed_timer_calendar(timer);
    /* The daemon's date may be simulated. */
    int64_t today_ms = field_is(timer, "state", "waiting") && field_int(timer, "next_unix_ms") > 0
                           ? field_int(timer, "next_unix_ms") - field_int(timer, "due_in_ms")
                       : field_int(timer, "closes_unix_ms") > 0
                           ? field_int(timer, "closes_unix_ms") - 1
                           : realtime_ms();
    Phrase summary = calendar ? schedule_summary_of(calendar, today_ms) : (Phrase){""};

    if (*summary.text)
        puts(summary.text);
    free(calendar);
}

Window schedule_next_occurrence(const Schedule *schedule, Window last) {
    int64_t after_ms = max64(last.opens_ms, last.closes_ms);

    return schedule_is_continuous(schedule) ? schedule_window(schedule, after_ms)
                                            : (Window){schedule_next(schedule, after_ms), 0};
}
