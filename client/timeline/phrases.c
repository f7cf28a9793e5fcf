#include "timeline/phrases.h"

#include "calendar/civil.h"

Phrase phrase_day(int64_t day) {
    Date date = civil_date_of(day);

    return phrase("%s %02d-%02d", civil_weekday_name(day), date.month, date.day);
}

Phrase phrase_time(LocalTime time) {
    int64_t minute = floor_div(time.unix_ms + time.offset_ms, MS_PER_MIN);
    int64_t day = floor_div(minute, MS_PER_DAY / MS_PER_MIN);
    int into_day = (int)(minute - day * (MS_PER_DAY / MS_PER_MIN));
    Date date = civil_date_of(day);

    return phrase("%s %04d-%02d-%02d %02d:%02d", civil_weekday_name(day), date.year, date.month,
                  date.day, into_day / 60, into_day % 60);
}

Phrase phrase_period(Period period) {
    return phrase("%s to %s", phrase_time(period.from).text, phrase_time(period.to).text);
}

Phrase phrase_hours(int64_t ms) {
    if (ms < MS_PER_DAY)
        return phrase("%s", duration_brief(ms).text);
    return phrase("%jdh %jdmin", (intmax_t)(ms / MS_PER_HOUR), (intmax_t)(ms / MS_PER_MIN % 60));
}

/* A history may begin after the timeline does, so the average is over the time that is drawn. */
Phrase phrase_time_awake(const Timeline *timeline) {
    int64_t drawn_ms = 0, awake_ms = timeline->totals.awake_ms;

    for (const DeviceDay *day = timeline->days; day < timeline->days + timeline->n_days; day++)
        for (size_t cell = 0; cell < CELLS_PER_DAY; cell++)
            for (Power power = 0; power < N_POWERS; power++)
                drawn_ms += day->power_ms[cell][power];
    if (drawn_ms <= MS_PER_DAY)
        return phrase_hours(awake_ms);
    int64_t daily_ms = (int64_t)((double)awake_ms / (double)drawn_ms * (double)MS_PER_DAY);

    daily_ms = (daily_ms + MS_PER_SEC / 2) / MS_PER_SEC * MS_PER_SEC;
    Phrase daily = daily_ms > MS_PER_DAY - MS_PER_MIN ? phrase("24h") : phrase_hours(daily_ms);

    return phrase("%s, or %s a day", phrase_hours(awake_ms).text, daily.text);
}

Phrase phrase_failure(const Failure *failure) {
    if (failure->count == 1)
        return phrase("%s: %s", phrase_time(failure->last).text, failure->reason);
    return phrase("%s, the last of %jd: %s", phrase_time(failure->last).text,
                  (intmax_t)failure->count, failure->reason);
}
