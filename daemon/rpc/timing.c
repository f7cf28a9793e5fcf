#include "rpc/timing.h"

static bool has_slot_left(Call *call, const Schedule *schedule) {
    const Clocks *clocks = call->engine.timers->clocks;
    int64_t today_ms = clocks->has_date ? (clocks->now_us + clocks->date_offset_us) / US_PER_MS
                                        : YEAR_2025_SEC * MS_PER_SEC;
    int64_t slot_ms = schedule_first(schedule, today_ms);
    ErrorMessage why;

    if (slot_ms / MS_PER_SEC < ZONE_SEC_MAX)
        return true;
    if (slot_ms == NEVER)
        calendar_explain_no_slot(schedule->calendar, today_ms, &why);
    else
        error_set(&why,
                  "Its first slot is after January 2038, where this 32-bit system's dates end.");
    return call_refuse(call, ERROR_BAD_PARAMS, "'at' cannot be '%s'. %s",
                       calendar_spec(schedule->calendar).at, why.text);
}

static CalendarSpec overlay(const Params *params, CalendarSpec spec) {
    spec.at = params_string(params, PARAM_AT, "");
    if (params->given[PARAM_LOCATION])
        spec.location = params_string(params, PARAM_LOCATION, "");
    if (params->given[PARAM_UNTIL]) {
        spec.until = params_string(params, PARAM_UNTIL, "");
        spec.every_ms = params_int(params, PARAM_EVERY_MS, 0);
    }
    return spec;
}

static bool read_calendar(Call *call, Schedule *schedule) {
    const TimekeeperConfig *config = call->engine.housekeeping->timekeeper->config;
    const Calendar *old = schedule_calendar(schedule);
    CalendarSpec spec =
        overlay(&call->params, old ? calendar_spec(old) : (CalendarSpec){"", "", ""});
    ParsedCalendar parsed;

    if (old && spec_is_same(spec, calendar_spec(old)))
        return true;
    if (spec.every_ms > 0 && spec.every_ms < WINDOW_EVERY_MS_MIN)
        return call_refuse(call, ERROR_BAD_PARAMS, "With 'until', 'every_ms' must be %d or more.",
                           WINDOW_EVERY_MS_MIN);
    housekeeping_check_date(call->engine.housekeeping);
    if (!calendar_read(&spec, &parsed))
        return call_refuse(call, ERROR_BAD_PARAMS, "'%s' cannot be '%.*s'. %s", parsed.field,
                           SCHEDULE_BYTES_MAX, parsed.text, parsed.why.text);
    Calendar *calendar = calendar_new(&spec, &parsed);
    if (!calendar)
        return call_refuse(call, ERROR_FULL, "The daemon has no memory left for 'at'.");
    *schedule = (Schedule){SCHEDULE_AT, .calendar = calendar};
    return has_slot_left(call, schedule) &&
           (!config->simulate || config->simulate_date ||
            call_refuse(call, ERROR_WRONG_STATE,
                        "Under --simulate, 'at' needs a date. Start the daemon with --date too."));
}

bool timing_read(Call *call, Schedule *schedule) {
    const Params *params = &call->params;
    bool has_until = *params_string(params, PARAM_UNTIL, "");
    bool every = params->given[PARAM_EVERY_MS], at = params->given[PARAM_AT];

    if (!at && (has_until || *params_string(params, PARAM_LOCATION, "")))
        return call_refuse(call, ERROR_BAD_PARAMS, "'%s' goes with 'at'.",
                           has_until ? "until" : "location");
    if ((every && !has_until) + !!params->given[PARAM_AFTER_MS] + at != 1)
        return call_refuse(call, ERROR_BAD_PARAMS,
                           "Give exactly one of 'every_ms', 'after_ms' and 'at'.%s",
                           every && at ? " To repeat within a window, give 'until' too." : "");
    if (at)
        return read_calendar(call, schedule);
    *schedule = every ? (Schedule){SCHEDULE_EVERY, {params_int(params, PARAM_EVERY_MS, 0)}}
                      : (Schedule){SCHEDULE_ONCE, {params_int(params, PARAM_AFTER_MS, 0)}};
    return true;
}
