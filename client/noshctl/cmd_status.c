/* `noshctl status`, whose warnings `noshctl report` gives too. */
#include <inttypes.h>
#include <stdio.h>

#include "calendar/date.h"
#include "commands.h"
#include "jobs/health.h"
#include "power/idle_poweroff.h"
#include "print.h"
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
                          Strings *warnings) {
    CLEANUP(json_release) json_t *all = json_object();
    WakeSetup setup = {rpc->path, status, alarms};
    TEXT(name, NAME_BYTES_MAX + 1);

    if (field_bool(status, "date_stood_still"))
        rpc_each_timer(rpc, all, note_calendar, &setup.has_calendar);
    if (!json_is_object(json_object_get(status, "wake")))
        setup.has_finished_job = jobs_find_finished_with_wake(rpc, &name);
    refusal_warn(&setup, warnings);
}

static void warn_of_alarm(RpcClient *rpc, const json_t *status, Strings *warnings) {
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
        strings_add(
            warnings,
            "A timer has --wake, but after a power-off the device would stay off. " NO_ALARM);
    else if (!alarms_are_usable(&alarms, &why))
        strings_add(warnings, why.text);
}

Status status_find_warnings(RpcClient *rpc, const json_t *status, Strings *warnings) {
    CLEANUP(strings_free) Strings of_daemon = field_strings(status, "warnings");

    strings_add_all(warnings, &of_daemon);
    warn_of_alarm(rpc, status, warnings);
    return jobs_add_warnings(rpc, status, warnings);
}

/* Adds `on`, `paused` and `stopped`. */
static void add_activity(json_t *status, json_t *timers) {
    json_t *on = json_array(), *paused = json_array(), *stopped = json_array();
    const char *name;
    json_t *timer;

    json_object_foreach (timers, name, timer) {
        if (json_object_get(timer, "left_ms"))
            json_array_append_new(on, json_pack("{ss sO}", "name", name, "left_ms",
                                                json_object_get(timer, "left_ms")));
        if (field_bool(timer, "paused") || field_int(timer, "stopped_for_ms") > 0)
            json_array_append_new(field_bool(timer, "paused") ? paused : stopped,
                                  json_string(name));
    }
    json_object_update_new(status,
                           json_pack("{so so so}", "on", on, "paused", paused, "stopped", stopped));
}

static Status add_if_held(json_t *timer, void *timers) {
    return field_bool(timer, "hold") && !field_bool(timer, "transient")
               ? rpc_collect_timer(timer, timers)
               : STATUS_DONE;
}

/* Listing a larger table would take too long, so then only the jobs are looked at. */
static Status fetch_held_timers(RpcClient *rpc, const json_t *status, json_t *timers) {
    enum { LISTED_MAX = 10000 };
    CLEANUP(json_release) json_t *all = json_object();
    CLEANUP(job_list_free) JobList jobs = {0};

    if (field_int(status, "timers") <= LISTED_MAX)
        return rpc_each_timer(rpc, all, add_if_held, timers);
    jobs_read(&jobs, "*", rpc->path, JOBS_OF_ALL);
    return jobs_fetch_timers(rpc, &jobs, timers);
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
        if (*pause_phrase(timer, today_ms).text)
            print_line("Not running", "%s, %s", name, pause_phrase(timer, today_ms).text);
}

Status command_status(RpcClient *rpc, const Args *args) {
    CLEANUP(json_release) json_t *result = NULL;
    Status status =
        rpc_report(rpc, rpc_call(rpc, "status", json_object(), &result), "get", "the status");
    CLEANUP(json_release) json_t *timers = json_object();
    CLEANUP(strings_free) Strings warnings = {0};

    if (status != STATUS_DONE)
        return status;
    if (rpc_is_forwarded(rpc, result)) {
        notice("The socket is forwarded, so the device's jobs and alarms are not looked at.");
        warnings = field_strings(result, "warnings");
    } else {
        status = status_find_warnings(rpc, result, &warnings);
    }
    if (status == STATUS_DONE)
        status = fetch_held_timers(rpc, result, timers);
    add_activity(result, timers);
    json_object_set_new(result, "warnings", strings_to_json(&warnings));
    if (!printed_as_json(args, result)) {
        print_activity(result, timers);
        print_status(result);
        for (size_t i = 0; i < warnings.count; i++)
            print_warning(warnings.all[i]);
    }
    return status == STATUS_DONE && args->given[OPTION_CHECK] && warnings.count > 0 ? STATUS_FAILED
                                                                                    : status;
}
