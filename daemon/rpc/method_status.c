/* `status`: a few figures from each part. */
#include <limits.h>

#include "rpc/method.h"
#include "rpc/render.h"

static void add_clocks(Text *out, const Keeper *keeper) {
    const Rtc *rtc = keeper->rtc;
    TEXT(path, FOLDER_PATH_MAX + 16);

    if (rtc)
        rtc_path(&path, keeper->config->rtc_folder, &rtc->place);
    render_string(out, ",\"rtc\":", rtc_state_name(rtc_state(rtc)));
    render_string(out, ",\"rtc_path\":", rtc ? path.data : NULL);
    render_string(out, ",\"rtc_name\":", rtc && rtc->place.is_chip ? rtc->place.name : NULL);
    render_string(out, ",\"rtc_fault\":", rtc ? rtc_fault_name(rtc->fault) : NULL);
    text_flag(out, ",\"synchronized\":", keeper->readings.synchronized);
}

static void add_gap(Text *out, const Keeper *keeper) {
    const Gap *gap = keeper->gap;

    render_string(out, ",\"gap\":{\"state\":", gap_state_name(keeper_gap_state(keeper)));
    render_string(out, ",\"source\":", gap_source_name(gap->source));
    text_field(out, ",\"raw_ms\":", gap->raw_ms);
    text_field(out, ",\"applied_ms\":", gap->applied_ms);
    text_flag(out, ",\"clamped\":", gap->clamped);
    text_flag(out, ",\"open\":", gap->open);
    text_add(out, "}");
}

static void add_wake_up(Text *out, const Upkeep *upkeep) {
    WakeUp next = upkeep_next_wake_up(upkeep);

    render_string(out, ",\"rtc_setting\":", upkeep->keeper->config->rtc_folder);
    text_field(out, ",\"max_gap_ms\":", upkeep->keeper->config->max_gap_us / US_PER_MS);
    text_field(out, ",\"wake_early_ms\":", upkeep->keeper->config->wake_early_us / US_PER_MS);
    text_flag(out, ",\"woken\":", upkeep->woken);
    text_field(out, ",\"short_sleeps\":", upkeep->keeper->sleeps.n_short);
    text_flag(out, ",\"date_stood_still\":", keeper_date_stood_still(upkeep->keeper));
    text_flag(out, ",\"date_from_board\":", upkeep->keeper->board == BOARD_OK);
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

    if (*store->folder != '/' && getcwd(here, sizeof(here)))
        text_printf(&path, "%s/", here);
    history_add_path(&path, &store->history, HISTORY_NAME);
    render_string(out, ",\"history_path\":", store->history.size > 0 ? path.data : NULL);
    text_flag(out, ",\"store\":{\"ok\":", store->error == 0);
    text_flag(out, ",\"damaged\":", loaded_is_damaged(&store->loaded));
    text_flag(out, ",\"blocking\":", store->syncer.fallback_error != 0);
    text_field(out, ",\"saves\":", store->saves);
    text_field(out, ",\"bytes_written\":", store->file.bytes_written);
    text_add(out, "}");
}

static void add_counters(Text *out, const Engine *engine, const Bus *bus) {
    const Delivery *delivery = engine->delivery;

    text_field(out, ",\"counters\":{\"wakeups\":", engine->upkeep->wakeups);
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

static void add_warnings(Text *out, Upkeep *upkeep) {
    const char *separator = "";
    WARNINGS(warnings);

    upkeep_warn(upkeep, &warnings);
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
    Keeper *keeper = call->engine.upkeep->keeper;
    Text *out = call->result;

    keeper_check_clocks(keeper);
    text_field(out, "\"version\":\"" NOSH_VERSION "\",\"protocol\":", PROTOCOL_VERSION);
    render_string(out, ",\"socket_id\":", call->engine.socket_id->with_boot);
    render_string(out, ",\"socket_file_id\":", call->engine.socket_id->with_time);
    text_flag(out, ",\"simulated\":", keeper->config->simulate);
    text_field(out, ",\"uptime_ms\":", (keeper->boot_us - keeper->started_boot_us) / US_PER_MS);
    text_field(out, ",\"virtual_ms\":", timers->clocks->now_us / US_PER_MS);
    text_field(out, ",\"timers\":", timers->sched->table.count);
    text_field(out, ",\"max_timers\":", timers->store->max_timers);
    text_field(out, ",\"clients\":", timers->quota->total.of[RESOURCE_CLIENTS]);
    add_clocks(out, keeper);
    add_gap(out, keeper);
    add_wake_up(out, call->engine.upkeep);
    add_store(out, timers->store);
    add_counters(out, &call->engine, call->caller->watcher.bus);
    add_names(out, ",\"unclean\":", &timers->cleanups.unclean);
    add_warnings(out, call->engine.upkeep);
}
