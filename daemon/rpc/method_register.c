/* `register`: a new timer, the same one again, or a replacement. */
#include <inttypes.h>

#include "rpc/method.h"
#include "rpc/render.h"
#include "wire/protocol.h"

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

/* Lays the parameters over `schedule`. A new calendar is the caller's to free, even on failure. */
static bool read_schedule(Call *call, Schedule *schedule) {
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

static bool check_options(Call *call, const TimerOptions *options) {
    OptionConflict conflict = option_conflict((OptionFacts){
        .deadline_ms = options->deadline_ms,
        .accuracy_ms = options->accuracy_ms,
        .limits_retries = options->tries > 0,
        .has_dense_slots = schedule_is_dense(&options->schedule),
        .wakes = options->wake,
        .leaves_time_uncounted = options->transient || options->max_gap_ms != NO_MAX_GAP});

    if (conflict == CONFLICT_DEADLINE_BELOW_ACCURACY)
        return call_refuse(call, ERROR_BAD_PARAMS,
                           "'deadline_ms' (%" PRId64 ") must not be below 'accuracy_ms' (%" PRId64
                           ").",
                           options->deadline_ms, options->accuracy_ms);
    if (conflict == CONFLICT_RETRIES_OF_DENSE_SLOTS)
        return call_refuse(call, ERROR_BAD_PARAMS,
                           "'retries' is not for slots less than a minute apart, since every "
                           "attempt is written to disk.");
    if (conflict == CONFLICT_WAKE_WITH_UNCOUNTED_TIME)
        return call_refuse(call, ERROR_BAD_PARAMS,
                           "'wake' does not go with '%s', since the timer has to count all the "
                           "time that the device is off.",
                           options->transient ? "transient" : "max_gap_ms");
    return true;
}

/* An equal payload keeps the old one's memory, so that the options compare equal. */
static bool read_payload(Call *call, TimerOptions *options) {
    const Params *params = &call->params;

    if (!params->given[PARAM_PAYLOAD] ||
        (options->payload && strcmp(options->payload, params->json) == 0))
        return true;
    options->payload = NULL;
    return json_is_null(params->given[PARAM_PAYLOAD]) ||
           (options->payload = strdup(params->json)) ||
           call_refuse(call, ERROR_FULL, "The daemon has no memory left for 'payload'.");
}

/* Lays the given options over `options`, which may point to new memory even if it fails. */
static bool read_options(Call *call, TimerOptions *options) {
    Params *params = &call->params;

    if (!read_schedule(call, &options->schedule) || !read_payload(call, options))
        return false;
    if (!call_is_privileged(call) &&
        (params->given[PARAM_FROM_FILE] || params->given[PARAM_FROM_CARD]))
        return call_refuse(call, ERROR_DENIED, "Only root can give 'from_file' or 'from_card'.");
    if (!call_is_privileged(call) && params->given[PARAM_OWNER])
        return call_refuse(call, ERROR_DENIED, "Only root can give 'owner'.");

    options->wake = params_bool(params, PARAM_WAKE, options->wake);
    options->from_file = params_bool(params, PARAM_FROM_FILE, options->from_file);
    options->from_card = params_bool(params, PARAM_FROM_CARD, options->from_card);
    options->held |= params_bool(params, PARAM_HOLD, false);
    options->transient = params_bool(params, PARAM_TRANSIENT, false);
    options->owner = (uint32_t)params_int(params, PARAM_OWNER, options->owner);
    options->accuracy_ms = params_int(params, PARAM_ACCURACY_MS, options->accuracy_ms);
    if (params->given[PARAM_MAX_GAP_MS])
        options->max_gap_ms = params_int(params, PARAM_MAX_GAP_MS, NO_MAX_GAP);
    if (params->given[PARAM_DEADLINE_MS])
        options->deadline_ms = params_int(params, PARAM_DEADLINE_MS, 0);
    if (json_is_null(params->given[PARAM_LOG]))
        options->log = TIMER_LOG_AUTO;
    else if (params->given[PARAM_LOG])
        options->log = params_bool(params, PARAM_LOG, false) ? TIMER_LOG_ALL : TIMER_LOG_NONE;
    if (params->given[PARAM_RETRIES])
        options->tries = (uint16_t)(params_int(params, PARAM_RETRIES, -1) + 1);
    return check_options(call, options);
}

/* `old` is the timer that the new options would take the place of, or NULL. */
static bool admit(Call *call, const Timer *old, const TimerOptions *options) {
    Timers *timers = call->engine.timers;
    Refusal refusal;

    if (timers_admit(timers, old, options, &refusal))
        return true;
    call->error = ERROR_FULL;
    return render_refusal(&call->why, timers->quota, refusal, options->owner);
}

/* The pool's spare slots run out only if the table is over its limit, as after damage. */
static bool find_room(Call *call) {
    if (table_has_room(&call->engine.timers->sched->table))
        return true;
    if (call->engine.changes->count == 0)
        return call_refuse(call, ERROR_FULL, "There are more timers than MaxTimers. Cancel some.");
    call_wait_for_save(call);
    return false;
}

static void return_timer(Call *call, const Timer *timer, bool created) {
    call_return_timer(call, timer);
    text_flag(call->result, ",\"created\":", created);
}

static void create(Call *call, const char *name, Timer *replaced) {
    TimerOptions options = {.max_gap_ms = NO_MAX_GAP, .owner = call->caller->client.uid};
    Timer *timer = replaced;

    if (!read_options(call, &options) || (replaced && !call_may_change(call, replaced)) ||
        !admit(call, replaced, &options) || !find_room(call)) {
        options_free(&options, NULL);
        return;
    }
    call_return_when_saved(call, changes_register(call->engine.changes, &call->caller->client, name,
                                                  &options, &timer));
    return_timer(call, timer, true);
}

/* How `options` differs from `old` in a way that cannot be changed in place, or NULL. */
static const char *difference_of(const Call *call, const TimerOptions *old,
                                 const TimerOptions *options) {
    if (options->owner != old->owner ||
        (call->caller->client.uid != old->owner && !call_is_privileged(call)))
        return "with another owner";
    if (options->schedule.kind != old->schedule.kind)
        return old->schedule.kind == SCHEDULE_AT      ? "as a calendar timer"
               : old->schedule.kind == SCHEDULE_EVERY ? "as a periodic timer"
                                                      : "as a one-shot";
    if (old->schedule.kind == SCHEDULE_ONCE &&
        !schedule_is_same(&options->schedule, &old->schedule))
        return "with a different 'after_ms'";
    if (options->transient != old->transient)
        return old->transient ? "as a 'transient' timer" : "as a timer that is not 'transient'";
    return NULL;
}

static bool same_options(const TimerOptions *a, const TimerOptions *b) {
    return schedule_is_same(&a->schedule, &b->schedule) && a->wake == b->wake &&
           a->max_gap_ms == b->max_gap_ms && a->deadline_ms == b->deadline_ms &&
           a->accuracy_ms == b->accuracy_ms && a->payload == b->payload && a->held == b->held &&
           a->log == b->log && a->tries == b->tries && a->from_file == b->from_file &&
           a->from_card == b->from_card;
}

static bool may_update(Call *call, const Timer *timer, const TimerOptions *options) {
    const char *difference = difference_of(call, &timer->options, options);

    if (difference)
        return call_refuse(
            call, ERROR_EXISTS,
            "The timer '%s' already exists %s. Choose another name, or use 'replace' to "
            "start it afresh.",
            timer->name, difference);
    return admit(call, timer, options);
}

static void update(Call *call, Timer *timer) {
    TimerOptions options = timer->options;

    if (!read_options(call, &options) || !may_update(call, timer, &options)) {
        options_free(&options, &timer->options);
        return;
    }
    if (same_options(&options, &timer->options))
        call_return_when_settled(call, timer);
    else
        call_return_when_saved(call, changes_update(call->engine.changes, timer, &options));
    return_timer(call, timer, false);
}

void method_register(Call *call) {
    const char *name = params_string(&call->params, PARAM_NAME, "");
    Timer *existing = table_find_name(&call->engine.timers->sched->table, name);

    if (existing && !params_bool(&call->params, PARAM_REPLACE, false))
        update(call, existing);
    else
        create(call, name, existing);
}
