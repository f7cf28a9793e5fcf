#include "status.h"

#include <inttypes.h>
#include <stdio.h>

#include "calendar/date.h"
#include "common/phrases.h"
#include "common/print.h"
#include "job_list.h"
#include "jobs/finished.h"
#include "jobs/holds.h"
#include "power/refusal.h"
#include "wire/compact.h"

static void print_gap(const json_t *gap, bool by_board) {
    const char *label = "Power-off";
    TEXT(credited, 96);

    if (field_int(gap, "applied_ms") != field_int(gap, "raw_ms"))
        text_printf(&credited, "; %s credited%s", phrase_duration(gap, "applied_ms").text,
                    field_bool(gap, "clamped") ? " (clamped)" : "");
    if (field_is(gap, "state", "measured"))
        print_line(label, "%s, measured by %s%s", phrase_duration(gap, "raw_ms").text,
                   field_is(gap, "source", "network") ? "network time" : "the RTC", credited.data);
    else if (field_is(gap, "state", "estimated"))
        print_line(label, "%s, %s%s", phrase_duration(gap, "raw_ms").text,
                   by_board ? "by the board's clock" : "estimated from the system clock",
                   credited.data);
    else if (field_is(gap, "state", "pending"))
        print_line(label, "pending, waiting for the RTC");
    else
        print_line(label, "%s", field_is(gap, "state", "none") ? "none yet" : "unknown");
}

static void print_clocks(const json_t *status) {
    const char *name = field_string(status, "rtc_name"), *fault = field_string(status, "rtc_fault");

    print_line("RTC", "%s%s%s", field_string(status, "rtc"), *fault ? ", " : "", fault);
    if (*name)
        print_line("Chip", "%s, at %s", name, field_string(status, "rtc_path"));
    print_line("Network", "%s",
               field_bool(status, "synchronized") ? "keeps the system clock right"
                                                  : "no time from it");
}

static void print_status(const json_t *status) {
    const json_t *store = json_object_get(status, "store"),
                 *counters = json_object_get(status, "counters"),
                 *lateness = json_object_get(status, "lateness_us"),
                 *wake = json_object_get(status, "wake");
    int64_t saves = field_int(store, "saves"), lost = field_int(counters, "lost_events"),
            unlogged = field_int(counters, "lost_log_lines");

    print_line("Daemon", "nosh-sched %s, up %s%s", field_string(status, "version"),
               phrase_duration(status, "uptime_ms").text,
               field_bool(status, "simulated") ? " of simulated time" : "");
    print_line("Timers", "%" PRId64 " of %" PRId64, field_int(status, "timers"),
               field_int(status, "max_timers"));
    print_line("Clients", "%" PRId64, field_int(status, "clients"));
    print_clocks(status);
    print_gap(json_object_get(status, "gap"), field_bool(status, "date_from_board"));
    if (json_is_object(wake))
        print_line("Wakes for", "%s, in %s", field_string(wake, "name"),
                   phrase_duration(wake, "in_ms").text);
    else if (*field_string(status, "wake_paused"))
        print_line("Wakes for", "nothing, since %s is paused", field_string(status, "wake_paused"));
    print_line("Storage", "%s%s, %" PRId64 " save%s, %" PRId64 " KiB written",
               !field_bool(store, "ok")        ? "FAILING"
               : field_bool(store, "blocking") ? "blocking"
                                               : "ok",
               field_bool(store, "damaged") ? " (was damaged)" : "", saves, plural(saves),
               (field_int(store, "bytes_written") + 1023) / 1024);
    print_line("Fires",
               "%" PRId64 " (%" PRId64 " skipped, %" PRId64 " dropped, %" PRId64 " failed)",
               field_int(counters, "fires"), field_int(counters, "skipped"),
               field_int(counters, "dropped"), field_int(counters, "failed"));
    if (field_int(lateness, "max") > 0)
        print_line("Lateness", "%s median, %s p99, %s at most",
                   duration_brief_us(field_int(lateness, "p50")).text,
                   duration_brief_us(field_int(lateness, "p99")).text,
                   duration_brief_us(field_int(lateness, "max")).text);
    print_line("Wake-ups", "%" PRId64, field_int(counters, "wakeups"));
    if (lost > 0 || unlogged > 0)
        print_line("Lost", "%" PRId64 " event%s and %" PRId64 " log line%s, to slow readers", lost,
                   plural(lost), unlogged, plural(unlogged));
}

static Status note_calendar(json_t *timer, void *has_calendar) {
    *(bool *)has_calendar |= timer_wakes_by_calendar(timer);
    return STATUS_DONE;
}

static void warn_of_sleep(RpcClient *rpc, const json_t *status, const Alarms *alarms,
                          json_t *warnings) {
    CLEANUP(json_release) json_t *all = json_object();
    WakeSetup setup = {rpc->path, status, alarms};
    TEXT(name, NAME_BYTES_MAX + 1);

    if (field_bool(status, "date_stood_still"))
        rpc_each_timer(rpc, all, note_calendar, &setup.has_calendar);
    if (!json_is_object(json_object_get(status, "wake")))
        setup.has_finished_job = jobs_find_finished_with_wake(rpc, &name);
    refusal_warn(&setup, warnings);
}

static void warn_of_alarm(RpcClient *rpc, const json_t *status, json_t *warnings) {
    Alarms alarms;
    ErrorMessage why;

    alarms_find(&alarms, field_string(status, "rtc_setting"), NULL);
    if (sleep_service_is_enabled())
        warn_of_sleep(rpc, status, &alarms, warnings);
    if (alarms.program && geteuid() == 0)
        alarm_program_check(alarms.program, warnings);
    if (!json_is_object(json_object_get(status, "wake")))
        return;
    if (alarms.count == 0 && !alarms.program)
        words_add(warnings,
                  "A timer has --wake, but after a power-off the device would stay off. " NO_ALARM);
    else if (!alarms_are_usable(&alarms, &why))
        words_add(warnings, why.text);
}

Status status_add_warnings(RpcClient *rpc, json_t *status) {
    warn_of_alarm(rpc, status, json_object_get(status, "warnings"));
    return jobs_add_warnings(rpc, status);
}

/* Adds `on`, `paused` and `stopped`. */
static Status add_activity(RpcClient *rpc, json_t *status, json_t *timers) {
    json_t *on = json_array(), *paused = json_array(), *stopped = json_array();
    Status result = holds_fetch_timers(rpc, status, timers);
    const char *name;
    json_t *timer;

    json_object_foreach (timers, name, timer) {
        if (json_object_get(timer, "left_ms"))
            json_array_append_new(on, json_pack("{ss sO}", "name", name, "left_ms",
                                                json_object_get(timer, "left_ms")));
        if (field_bool(timer, "paused") || field_int(timer, "stopped_for_ms") > 0)
            words_add(field_bool(timer, "paused") ? paused : stopped, name);
    }
    json_object_update_new(status,
                           json_pack("{so so so}", "on", on, "paused", paused, "stopped", stopped));
    return result;
}

static void print_activity(const json_t *status, json_t *timers) {
    int64_t today_ms = field_int(status, "unix_ms");
    bool can_be_on = false;
    const char *name;
    json_t *timer;

    json_object_foreach (timers, name, timer) {
        can_be_on |= listed_timer_is_continuous(timer);
        if (json_object_get(timer, "left_ms"))
            print_line("On now", "%s, until %s", name,
                       date_plain(today_ms + field_int(timer, "left_ms") + MS_PER_SEC / 2).text);
    }
    if (can_be_on && json_array_size(json_object_get(status, "on")) == 0)
        print_line("On now", "no job is running in a window or by hand");
    json_object_foreach (timers, name, timer)
        if (field_int(timer, "failing") > 0 && !field_is(timer, "state", "running"))
            print_line("Failed", "%s, in its last run. See 'noshctl show %s'", name, name);
    json_object_foreach (timers, name, timer)
        if (*hold_phrase(timer, today_ms).text)
            print_line("On hold", "%s, %s", name, hold_phrase(timer, today_ms).text);
}

Status command_status(RpcClient *rpc, const Args *args) {
    CLEANUP(json_release) json_t *result = NULL;
    Status status =
        rpc_report(rpc, rpc_call(rpc, "status", json_object(), &result), "get", "the status");
    json_t *warnings = json_object_get(result, "warnings");

    if (status != STATUS_DONE)
        return status;
    if (rpc_is_forwarded(rpc, result)) {
        fail(STATUS_DONE,
             "The socket is forwarded, so the device's jobs and alarms are not looked at.");
    } else {
        status = status_add_warnings(rpc, result);
    }
    CLEANUP(json_release) json_t *timers = json_object();

    status = status == STATUS_DONE ? add_activity(rpc, result, timers) : status;
    if (!printed_as_json(args, result)) {
        print_activity(result, timers);
        print_status(result);
        for (size_t i = 0; i < json_array_size(warnings); i++)
            if (json_is_string(json_array_get(warnings, i)))
                print_warning(json_string_value(json_array_get(warnings, i)));
    }
    return status == STATUS_DONE && args->given[OPTION_CHECK] && json_array_size(warnings) > 0
               ? STATUS_FAILED
               : status;
}
