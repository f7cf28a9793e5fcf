#include "rpc/render.h"

#include "wire/compact.h"

#define EVENT(method) "{\"jsonrpc\":\"2.0\",\"method\":\"" method "\",\"params\":{"
#define END "}}\n"

void render_reply_head(Text *out, json_t *id) {
    text_add(out, "{\"jsonrpc\":\"2.0\",\"id\":");
    compact_json(out, id);
    text_add(out, ",");
}

void render_error(Text *out, ErrorCode code, const ErrorMessage *why) {
    text_field(out, "\"error\":{\"code\":", code);
    text_add(out, ",\"message\":");
    text_json_string(out, why->text, strlen(why->text));
    text_printf(out, ",\"data\":{\"name\":\"%s\"}" END, error_name(code));
}

void render_string(Text *out, const char *prefix, const char *string) {
    text_add(out, prefix);
    if (string)
        text_json_string(out, string, strlen(string));
    else
        text_add(out, "null");
}

/* Names need no escaping: see name_problem(). */
static void add_word(Text *out, const char *prefix, const char *word) {
    text_add(out, prefix);
    text_add(out, "\"");
    text_add(out, word);
    text_add(out, "\"");
}

static void add_identity(Text *out, const Timer *timer) {
    text_field(out, "\"id\":", timer->id);
    add_word(out, ",\"name\":", timer->name);
}

static void add_payload(Text *out, const Timer *timer) {
    text_add(out, ",\"payload\":");
    text_add(out, timer->options.payload ? timer->options.payload : "null");
}

static void add_optional(Text *out, const char *prefix, bool present, int64_t value) {
    text_add(out, prefix);
    if (present)
        text_int(out, value);
    else
        text_add(out, "null");
}

static void add_schedule(Text *out, const Schedule *schedule) {
    if (schedule->kind != SCHEDULE_AT) {
        text_field(out, schedule->kind == SCHEDULE_EVERY ? ",\"every_ms\":" : ",\"after_ms\":",
                   schedule->period_ms);
        text_add(out, ",\"until\":null,\"location\":null");
        return;
    }
    CalendarSpec spec = calendar_spec(schedule->calendar);
    render_string(out, ",\"at\":", spec.at);
    if (spec.every_ms > 0)
        text_field(out, ",\"every_ms\":", spec.every_ms);
    render_string(out, ",\"until\":", *spec.until ? spec.until : NULL);
    render_string(out, ",\"location\":", *spec.location ? spec.location : NULL);
}

static void add_options(Text *out, const TimerOptions *options) {
    static const char *const logs[] = {
        [TIMER_LOG_AUTO] = ",\"log\":null",
        [TIMER_LOG_ALL] = ",\"log\":true",
        [TIMER_LOG_NONE] = ",\"log\":false",
    };

    add_schedule(out, &options->schedule);
    text_flag(out, ",\"hold\":", options->held);
    text_flag(out, ",\"wake\":", options->wake);
    text_flag(out, ",\"from_file\":", options->from_file);
    text_flag(out, ",\"from_card\":", options->from_card);
    text_flag(out, ",\"transient\":", options->transient);
    add_optional(out, ",\"max_gap_ms\":", options->max_gap_ms != NO_MAX_GAP, options->max_gap_ms);
    add_optional(out, ",\"deadline_ms\":", options->deadline_ms > 0, options->deadline_ms);
    text_field(out, ",\"accuracy_ms\":", options->accuracy_ms);
    add_optional(out, ",\"retries\":", options->tries > 0, options->tries - 1);
    text_add(out, logs[options->log]);
    text_field(out, ",\"owner\":", options->owner);
}

static void add_attempts(Text *out, const Clocks *clocks, const Timer *timer) {
    const AttemptRecord *last = &timer->handler_state->last;
    bool running = run_is_in_flight(timer);

    add_optional(out, ",\"running_ms\":", running, running ? run_running_ms(timer, clocks) : 0);
    if (timer->run.phase == PHASE_SENT && timer->options.held &&
        timer->handler_state->is_continuous) {
        text_field(out, ",\"left_ms\":",
                   max64(0, timer->handler_state->length_ms - run_running_ms(timer, clocks)));
        text_flag(out, ",\"has_off\":", timer->handler_state->terms.hears_offs);
    }
    if (timer->run.trigger_ms != NEVER)
        text_flag(out, ",\"triggered\":", true);
    if (running && timer->handler_state->terms.timeout_ms > 0)
        text_field(out, ",\"timeout_ms\":", timer->handler_state->terms.timeout_ms);
    if (run_state(timer, clocks) == TIMER_DUE)
        text_field(out, ",\"overdue_ms\":", run_overdue_ms(timer, clocks));
    text_flag(out, ",\"stuck\":", run_is_stuck(timer, clocks));
    text_field(out, ",\"failing\":", timer->run.failures_in_a_row);
    text_flag(out, ",\"gave_up\":", timer->run.gave_up);
    if (timer->options.held && timer->handler_state->unmet_in_a_row > 0) {
        text_field(out, ",\"unmet\":", timer->handler_state->unmet_in_a_row);
        render_string(out, ",\"unmet_note\":", timer->handler_state->unmet_note);
    }
    if (!timer->options.held || last->outcome == OUTCOME_NONE) {
        text_add(out, ",\"last\":null");
        return;
    }
    text_flag(out, ",\"last\":{\"ok\":", last->outcome == OUTCOME_OK);
    add_optional(out, ",\"code\":", last->code != NO_CODE, last->code);
    text_flag(out, ",\"interrupted\":", last->outcome == OUTCOME_INTERRUPTED);
    if (last->outcome == OUTCOME_STOPPED)
        text_flag(out, ",\"stopped\":", true);
    text_field(out, ",\"ago_ms\":", clocks->now_us / US_PER_MS - last->ended_ms);
    add_optional(out, ",\"took_ms\":", last->took_ms != UNKNOWN_MS, last->took_ms);
    text_add(out, "}");
}

static void add_next_slot(Text *out, const Clocks *clocks, const Timer *timer) {
    int64_t next_ms =
        timer->position->n_pending > 0 ? timer->position->pending_ms : timer->position->next_ms;

    add_optional(out, ",\"next_unix_ms\":",
                 !timer->paused && timer_knows_date(timer, clocks) && next_ms != NEVER, next_ms);
}

void render_timer_fields(Text *out, const Clocks *clocks, const Timer *timer) {
    static const char *const states[] = {
        [TIMER_WAITING] = "waiting",   [TIMER_DUE] = "due",       [TIMER_RUNNING] = "running",
        [TIMER_RETRYING] = "retrying", [TIMER_PAUSED] = "paused",
    };
    int64_t age_ms = timer_age_ms(timer, clocks), due_in_ms = run_due_in_ms(timer, clocks);
    int64_t closes_ms = window_closes_ms(timer, clocks);

    add_identity(out, timer);
    add_options(out, &timer->options);
    add_payload(out, timer);
    add_word(out, ",\"state\":", states[run_state(timer, clocks)]);
    text_flag(out, ",\"paused\":", timer->paused);
    text_field(out, ",\"stopped_for_ms\":", slots_stopped_for_ms(timer, clocks));
    text_flag(out, ",\"served\":", timer->served);
    text_field(out, ",\"age_ms\":", age_ms);
    text_field(out, ",\"owed_ms\":", age_ms - timer->cursor_ms);
    add_optional(out, ",\"due_in_ms\":", !timer_is_held_by_pause(timer) && due_in_ms != NEVER,
                 due_in_ms);
    if (timer_is_calendar(timer))
        add_next_slot(out, clocks, timer);
    add_optional(out, ",\"closes_unix_ms\":", closes_ms != NEVER, closes_ms);
    text_field(out, ",\"fires\":", timer->fires);
    text_field(out, ",\"skipped\":", timer->skipped);
    text_field(out, ",\"dropped\":", timer->dropped);
    text_field(out, ",\"missed\":", timer->drops_in_a_row);
    text_flag(out, ",\"missing\":", run_keeps_missing(timer));
    text_field(out, ",\"failed\":", timer->total_failures);
    text_field(out, ",\"late_us\":", timer->late_us);
    add_attempts(out, clocks, timer);
}

void render_fire(Text *out, const Timer *timer, const Fire *fire, int64_t boot_us) {
    text_add(out, EVENT("fire"));
    add_identity(out, timer);
    text_field(out, ",\"age_ms\":", fire->age_ms);
    text_field(out, ",\"dt_ms\":", fire->dt_ms);
    text_field(out, ",\"skipped\":", fire->skipped);
    text_flag(out, ",\"catchup\":", fire->catchup);
    text_flag(out, ",\"triggered\":", fire->triggered);
    text_field(out, ",\"attempt\":", fire->attempt);
    if (timer_is_calendar(timer)) {
        add_optional(out, ",\"slot_unix_ms\":", fire->slot_unix_ms != 0, fire->slot_unix_ms);
        text_flag(out, ",\"final\":", !slots_remain(timer));
    }
    if (timer_has_windows(timer)) {
        add_optional(out, ",\"until_unix_ms\":", fire->left_ms > 0, fire->until_unix_ms);
        add_optional(out, ",\"left_ms\":", fire->left_ms > 0, fire->left_ms);
        text_flag(out, ",\"continuous\":", timer_is_continuous(timer));
    }
    text_field(out, ",\"due_us\":", boot_us - fire->late_us);
    text_field(out, ",\"late_us\":", fire->late_us);
    add_payload(out, timer);
    text_add(out, END);
}

void render_expired(Text *out, const Timer *timer, const Fire *fire) {
    text_add(out, EVENT("expired"));
    add_identity(out, timer);
    text_field(out, ",\"late_us\":", fire->late_us);
    text_add(out, END);
}

void render_bare_event(Text *out, const char *event, const Timer *timer) {
    text_printf(out, EVENT("%s"), event);
    add_identity(out, timer);
    text_add(out, END);
}

void render_message(Text *out, const char *topic, const char *data, uint32_t uid) {
    add_word(out, EVENT("message") "\"topic\":", topic);
    text_add(out, ",\"data\":");
    text_add(out, data);
    text_field(out, ",\"uid\":", uid);
    text_add(out, END);
}

void render_lost(Text *out, int64_t count) {
    text_field(out, EVENT("lost") "\"count\":", count);
    text_add(out, END);
}

bool render_refusal(ErrorMessage *why, const Quota *quota, Refusal refusal, uint32_t uid) {
    static const struct {
        const char *what, *setting, *remedy;
        int64_t scale;
    } limits[N_RESOURCES] = {
        [RESOURCE_TIMERS] = {"timers", "MaxTimers", "Cancel a timer", 1},
        [RESOURCE_CLIENTS] = {"clients", "MaxClients", "Close a connection", 1},
        [RESOURCE_RATE] = {"fires a second", "MaxFiresPerSec", "Choose a longer interval",
                           RATE_SCALE},
    };
    Resource resource = refusal.resource;
    TEXT(share, 64);

    if (refusal.of_share)
        text_printf(&share, ", and uid %u may use half of that", uid);
    return error_set(why, "Too many %s: the limit is %jd%s. %s, or raise %s.",
                     limits[resource].what,
                     (intmax_t)(quota->limit.of[resource] / limits[resource].scale), share.data,
                     limits[resource].remedy, limits[resource].setting);
}
