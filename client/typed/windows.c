#include "typed/windows.h"

#include "base/duration.h"
#include "calendar/date.h"
#include "typed/outlook.h"

#define HOUR_SEC INT64_C(3600)
#define NIGHT_SEC_MAX (16 * HOUR_SEC)

enum { NOMINAL_WINDOWS_MAX = 400 };

static int64_t nominal_sun_sec(SunEvent event, int64_t offset_sec) {
    return event == SUN_NONE ? 0 : (sun_is_morning(event) ? 6 : 18) * HOUR_SEC + offset_sec;
}

/* The first match of the expression that is after `after_sec` once it is moved by `shift_sec`. */
static int64_t next_shifted(const CalendarExpr *expr, int64_t shift_sec, int64_t after_sec) {
    int64_t sec = pattern_next(&expr->pattern, after_sec - shift_sec + 1);

    return sec == NO_SLOT_SEC ? sec : sec + shift_sec;
}

static int64_t next_opening(const CalendarExpr *at, int64_t after_sec) {
    return next_shifted(at, nominal_sun_sec(at->event, at->sun_offset_sec), after_sec);
}

/*
 * Pairs them as calendar/expr.c does: an event opens at the start of its half of the day, and
 * closes at the end.
 */
static int64_t closing_of(const CalendarExpr *at, const CalendarExpr *until, int64_t opens_sec) {
    if (expr_is_duration(until))
        return opens_sec + until->duration_ms / MS_PER_SEC;
    int64_t paired_sec = opens_sec - (at->event ? 6 * HOUR_SEC + at->sun_offset_sec : 0);
    int64_t early_sec = until->event ? 6 * HOUR_SEC - until->sun_offset_sec : 0;

    return next_shifted(until, nominal_sun_sec(until->event, until->sun_offset_sec),
                        paired_sec - early_sec);
}

/* The windows that one expression of `at` opens, by their own closings. Times are local seconds. */
typedef struct Openings {
    int64_t first_sec;                 /* or NO_SLOT_SEC */
    int64_t shortest_sec, longest_sec; /* both 0 if it opens none */
    int64_t nearest_sec, furthest_sec; /* from one of them to the job's next opening */
    bool is_cut;                       /* that next opening comes before a closing */
} Openings;

static Openings openings_of(const Calendar *calendar, size_t index) {
    const CalendarExpr *at = &calendar->exprs[index];
    Openings found = {next_opening(at, YEAR_2025_SEC), INT64_MAX, 0, INT64_MAX};
    int64_t sec = found.first_sec;

    for (int n = 0; n < NOMINAL_WINDOWS_MAX && sec != NO_SLOT_SEC;
         n++, sec = next_opening(at, sec)) {
        int64_t closes_sec = closing_of(at, calendar_until(calendar, index), sec),
                next_sec = NO_SLOT_SEC;

        if (closes_sec == NO_SLOT_SEC)
            break;
        for (size_t i = 0; i < calendar->n_at; i++)
            next_sec = min64(next_sec, next_opening(&calendar->exprs[i], sec));
        found.shortest_sec = min64(found.shortest_sec, closes_sec - sec);
        found.longest_sec = max64(found.longest_sec, closes_sec - sec);
        found.is_cut |= next_sec < closes_sec;
        if (next_sec != NO_SLOT_SEC) {
            found.nearest_sec = min64(found.nearest_sec, next_sec - sec);
            found.furthest_sec = max64(found.furthest_sec, next_sec - sec);
        }
    }
    found.shortest_sec = min64(found.shortest_sec, found.longest_sec);
    return found;
}

static DurationText length_text(int64_t sec) {
    return duration_exact(sec * MS_PER_SEC);
}

/* The time that an expression of the calendar was typed as. Both are NULL unless in words. */
typedef struct Origin {
    const TypedPart *part;
    const TypedTime *time;
} Origin;

static Origin origin_of(const TypedSchedule *schedule, size_t index) {
    for (const TypedPart *part = schedule->parts; part < schedule->parts + schedule->n_parts;
         part++) {
        size_t count = part->n_times > 0 ? part->n_times : 1;

        if (index < count)
            return part->n_times > 0 ? (Origin){part, &part->times[index]} : (Origin){0};
        index -= count;
    }
    return (Origin){0};
}

/* The closing of that expression of `at`, if it is a time on the clock with no days. */
static Origin clock_closing_of(const Timing *timing, size_t index) {
    Origin until = origin_of(timing->until, timing->calendar->n_until > 1 ? index : 0);

    return until.time && until.time->event == SUN_NONE && !part_names_days(until.part)
               ? until
               : (Origin){0};
}

static int64_t nominal_sec(const TypedTime *time) {
    return nominal_sun_sec(time->event, time->offset_ms / MS_PER_SEC) + time->hour * HOUR_SEC +
           time->minute * INT64_C(60) + time->second;
}

static bool is_by_24_hours(const TypedTime *time) {
    return time->style <= STYLE_DOTTED && time->hour >= 13;
}

/* Whether it may be the 7:20 of "7pm to 7:20". */
static bool may_be_afternoon(const TypedTime *time, const TypedTime *before) {
    return time->style <= STYLE_DOTTED && time->hour < 12 && !time->has_leading_zero &&
           !is_by_24_hours(before) && nominal_sec(time) < nominal_sec(before) &&
           nominal_sec(time) + 12 * HOUR_SEC > nominal_sec(before);
}

/* The schedule with one time changed. A time in the morning is marked as such. */
static ScheduleText with_hour(const TypedSchedule *schedule, Origin origin, int hour,
                              bool says_next_day) {
    TypedSchedule copy = *schedule;
    TypedPart *part = &copy.parts[origin.part - schedule->parts];
    TypedTime *time = &part->times[origin.time - origin.part->times];

    time->hour = hour;
    time->style = says_next_day ? STYLE_COLON : STYLE_HALF_DAY;
    part->says_next_day = says_next_day;
    *part->as_typed = '\0';
    return typed_schedule_text(&copy, SPELLING_TYPED);
}

static bool check_order(const TypedSchedule *at, size_t index, ErrorMessage *why) {
    Origin before = origin_of(at, index - 1), own = origin_of(at, index);

    if (!before.time || !own.time || !may_be_afternoon(own.time, before.time) ||
        (before.part != own.part && (part_names_days(before.part) || part_names_days(own.part))))
        return true;
    return error_set(why, "%d:%02d may be morning or afternoon. Write 'at = %s' or 'at = %s'.",
                     own.time->hour, own.time->minute,
                     with_hour(at, own, own.time->hour, false).text,
                     with_hour(at, own, own.time->hour + 12, false).text);
}

/* Whether a closing on the clock makes a window so long that it has to say 'next day'. */
static bool is_long_night(Openings openings, const TypedTime *closing) {
    return openings.first_sec % SEC_PER_DAY + openings.shortest_sec >= SEC_PER_DAY &&
           openings.shortest_sec > NIGHT_SEC_MAX && nominal_sec(closing) > 0;
}

/* A closing on the clock may be meant as a length, as the afternoon, or for another opening. */
static bool check_next_day(const Timing *timing, size_t index, Openings openings,
                           ErrorMessage *why) {
    Origin at = origin_of(timing->at, index), until = clock_closing_of(timing, index);

    if (!until.time || openings.longest_sec <= 0)
        return true;
    int64_t opens_sec = openings.first_sec % SEC_PER_DAY, closes_sec = nominal_sec(until.time);
    bool is_next_day = opens_sec + openings.shortest_sec >= SEC_PER_DAY;
    bool is_too_long = is_long_night(openings, until.time) && !timing->is_rest_of_day;

    if (until.part->says_next_day)
        return is_next_day || until.part->n_times > 1 ||
               error_set(why, "'next day' is for a closing that is earlier in the day than its "
                              "opening. For a longer window, give its length.");
    /* Many people take 12:15pm to be just after midnight. */
    bool may_be_midnight = is_next_day && until.time->hour == 12 &&
                           until.time->style != STYLE_NAMED && at.time && !is_by_24_hours(at.time);

    if (!is_too_long && !may_be_midnight &&
        !(is_next_day && at.time && may_be_afternoon(until.time, at.time)))
        return true;
    error_set(why, "The window would last %s, into the next day. For that, write 'until = %s'.",
              length_text(openings.shortest_sec).text,
              with_hour(timing->until, until, until.time->hour, true).text);
    if (until.time->hour >= 1 && until.time->hour < 12 && closes_sec + 12 * HOUR_SEC > opens_sec)
        error_set(why, "%s For the same day, write 'until = %s'.", why->text,
                  with_hour(timing->until, until, until.time->hour + 12, false).text);
    if (may_be_midnight && opens_sec >= 18 * HOUR_SEC)
        error_set(why, "%s For the night, write 'until = %s'.", why->text,
                  with_hour(timing->until, until, 0, false).text);
    if (until.time->hour < 3 && timing->calendar->n_at == 1)
        error_set(why, "%s For a length, write 'until = +%s'.", why->text,
                  length_text(closes_sec).text);
    return false;
}

/* If `until` has a date, adds the `at` that ends on that date. */
static void offer_last_date(const Timing *timing, Text *out) {
    const Pattern *until = &calendar_until(timing->calendar, 0)->pattern;
    int64_t sec = timing->until->parts->length_ms || until->months == 0 ||
                          __builtin_popcount(until->days) != 1 ||
                          __builtin_popcount(until->months) != 1
                      ? NO_SLOT_SEC
                      : pattern_next(until, YEAR_2025_SEC);
    TypedPart part = timing->at->parts[0];

    if (sec == NO_SLOT_SEC || timing->at->n_parts > 1 || part.n_times == 0 || part.last.month) {
        text_add(out, " The end of a season goes in 'at', as in 05-15..09-30 06:00.");
        return;
    }
    part.last = civil_date_of(sec / SEC_PER_DAY);
    if (until->every_year && !part.first.year)
        part.first = part.first.month ? part.first : (Date){0, 1, 1};
    /* A season has no years, and a range of dates ends in the year in which it begins, or later. */
    part.last.year =
        part.first.month && !part.first.year ? 0 : (int)max64(part.last.year, part.first.year);
    part.is_range = true;
    *part.as_typed = '\0';
    text_printf(
        out, " To end the season then, write 'at = %s', and give 'until' the length of one window.",
        typed_part_text(&part, SPELLING_TYPED).text);
}

static bool refuse_cut(const Timing *timing, const Openings *all, ErrorMessage *why) {
    Text out = text_on(why->text, sizeof(why->text));
    int64_t shortest_sec = INT64_MAX, nearest_sec = INT64_MAX;
    bool is_regular = true;
    TEXT(lengths, 2 * UNTIL_BYTES_MAX);

    for (size_t i = 0; i < timing->calendar->n_at; i++) {
        shortest_sec = min64(shortest_sec, all[i].shortest_sec);
        nearest_sec = min64(nearest_sec, all[i].nearest_sec);
        is_regular &= all[i].is_cut
                          ? all[i].nearest_sec == all[i].furthest_sec
                          : all[i].shortest_sec > 0 && all[i].shortest_sec == all[i].longest_sec;
        text_printf(&lengths, "%s+%s", i > 0 ? ";" : "",
                    length_text(all[i].is_cut ? all[i].nearest_sec : all[i].longest_sec).text);
    }
    text_add(&out,
             "A window would still be open at the job's next opening, and so last until then.");
    if (is_regular && lengths.length <= UNTIL_BYTES_MAX)
        text_printf(&out, " For that, write 'until = %s'.", lengths.data);
    if (shortest_sec > 0 && shortest_sec < nearest_sec && timing->calendar->n_at > 1)
        text_printf(&out, " For the same length each time, write 'until = +%s'.",
                    length_text(shortest_sec).text);
    if (timing->calendar->exprs[0].pattern.hourly)
        text_add(&out,
                 " To repeat within one window, give 'at' its opening, and 'every' the interval.");
    else if (all[0].longest_sec >= 2 * SEC_PER_DAY)
        offer_last_date(timing, &out);
    return false;
}

/* With `Mon..Fri 22:00` until `Mon..Fri 06:00`, Friday's window lasts until Monday. */
static bool check_weekdays(const Timing *timing, Openings openings, ErrorMessage *why) {
    const TypedPart *until = timing->until->parts;
    TypedPart plain = *until;

    plain.weekdays = 0;
    *plain.as_typed = '\0';
    return timing->calendar->n_until > 1 || !until->weekdays ||
           openings.shortest_sec >= SEC_PER_DAY || openings.longest_sec <= SEC_PER_DAY ||
           error_set(why,
                     "Its weekdays make one window last %s. To close each day, write 'until = %s'. "
                     "For the long window, give that day an 'at' and an 'until' of its own.",
                     length_text(openings.longest_sec).text,
                     typed_part_text(&plain, SPELLING_TYPED).text);
}

static bool check_has_windows(const Timing *timing, const WindowYear *year, ErrorMessage *why) {
    TypedPart part = timing->at->parts[0];

    if (year->n_windows == 0 || year->n_empty_days <= year->n_windows)
        return true;
    error_set(why, "On most days it comes before the opening, so there is no window: it does not "
                   "reach into the next day. Use a time of day, or a length.");
    if (timing->at->n_parts > 1 || part.n_times == 0 || part.first.month || part.last.month)
        return false;
    part.first = civil_date_of(year->pause_to_ms / MS_PER_DAY);
    part.last = civil_date_of(year->pause_from_ms / MS_PER_DAY);
    part.first.year = part.last.year = 0;
    part.is_range = true;
    *part.as_typed = '\0';
    return error_set(why, "%s For only the days that have a window, write 'at = %s'.", why->text,
                     typed_part_text(&part, SPELLING_TYPED).text);
}

/* An `every` that no window is long enough for was meant for the openings. */
static bool check_repeats(const Timing *timing, const WindowYear *year, int64_t spacing_sec,
                          ErrorMessage *why) {
    int64_t every_ms = timing->calendar->every_ms;
    TypedPart part = timing->at->parts[0];
    bool is_one_time = timing->at->n_parts == 1 && part.n_times == 1 && !part.step_days;

    /* If it is as far to the next opening, both readings give the same. */
    if (year->n_windows == 0 || every_ms <= year->longest_ms ||
        every_ms / MS_PER_SEC == spacing_sec || every_ms == MS_PER_DAY)
        return true;
    error_set(why,
              "'every' repeats within a window, and none is that long, so each window has one run. "
              "For that, write 'every = %s'.",
              length_text((year->longest_ms + MS_PER_SEC - 1) / MS_PER_SEC).text);
    *part.as_typed = '\0';
    if (is_one_time && !part.weekdays && every_ms % MS_PER_DAY == 0 &&
        every_ms / MS_PER_DAY <= STEP_DAYS_MAX) {
        part.step_days = (int)(every_ms / MS_PER_DAY);
    } else if (is_one_time && !part.times->event && MS_PER_DAY % every_ms == 0 &&
               every_ms % MS_PER_HOUR == 0 && MS_PER_DAY / every_ms <= EXPRS_MAX) {
        for (part.times->style = STYLE_HALF_DAY; part.n_times < (size_t)(MS_PER_DAY / every_ms);
             part.n_times++) {
            part.times[part.n_times] = part.times[part.n_times - 1];
            part.times[part.n_times].hour =
                (part.times[part.n_times].hour + (int)(every_ms / MS_PER_HOUR)) % 24;
        }
    } else {
        return error_set(why, "%s To open a window that often, name the times in 'at'.", why->text);
    }
    return error_set(why, "%s To open a window that often, leave 'every' out and write 'at = %s'.",
                     why->text, typed_part_text(&part, SPELLING_TYPED).text);
}

static bool check_time_or_length(const Timing *timing, size_t index, ErrorMessage *why) {
    Origin until = clock_closing_of(timing, index);

    if (!until.time || until.part->may_be_length_ms == 0)
        return true;
    Openings openings = openings_of(timing->calendar, index);
    ScheduleText as_time =
        with_hour(timing->until, until, until.time->hour, is_long_night(openings, until.time));
    TypedSchedule length = *timing->until;

    if (until.part->may_be_length_ms / MS_PER_SEC > openings.nearest_sec)
        return error_set(why, "As a length it would last past the next opening. Write '%s'.",
                         as_time.text);
    length.parts[until.part - timing->until->parts].length_ms = until.part->may_be_length_ms;
    return refuse_two_readings(as_time.text, typed_schedule_text(&length, SPELLING_TYPED).text,
                               why);
}

static bool check_closings(const Timing *timing, Openings *all, ErrorMessage *why) {
    const Calendar *calendar = timing->calendar;
    bool is_cut = false;

    for (size_t i = 0; i < calendar->n_at; i++)
        if (!check_time_or_length(timing, i, why))
            return false;

    for (size_t i = 0; i < calendar->n_at; i++) {
        const CalendarExpr *until = calendar_until(calendar, i);

        all[i] = openings_of(calendar, i);
        /* With one end in UTC and one not, the lengths depend on the time zone. */
        if (!expr_is_duration(until) && until->pattern.utc != calendar->exprs[i].pattern.utc)
            return true;
        is_cut |= all[i].is_cut;
    }
    if (is_cut)
        return refuse_cut(timing, all, why);
    for (size_t i = 0; i < calendar->n_at; i++)
        if (!check_next_day(timing, i, all[i], why) || !check_weekdays(timing, all[i], why))
            return false;
    return true;
}

bool timing_check(const Timing *timing, TimingField *field, ErrorMessage *why) {
    const Calendar *calendar = timing->calendar;
    Openings all[EXPRS_MAX] = {0};

    *field = FIELD_AT;
    for (size_t i = 1; i < calendar->n_at; i++)
        if (!check_order(timing->at, i, why))
            return false;
    *field = FIELD_UNTIL;
    if (calendar->n_until == 0 || !check_closings(timing, all, why))
        return calendar->n_until == 0;
    if (all->first_sec >= ZONE_SEC_MAX - 400 * SEC_PER_DAY ||
        (!calendar_follows_sun(calendar) && calendar->every_ms == 0))
        return true;
    WindowYear year = window_year_of(calendar, (all->first_sec - SEC_PER_DAY) * MS_PER_SEC);

    if (!check_has_windows(timing, &year, why))
        return false;
    *field = FIELD_EVERY;
    return check_repeats(timing, &year, all->nearest_sec, why);
}

static int64_t longest_window_sec(const Calendar *calendar) {
    int64_t sec = 0;

    for (size_t i = 0; i < calendar->n_at; i++)
        sec = max64(sec, openings_of(calendar, i).longest_sec);
    return sec;
}

bool timing_check_new_opening(const Timing *timing, const Calendar *before, ErrorMessage *why) {
    if (timing->calendar->n_until == 0 || before->n_until == 0 || !clock_closing_of(timing, 0).time)
        return true;
    int64_t old_sec = longest_window_sec(before), new_sec = longest_window_sec(timing->calendar);
    TypedSchedule kept = *timing->until;

    if (new_sec > NIGHT_SEC_MAX && kept.n_parts == 1) {
        kept.parts->says_next_day =
            new_sec + next_opening(timing->calendar->exprs, YEAR_2025_SEC) % SEC_PER_DAY >
            SEC_PER_DAY;
        *kept.parts->as_typed = '\0';
    }
    return old_sec <= 0 || new_sec <= 2 * old_sec ||
           error_set(why,
                     "It keeps its old 'until', so its window would last %s, and no longer %s. "
                     "Give 'until' again: 'until = %s' for the longer window, or 'until = +%s' for "
                     "the old length.",
                     length_text(new_sec).text, length_text(old_sec).text,
                     typed_schedule_text(&kept, SPELLING_TYPED).text, length_text(old_sec).text);
}

bool calendar_daily_window(const Calendar *calendar, int64_t *opens_sec, int64_t *closes_sec) {
    const CalendarExpr *at = calendar->exprs, *until = at + 1;

    if (calendar->n_at != 1 || calendar->n_until != 1 || at->event || until->event ||
        expr_is_duration(until))
        return false;
    *opens_sec = next_opening(at, YEAR_2025_SEC) % SEC_PER_DAY;
    *closes_sec = next_opening(until, YEAR_2025_SEC) % SEC_PER_DAY;
    return *opens_sec != *closes_sec;
}
