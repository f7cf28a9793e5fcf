/* The methods that only look. */
#include "rpc/method.h"

enum {
    NAMES_PER_TURN = 2048,
    NAMES_PER_COST = 32
};

static void add_gap(Text *out, const Gap *gap) {
    text_printf(out, ",\"gap\":{\"state\":\"%s\"", gap_state_name(gap->state));
    text_field(out, ",\"raw_ms\":", gap->raw_ms);
    text_field(out, ",\"applied_ms\":", gap->applied_ms);
    text_flag(out, ",\"clamped\":", gap->clamped);
    text_flag(out, ",\"open\":", gap->open);
    text_add(out, "}");
}

static void add_store(Text *out, const Store *store) {
    text_flag(out, ",\"store\":{\"ok\":", store->error == 0);
    text_flag(out, ",\"damaged\":", loaded_is_damaged(&store->loaded));
    text_field(out, ",\"saves\":", store->saves);
    text_field(out, ",\"bytes_written\":", store->file.bytes_written);
    text_add(out, "}");
}

static void add_counters(Text *out, const Engine *engine, const Bus *bus) {
    const Delivery *delivery = engine->delivery;

    text_field(out, ",\"counters\":{\"wakeups\":", engine->upkeep->wakeups);
    text_field(out, ",\"fires\":", delivery->fires);
    text_field(out, ",\"skipped\":", delivery->skipped);
    text_field(out, ",\"dropped\":", delivery->dropped);
    text_field(out, ",\"failed\":", delivery->failed);
    text_field(out, ",\"lost_events\":", bus->lost_events);
    text_field(out, ",\"lost_log_lines\":", engine->timers->log->dropped);
    text_field(out,
               "},\"lateness_us\":{\"p50\":", histogram_percentile(&delivery->lateness_us, 50));
    text_field(out, ",\"p99\":", histogram_percentile(&delivery->lateness_us, 99));
    text_field(out, ",\"max\":", delivery->lateness_us.max);
    text_add(out, "}");
}

static void add_warnings(Text *out, const Upkeep *upkeep) {
    const char *separator = "";
    WARNINGS(warnings);

    upkeep_warn(upkeep, &warnings);
    text_add(out, ",\"warnings\":[");
    for (Warning warning = 0; warning < N_WARNINGS; warning++) {
        if (warnings.applying & 1U << warning) {
            text_add(out, separator);
            text_json_string(out, warnings.sentences[warning].data,
                             warnings.sentences[warning].length);
            separator = ",";
        }
    }
    text_add(out, "]");
}

void method_status(Call *call) {
    const Timers *timers = call->engine.timers;
    Keeper *keeper = call->engine.upkeep->keeper;
    Text *out = call->result;

    keeper_check_rtc(keeper);
    text_field(out, "\"version\":\"" NOSH_VERSION "\",\"protocol\":", PROTOCOL_VERSION);
    text_flag(out, ",\"simulated\":", keeper->config->simulate);
    text_field(out, ",\"uptime_ms\":", (keeper->boot_us - keeper->started_boot_us) / US_PER_MS);
    text_field(out, ",\"virtual_ms\":", timers->sched->now_us / US_PER_MS);
    text_field(out, ",\"timers\":", timers->sched->table.count);
    text_field(out, ",\"max_timers\":", timers->store->max_timers);
    text_field(out, ",\"clients\":", timers->quota->total.of[RESOURCE_CLIENTS]);
    text_printf(out, ",\"rtc\":\"%s\"", rtc_state_name(keeper->readings.rtc));
    add_gap(out, &timers->sched->gap);
    add_store(out, timers->store);
    add_counters(out, &call->engine, call->caller->watcher.bus);
    add_warnings(out, call->engine.upkeep);
}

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
