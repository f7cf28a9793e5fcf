#include "typed/typed_schedule.h"

#include "base/duration.h"

static void add_weekdays(Text *out, unsigned weekdays) {
    enum { A_MONDAY = 4 }; /* 5 January 1970 */
    const char *separator = "";

    for (int day = 0; day < 7; day++) {
        int first = day;

        if (!(weekdays >> first & 1))
            continue;
        while (weekdays >> (day + 1) & 1)
            day++;
        text_printf(out, "%s%s", separator, civil_weekday_name(A_MONDAY + first));
        if (day > first)
            text_printf(out, "%s%s", day > first + 1 ? ".." : ",",
                        civil_weekday_name(A_MONDAY + day));
        separator = ",";
    }
    text_add(out, weekdays ? " " : "");
}

/* Adds the values from `lowest` on as ranges, or a star for all of them. */
static void add_set(Text *out, uint64_t set, int lowest, int highest, int digits) {
    const char *separator = "";

    for (int value = lowest; value <= highest; value++) {
        int first = value;

        if (!(set >> first & 1))
            continue;
        while (value < highest && set >> (value + 1) & 1)
            value++;
        if (first == lowest && value == highest)
            text_add(out, "*");
        else
            text_printf(out, value > first ? "%s%0*d..%d" : "%s%0*d", separator, digits, first,
                        value);
        separator = ",";
    }
}

static void add_date(Text *out, Date date, bool names_month) {
    if (date.year != 0)
        text_printf(out, "%04d-", date.year);
    if (names_month)
        text_printf(out, "%.3s %d",
                    &"JanFebMarAprMayJunJulAugSepOctNovDec"[(size_t)3 * (size_t)(date.month - 1)],
                    date.day);
    else if (date.month != 0)
        text_printf(out, "%02d-%02d", date.month, date.day);
}

static void add_dates(Text *out, const TypedPart *part, Spelling spelling) {
    bool names_months = spelling == SPELLING_TYPED && part_may_have_days_first(part);

    text_add(out, part->month_days ? "*-*-" : "");
    add_set(out, part->month_days, 1, 31, 1);
    add_date(out, part->first, names_months);
    text_add(out, names_months ? " to " : part->is_range ? ".." : "");
    add_date(out, part->last, names_months);
    text_add(out, part->first.month || part->last.month || part->month_days ? " " : "");
}

static void add_time(Text *out, TypedTime time, Spelling spelling) {
    if (time.event != SUN_NONE)
        text_add(out, sun_event_name(time.event));
    else
        text_printf(out, time.second ? "%02d:%02d:%02d" : "%02d:%02d", time.hour, time.minute,
                    time.second);
    if (time.offset_ms != 0)
        text_printf(out, "%c%s", time.offset_ms < 0 ? '-' : '+',
                    duration_exact(llabs(time.offset_ms)).text);
    /* These two hours have no leading zero to show that they are in the morning. */
    if (spelling == SPELLING_TYPED && time.style == STYLE_HALF_DAY &&
        (time.hour == 10 || time.hour == 11))
        text_add(out, "am");
}

ScheduleText typed_part_text(const TypedPart *part, Spelling spelling) {
    ScheduleText result;
    Text out = text_on(result.text, sizeof(result.text));

    if (*part->as_typed) {
        text_add(&out, part->as_typed);
    } else if (part->length_ms > 0) {
        text_printf(&out, "+%s", duration_exact(part->length_ms).text);
    } else {
        add_weekdays(&out, part->weekdays);
        add_dates(&out, part, spelling);
        for (size_t i = 0; i < part->n_times; i++) {
            text_add(&out, i > 0 ? ", " : "");
            add_time(&out, part->times[i], spelling);
        }
        if (part->step_days > 0)
            text_printf(&out, " every %d days", part->step_days);
        text_add(&out, part->is_utc ? " UTC" : "");
        text_add(&out, part->says_next_day && spelling == SPELLING_TYPED ? " next day" : "");
    }
    return result;
}

void typed_part_set_step(TypedPart *part, int step_days) {
    if (*part->as_typed || part->step_days) {
        ScheduleText before = typed_part_text(part, SPELLING_STANDARD);
        Text text = text_on(part->as_typed, sizeof(part->as_typed));

        text_printf(&text, "%s every %d days", before.text, step_days);
    }
    part->step_days = step_days;
}

ScheduleText typed_schedule_text(const TypedSchedule *schedule, Spelling spelling) {
    ScheduleText result;
    Text out = text_on(result.text, sizeof(result.text));

    for (size_t i = 0; i < schedule->n_parts; i++)
        text_printf(&out, "%s%s", i > 0 ? ";" : "",
                    typed_part_text(&schedule->parts[i], spelling).text);
    return result;
}

ScheduleText pattern_text(const Pattern *pattern) {
    ScheduleText result;
    Text out = text_on(result.text, sizeof(result.text));
    unsigned from_monday = (pattern->weekdays >> 1 | pattern->weekdays << 6) & ALL_WEEKDAYS;

    add_weekdays(&out, from_monday == ALL_WEEKDAYS ? 0 : from_monday);
    text_add(&out, "*-");
    add_set(&out, pattern->months, 1, 12, 1);
    text_add(&out, "-");
    add_set(&out, pattern->days, 1, 31, 1);
    text_add(&out, " ");
    add_set(&out, pattern->hours, 0, 23, 2);
    text_add(&out, ":");
    add_set(&out, pattern->minutes, 0, 59, 2);
    text_add(&out, pattern->utc ? " UTC" : "");
    return result;
}
