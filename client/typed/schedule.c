/* `at` and `until` as people type them: days, times and `every N days`, in any order. */
#include "calendar/parts.h"
#include "typed/cursor.h"
#include "typed/days.h"
#include "typed/explain.h"
#include "typed/length.h"
#include "typed/times.h"
#include "typed/typed.h"
#include "wire/protocol.h"

#define TOO_MANY "It has too many times for one schedule."
#define UNCLEAR_DAYS                                                                               \
    "It is not clear what goes with which time. Give each time its own days, as in "               \
    "'Mon..Fri 06:00; Sat,Sun 08:00'."

enum { ALL_WEEKDAYS = 0x7f };

/* Weekdays and their times. "Mon 06:30, Sat 08:00" has two groups. */
typedef struct DayGroup {
    unsigned weekdays;
    bool days_lead;     /* its weekdays came before its times */
    bool has_exception; /* its weekdays are what "except" has left */
    bool daily_leads;   /* a word such as "daily" came before its times */
    bool is_closed;     /* see close_times() */
    bool has_separator; /* a comma or "and" has followed its last time */
    TypedTime times[2 * EXPRS_MAX];
    size_t n_times;
} DayGroup;

typedef struct TypedSchedule {
    DayGroup groups[EXPRS_MAX];
    size_t n_groups;
    char dates[32];
    int step_days;
    bool is_utc;
    bool says_night; /* as in "nightly" and "every 2 nights" */
    /* If reading fails, at most one of these is set. With neither, the strict reader explains. */
    const char *unread;  /* the text from the first thing that is not understood */
    const char *problem; /* why words that are understood do not fit together */
} TypedSchedule;

static bool refuse(TypedSchedule *schedule, const char *problem) {
    schedule->problem = problem;
    return false;
}

static DayGroup *last_group(TypedSchedule *schedule) {
    return &schedule->groups[schedule->n_groups - 1];
}

/* Starts a new group if that is `needed`. Returns NULL if there is no room. */
static DayGroup *group_for(TypedSchedule *schedule, bool needed) {
    if (needed && schedule->n_groups == ARRAY_SIZE(schedule->groups))
        return NULL;
    schedule->n_groups += needed;
    return last_group(schedule);
}

static bool add_weekdays(TypedSchedule *schedule, unsigned weekdays) {
    DayGroup *group =
        group_for(schedule, last_group(schedule)->days_lead && last_group(schedule)->n_times > 0);

    if (!group)
        return refuse(schedule, TOO_MANY);
    /* In "daily 06:00, 18:00 on Sat", the weekday is meant for the last time only. */
    if (group->has_exception || (group->daily_leads && group->n_times > 1))
        return refuse(schedule, UNCLEAR_DAYS);
    group->days_lead |= group->n_times == 0;
    group->weekdays |= weekdays;
    return true;
}

static bool add_time(TypedSchedule *schedule, TypedTime time) {
    DayGroup *group =
        group_for(schedule, last_group(schedule)->weekdays && !last_group(schedule)->days_lead);

    if (!group || group->n_times == ARRAY_SIZE(group->times))
        return refuse(schedule, TOO_MANY);
    if (group->is_closed)
        return refuse(schedule, UNCLEAR_DAYS);
    /* "06:00 18:00" is a list, but "sunset 0:30" is more likely one time. */
    if (group->n_times > 0 && !group->has_separator &&
        group->times[group->n_times - 1].style != time.style)
        return refuse(schedule, "Two times need a comma between them, and an offset from the sun "
                                "needs + or -, as in 'sunset+30min'.");
    group->times[group->n_times++] = time;
    group->has_separator = false;
    return true;
}

/*
 * Dates, a step or "daily" apply to all the times of a group. Between two times, as in "06:00, May
 * to Sep 08:00", they were meant for only one. So once they follow a time, no other may come.
 */
static bool close_times(DayGroup *group) {
    group->is_closed = group->n_times > 0;
    return true;
}

/* "every 3 days", "every 3rd day", "every other day" or "every 2 weeks". */
static bool take_step(const char **at, int *step_days) {
    const char *after = *at;
    int count = 0;

    if (!cursor_take(&after, "every|each"))
        return false;
    if (cursor_take_number(&after, 1, 3, &count))
        cursor_take(&after, "nd|rd|th");
    else
        count = cursor_take(&after, "other|second|two") ? 2
                : cursor_take(&after, "third|three")    ? 3
                                                        : 0;
    count *= cursor_take(&after, "days|day|d|nights|night") ? 1
             : cursor_take(&after, "weeks|week|w")          ? 7
                                                            : 0;
    if (count == 0)
        return false;
    *step_days = count;
    *at = after;
    return true;
}

/* "except Sunday" or "except Sat and Sun", for a schedule that has named no weekday. */
static bool take_exception(const char **at, TypedSchedule *schedule) {
    DayGroup *group = last_group(schedule);
    unsigned weekdays = 0;

    while (days_take_weekdays(at, &weekdays))
        cursor_take(at, ",|&|and");
    if (group->weekdays != 0 || weekdays == 0 || weekdays == ALL_WEEKDAYS)
        return refuse(schedule, "'except' takes only weekdays, and no others can be named beside "
                                "it. List the days that you want, as in 'Mon..Thu 06:30'.");
    group->weekdays = ALL_WEEKDAYS & ~weekdays;
    group->days_lead = group->n_times == 0;
    group->has_exception = true;
    return true;
}

static bool take_one(const char **at, TypedSchedule *schedule) {
    Text dates = {schedule->dates, strlen(schedule->dates), sizeof(schedule->dates)};
    DayGroup *group = last_group(schedule);
    unsigned weekdays = 0;
    TypedTime time;

    if (schedule->step_days == 0 && take_step(at, &schedule->step_days))
        return close_times(group);
    if (dates.length == 0 && days_take_dates(at, &dates))
        return close_times(group);
    if (times_take(at, &time))
        return add_time(schedule, time);
    if (days_take_weekdays(at, &weekdays))
        return add_weekdays(schedule, weekdays);
    if (cursor_take(at, "UTC|GMT|Z"))
        return schedule->is_utc = true;
    if (group->n_times == 0 && group->weekdays && cursor_take(at, "/|+|:"))
        return true;
    if (cursor_take(at, "except on|except|but not"))
        return take_exception(at, schedule);
    if (schedule->dates[strlen("MM")] == '-' && cursor_take(at, "every year|each year|yearly"))
        return true;
    if (cursor_take(at, "every day|each day|everyday|daily|nightly")) {
        group->daily_leads |= group->n_times == 0;
        return close_times(group);
    }
    if (cursor_take(at, "(")) /* "18:30 (17:30 UTC)" is one time */
        return close_times(group);
    if (cursor_take(at, starts_with(*at, " / ") ? "/" : ",|&|and|again"))
        return group->has_separator = true;
    if (cursor_take(at, ")|@|at|on|every|each"))
        return true;
    schedule->unread = *at;
    return false;
}

/*
 * Returns false unless every word is understood. It also refuses "Mon 24:00", which is on Tuesday,
 * and a dotted number beside another kind of time, since in "12.05, 18:00" that may be a date.
 */
static bool read_schedule(const char *at, TypedSchedule *schedule) {
    size_t n_dotted = 0, n_others = 0;

    *schedule = (TypedSchedule){
        .n_groups = 1, .says_night = strcasestr(at, "nightly") || strcasestr(at, "nights")};
    while (!cursor_is_at_end(at))
        if (!take_one(&at, schedule))
            return false;
    for (const DayGroup *group = schedule->groups; group < schedule->groups + schedule->n_groups;
         group++) {
        if (schedule->n_groups > 1 && (group->n_times == 0 || !group->weekdays || *schedule->dates))
            return refuse(schedule, UNCLEAR_DAYS);
        if (group->n_times == 0 && (group->weekdays || *schedule->dates || schedule->step_days))
            return refuse(schedule, "It has no time of day. Add one, such as 06:00.");
        if (group->n_times == 0)
            return false;
        for (size_t i = 0; i < group->n_times; i++) {
            if (group->times[i].style == STYLE_DAY_END && (group->weekdays || *schedule->dates))
                return false;
            n_dotted += group->times[i].style == STYLE_DOTTED;
            n_others += group->times[i].style != STYLE_DOTTED;
        }
    }
    return n_dotted == 0 || n_others == 0 ||
           refuse(schedule, "A number with a dot may be a time or a date. Write it as in '12:05' "
                            "or '12 May'.");
}

static void add_schedule(Text *out, const TypedSchedule *schedule) {
    for (const DayGroup *group = schedule->groups; group < schedule->groups + schedule->n_groups;
         group++) {
        text_add(out, group > schedule->groups ? ";" : "");
        days_add_weekdays(out, group->weekdays);
        text_printf(out, "%s%s%s", group->weekdays ? " " : "", schedule->dates,
                    *schedule->dates ? " " : "");
        for (size_t i = 0; i < group->n_times; i++) {
            text_add(out, i > 0 ? ", " : "");
            times_add(out, group->times[i]);
        }
        if (schedule->step_days > 1)
            text_printf(out, " every %d days", schedule->step_days);
        text_add(out, schedule->is_utc ? " UTC" : "");
    }
}

/*
 * If the schedule has a second reading, changes it to that and returns true. In "6:30, 8:30pm" the
 * first time may be in the evening too, and so may "nightly at 10:30". "Fri midnight" may be
 * Friday's start or its end. In "30min before sunrise and sunset" the offset may be for both.
 */
static bool find_other_reading(TypedSchedule *schedule) {
    bool is_different = false;

    for (DayGroup *group = schedule->groups; group < schedule->groups + schedule->n_groups;
         group++) {
        bool has_half_day = false;

        for (const TypedTime *time = group->times; time < group->times + group->n_times; time++)
            has_half_day |= time->style == STYLE_HALF_DAY;
        for (TypedTime *time = group->times; time < group->times + group->n_times; time++) {
            bool may_be_pm =
                (has_half_day && time->hour >= 1) || (schedule->says_night && time->hour >= 7);

            if (may_be_pm && time->hour < 12 &&
                (time->style == STYLE_COLON || time->style == STYLE_DOTTED))
                time->hour += 12;
            else if (time->style == STYLE_MIDNIGHT && (group->weekdays || *schedule->dates))
                *time = (TypedTime){STYLE_COLON, 23, 59, 59};
            else if (time > group->times && time[-1].offset_leads && time->event != SUN_NONE &&
                     time->offset_ms == 0)
                time->offset_ms = time[-1].offset_ms;
            else
                continue;
            is_different = true;
        }
    }
    return is_different;
}

/*
 * A rewritten text has to be valid by today's reading. The daemon falls back on that of release
 * 1.2.0, in which "May 1 to Sep 31" would become dates in 2005.
 */
static bool check_rewritten(const char *standard, bool closes, ErrorMessage *why) {
    TEXT(copy, SCHEDULE_BYTES_MAX + 1);
    CalendarExpr exprs[EXPRS_MAX];

    text_add(&copy, standard);
    if (copy.overflow) /* validation refuses it for its length */
        return true;
    for (char *rest = copy.data, *part; (part = strsep(&rest, ";"));)
        if (!part_read(part, (ExprList){exprs, &(uint8_t){0}, closes}, why))
            return false;
    return true;
}

/* Adds the standard spelling, or fails. Adds nothing if the strict reader is to refuse it. */
static bool add_rewritten(const char *plain, bool closes, Text *out, ErrorMessage *why) {
    TEXT(one, TYPED_BYTES);
    TEXT(other, TYPED_BYTES);
    TypedSchedule schedule;

    if (!read_schedule(plain, &schedule)) {
        if (schedule.problem)
            return error_set(why, "%s", schedule.problem);
        return !schedule.unread || !explain_unread(plain, schedule.unread, closes, why);
    }
    add_schedule(&one, &schedule);
    if (!find_other_reading(&schedule)) {
        text_add(out, one.data);
        return check_rewritten(one.data, closes, why);
    }
    add_schedule(&other, &schedule);
    return explain_two_readings(one.data, other.data, why);
}

/* By today's reading or by that of release 1.2.0. */
static bool is_valid(const char *part, bool closes) {
    CalendarExpr exprs[EXPRS_MAX];
    ErrorMessage why;

    return strlen(part) <= SCHEDULE_BYTES_MAX &&
           (part_read(part, (ExprList){exprs, &(uint8_t){0}, closes}, &why) ||
            part_read_plain(part, (ExprList){exprs, &(uint8_t){0}, closes}, &why));
}

static bool add_part(const char *part, bool closes, Text *out, ErrorMessage *why) {
    size_t start = out->length;
    TEXT(plain, TYPED_BYTES);

    cursor_add_plain(&plain, part);
    const char *valid = is_valid(part, closes)         ? part
                        : is_valid(plain.data, closes) ? plain.data
                                                       : NULL;
    if (valid) {
        text_add(out, valid);
        return true;
    }
    const char *rest = plain.data;

    if (closes)
        cursor_take(&rest, "until|till|til|to");
    if ((closes && !length_add(rest, out, why)) ||
        (out->length == start && !add_rewritten(rest, closes, out, why)))
        return false;
    if (out->length == start)
        text_add(out, plain.data);
    return true;
}

static bool add_parts(const char *typed, bool closes, Text *out, ErrorMessage *why) {
    TEXT(copy, TYPED_BYTES);

    text_add(&copy, typed);
    if (copy.overflow) {
        text_add(out, typed);
        return true;
    }
    for (char *rest = copy.data, *part; (part = strsep(&rest, ";"));) {
        if (!add_part(part, closes, out, why))
            return false;
        text_add(out, rest ? ";" : "");
    }
    return true;
}

bool typed_at(const char *typed, Text *out, ErrorMessage *why) {
    return add_parts(typed, false, out, why);
}

bool typed_until(const char *typed, Text *out, ErrorMessage *why) {
    return add_parts(typed, true, out, why);
}
