/* The methods that change no single timer. */
#include <limits.h>

#include "rpc/method.h"
#include "rpc/render.h"

/* `status`: a few figures from each part. */

static void add_clocks(Text *out, const Timekeeper *timekeeper) {
    const Rtc *rtc = timekeeper->rtc;
    TEXT(path, DIRECTORY_PATH_MAX + 16);

    if (rtc)
        rtc_path(&path, timekeeper->config->rtc_directory, &rtc->device);
    render_string(out, ",\"rtc\":", rtc_state_name(rtc_state(rtc)));
    render_string(out, ",\"rtc_path\":", rtc ? path.data : NULL);
    render_string(out, ",\"rtc_name\":", rtc && rtc->device.is_chip ? rtc->device.name : NULL);
    render_string(out, ",\"rtc_fault\":", rtc ? rtc_fault_name(rtc->fault) : NULL);
    text_flag(out, ",\"synchronized\":", timekeeper->readings.synchronized);
}

static void add_gap(Text *out, const Timekeeper *timekeeper) {
    const Gap *gap = timekeeper->gap;

    render_string(out, ",\"gap\":{\"state\":", gap_state_name(timekeeper_gap_state(timekeeper)));
    render_string(out, ",\"source\":", gap_source_name(gap->source));
    text_field(out, ",\"raw_ms\":", gap->raw_ms);
    text_field(out, ",\"applied_ms\":", gap->applied_ms);
    text_flag(out, ",\"clamped\":", gap->clamped);
    text_flag(out, ",\"open\":", gap->open);
    text_add(out, "}");
}

static void add_wake_up(Text *out, const Housekeeping *housekeeping) {
    WakeUp next = housekeeping_next_wake_up(housekeeping);

    render_string(out, ",\"rtc_setting\":", housekeeping->timekeeper->config->rtc_directory);
    text_field(out, ",\"max_gap_ms\":", housekeeping->timekeeper->config->max_gap_us / US_PER_MS);
    text_field(out,
               ",\"wake_early_ms\":", housekeeping->timekeeper->config->wake_early_us / US_PER_MS);
    text_flag(out, ",\"woken\":", housekeeping->woken);
    text_field(out, ",\"short_sleeps\":", housekeeping->timekeeper->sleeps.n_short);
    text_flag(out, ",\"date_stood_still\":", timekeeper_date_stood_still(housekeeping->timekeeper));
    text_flag(out, ",\"date_from_board\":", housekeeping->timekeeper->board == BOARD_OK);
    render_string(out, ",\"wake_paused\":", next.paused ? next.paused->name : NULL);
    if (!next.timer) {
        text_add(out, ",\"wake\":null");
        return;
    }
    render_string(out, ",\"wake\":{\"name\":", next.timer->name);
    text_field(out, ",\"in_ms\":", next.in_ms);
    text_add(out, "}");
}

static void add_store(Text *out, const Store *store) {
    char here[PATH_MAX];
    TEXT(path, 2 * PATH_MAX);

    if (*store->directory != '/' && getcwd(here, sizeof(here)))
        text_printf(&path, "%s/", here);
    history_add_path(&path, &store->history, HISTORY_NAME);
    render_string(out, ",\"history_path\":", store->history.size > 0 ? path.data : NULL);
    text_field(out, ",\"history_queued\":", store->history.n_queued);
    text_field(out, ",\"unix_ms\":", history_date_ms(&store->history));
    text_flag(out, ",\"store\":{\"ok\":", store->error == 0);
    text_flag(out, ",\"damaged\":", loaded_is_damaged(&store->loaded));
    text_flag(out, ",\"blocking\":", store->syncer.fallback_error != 0);
    text_field(out, ",\"saves\":", store->saves);
    text_field(out, ",\"bytes_written\":", store->file.bytes_written);
    text_add(out, "}");
}

static void add_counters(Text *out, const Engine *engine, const Bus *bus) {
    const Delivery *delivery = engine->delivery;

    text_field(out, ",\"counters\":{\"wakeups\":", engine->housekeeping->wakeups);
    text_field(out, ",\"fires\":", engine->timers->counters.fires);
    text_field(out, ",\"skipped\":", engine->timers->counters.skipped);
    text_field(out, ",\"dropped\":", engine->timers->counters.dropped);
    text_field(out, ",\"failed\":", engine->timers->counters.failed);
    text_field(out, ",\"lost_events\":", bus->lost_events);
    text_field(out, ",\"lost_log_lines\":", engine->timers->log->dropped);
    text_field(out,
               "},\"lateness_us\":{\"p50\":", histogram_percentile(&delivery->lateness_us, 50));
    text_field(out, ",\"p99\":", histogram_percentile(&delivery->lateness_us, 99));
    text_field(out, ",\"max\":", delivery->lateness_us.max);
    text_add(out, "}");
}

static void add_names(Text *out, const char *prefix, const NameList *list) {
    const char *separator = "";

    text_printf(out, "%s[", prefix);
    for (Span name = {0}; name_list_next(list, &name); separator = ",")
        text_printf(out, "%s\"%.*s\"", separator, (int)name.length, name.data);
    text_add(out, "]");
}

static void add_warnings(Text *out, Housekeeping *housekeeping) {
    const char *separator = "";
    WARNINGS(warnings);

    housekeeping_warn(housekeeping, &warnings);
    text_add(out, ",\"warnings\":[");
    for (Warning warning = 0; warning < N_WARNINGS; warning++) {
        if (warnings.applying & 1U << warning) {
            render_string(out, separator, warnings.sentences[warning].data);
            separator = ",";
        }
    }
    text_add(out, "]");
}

void method_status(Call *call) {
    const Timers *timers = call->engine.timers;
    Timekeeper *timekeeper = call->engine.housekeeping->timekeeper;
    Text *out = call->result;

    timekeeper_check_clocks(timekeeper);
    text_field(out, "\"version\":\"" NOSH_VERSION "\",\"protocol\":", PROTOCOL_VERSION);
    render_string(out, ",\"socket_file_id\":", call->engine.socket_id->text);
    text_flag(out, ",\"simulated\":", timekeeper->config->simulate);
    text_field(out,
               ",\"uptime_ms\":", (timekeeper->boot_us - timekeeper->started_boot_us) / US_PER_MS);
    text_field(out, ",\"virtual_ms\":", timers->clocks->now_us / US_PER_MS);
    text_field(out, ",\"timers\":", timers->sched->table.count);
    text_field(out, ",\"max_timers\":", timers->store->max_timers);
    text_field(out, ",\"clients\":", timers->quota->total.of[RESOURCE_CLIENTS]);
    text_field(out, ",\"max_clients\":", timers->quota->limit.of[RESOURCE_CLIENTS]);
    add_clocks(out, timekeeper);
    add_gap(out, timekeeper);
    add_wake_up(out, call->engine.housekeeping);
    add_store(out, timers->store);
    add_counters(out, &call->engine, call->caller->watcher.bus);
    add_names(out, ",\"unclean\":", &timers->cleanups.unclean);
    add_names(out, ",\"off_failed\":", &timers->cleanups.off_failed);
    text_field(out, ",\"closing\":", timer_warnings_count_closing(&timers->timer_warnings));
    add_warnings(out, call->engine.housekeeping);
}

/* The methods that any client may call and that change no timer. */

enum { NAMES_PER_TURN = 2048, NAMES_PER_COST = 32 };

void method_show(Call *call) {
    call_return_timer(call, call->timer);
}

/* Looks for one more than the page holds. Returns false if it has to go on in the next turn. */
static bool search(Call *call, ListProgress *progress, size_t limit) {
    const Table *table = &call->engine.timers->sched->table;
    const char *pattern = params_string(&call->params, PARAM_MATCH, "*");
    uint32_t position =
        table_seek(table, max64(progress->seen_id, params_int(&call->params, PARAM_AFTER_ID, 0)));

    for (int seen = 0; seen < NAMES_PER_TURN; seen++) {
        const Timer *timer = progress->n_found <= limit ? table_next(table, &position) : NULL;
        if (!timer) {
            call->extra_cost = seen / NAMES_PER_COST;
            return true;
        }
        progress->seen_id = timer->id;
        if (watch_matches(pattern, timer->name))
            progress->found[progress->n_found++] = timer->id;
    }
    return false;
}

void method_list(Call *call) {
    ListProgress *progress = &call->caller->list;
    size_t limit = (size_t)params_int(&call->params, PARAM_LIMIT, LIST_PAGE_MAX), listed = 0;
    bool more = false;

    if (!search(call, progress, limit)) {
        call->again = true;
        return;
    }
    text_add(call->result, "\"timers\":[");
    for (size_t i = 0; i < progress->n_found; i++) {
        const Timer *timer = table_find_id(&call->engine.timers->sched->table, progress->found[i]);
        if (timer && !timer->hidden && listed < limit) {
            text_add(call->result, listed++ ? ",{" : "{");
            call_return_timer(call, timer);
            text_add(call->result, "}");
        }
        more = i == limit;
    }
    text_flag(call->result, "],\"more\":", more);
    progress->seen_id = 0;
    progress->n_found = 0;
}

void method_watch(Call *call) {
    call->caller->watcher.wants_changes |= params_bool(&call->params, PARAM_CHANGES, false);
    if (!watch_add(&call->caller->watcher, params_string(&call->params, PARAM_MATCH, "*")))
        call_refuse(call, ERROR_FULL, "A connection can watch at most %d patterns in 'match'.",
                    PATTERNS_MAX);
}

void method_publish(Call *call) {
    const char *topic = params_string(&call->params, PARAM_TOPIC, "");
    TEXT(event, TIMER_JSON_MAX);

    render_message(&event, topic, call->params.json, call->caller->client.uid);
    int64_t receivers = watch_broadcast(call->caller->watcher.bus, topic, &event, NULL);
    text_field(call->result, "\"receivers\":", receivers);
    call->extra_cost = (int)(receivers / 8);
}

/* The methods about the device as a whole: its clock, history and sleep. */

/*
 * A jump is made once everything due before it has fired, and answered once everything after it
 * has.
 */
static bool may_jump(Call *call) {
    const Timers *timers = call->engine.timers;
    const Delivery *delivery = call->engine.delivery;
    Caller *caller = call->caller;

    if (caller->last_ticket > timers->store->done_ticket ||
        (delivery->n_staged > 0 && !delivery_has_work(delivery))) {
        call_wait_for_save(call);
    } else if (delivery_has_work(delivery) ||
               handlers_first_parked(&timers->handlers, &caller->client)) {
        call->again = true;
    } else if (caller->jumped) {
        caller->jumped = false;
        call->wait.ticket = store_ticket(timers->store);
    } else {
        return call->again = caller->jumped = true;
    }
    return false;
}

void method_advance(Call *call) {
    Housekeeping *housekeeping = call->engine.housekeeping;
    int64_t ms = params_int(&call->params, PARAM_MS, 0);
    int64_t now_ms = timekeeper_virtual_us(housekeeping->timekeeper) / US_PER_MS;

    if (housekeeping->timekeeper->config->simulate_date)
        now_ms = max64(now_ms, timekeeper_wall_ms(housekeeping->timekeeper));
    if (!housekeeping->timekeeper->config->simulate)
        call_refuse(call, ERROR_WRONG_STATE,
                    "Time can be advanced only in a daemon that was started with --simulate.");
    else if (!call->caller->jumped && now_ms + ms > AGE_MS_MAX)
        call_refuse(call, ERROR_BAD_PARAMS, "'ms' would take the clock past 10,000 years.");
    else if (may_jump(call))
        housekeeping_advance(housekeeping, ms, params_bool(&call->params, PARAM_OFF, false));
}

void method_set_date(Call *call) {
    if (!call->engine.housekeeping->timekeeper->config->simulate_date)
        call_refuse(
            call, ERROR_WRONG_STATE,
            "The date can be set only in a daemon that was started with --simulate and --date.");
    else if (may_jump(call))
        housekeeping_set_date(call->engine.housekeeping,
                              params_int(&call->params, PARAM_UNIX_MS, 0),
                              params_bool(&call->params, PARAM_SYNCHRONIZED, false));
}

/* The little of `status` that a handler needs in order to count down by itself. */
void method_clock(Call *call) {
    const Timekeeper *timekeeper = call->engine.housekeeping->timekeeper;

    text_flag(call->result, "\"simulated\":", timekeeper->config->simulate);
    text_flag(call->result, ",\"gap_pending\":", timekeeper_gap_state(timekeeper) == GAP_PENDING);
}

void method_flush(Call *call) {
    timer_rows_flush_all(&call->engine.timers->rows);
}

/* What `noshctl sleep` tells the daemon, which can remember it over the power-off. */
void method_sleeping(Call *call) {
    Housekeeping *housekeeping = call->engine.housekeeping;

    if (!call_is_privileged(call)) {
        call_refuse(call, ERROR_DENIED, "Only root can say that the device is going off.");
        return;
    }
    housekeeping->timekeeper->sleeps.announced = params_bool(&call->params, PARAM_OFF, true);
    housekeeping_save(housekeeping);
    call->wait.ticket = store_ticket(call->engine.timers->store);
}
