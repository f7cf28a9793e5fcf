/* What `noshctl job preview` does with the jobs, once it has read them. */
#include <limits.h>

#include "base/now.h"
#include "calendar/date.h"
#include "commands.h"
#include "jobs/health.h"
#include "power/alarms.h"
#include "print.h"
#include "report/report.h"
#include "report/simulation.h"
#include "server/settings.h"
#include "typed/typed_duration.h"
#include "wire/compact.h"

enum { SLOTS_MAX = 1000000 };

/* The same local time, that many days later. */
static int64_t days_later_ms(int64_t from_ms, int64_t n_days) {
    LocalTime from = local_time_here(from_ms);

    return date_first_at_local((from.unix_ms + from.offset_ms) / MS_PER_SEC +
                               n_days * SEC_PER_DAY) *
           MS_PER_SEC;
}

/* It keeps to whole days while it can. */
static int64_t shorten_ms(const SimulationSetup *setup, int64_t from_ms, int64_t n_days) {
    int64_t to_ms = days_later_ms(from_ms, n_days);

    while (simulation_count_slots(setup, from_ms, to_ms) > SLOTS_MAX)
        to_ms = --n_days > 0 ? days_later_ms(from_ms, n_days) : from_ms + (to_ms - from_ms) / 2;
    return to_ms;
}

static Status choose_period(const Args *args, const SimulationSetup *setup, Report *report) {
    int64_t n_days = args->given[OPTION_DAYS] ? args->number[OPTION_DAYS] : TIMELINE_DAYS_DEFAULT;
    int64_t from_ms = args->given[OPTION_FROM] ? args->number[OPTION_FROM] : realtime_ms();

    from_ms -= from_ms % MS_PER_SEC;
    if (from_ms / MS_PER_SEC < YEAR_2025_SEC ||
        from_ms / MS_PER_SEC + (n_days + 2) * SEC_PER_DAY > ZONE_SEC_MAX)
        return fail(STATUS_USAGE, "A preview has to lie between 2025 and %d. Give another --from.",
                    civil_date_of(ZONE_SEC_MAX / SEC_PER_DAY).year - 1);
    int64_t to_ms = days_later_ms(from_ms, n_days),
            n_slots = simulation_count_slots(setup, from_ms, to_ms);

    if (n_slots > SLOTS_MAX && args->given[OPTION_DAYS])
        return fail(STATUS_USAGE,
                    "The jobs have %jd slots in %jd day%s, and a preview takes at most a million. "
                    "Give fewer --days, or leave that out.",
                    (intmax_t)n_slots, (intmax_t)n_days, plural(n_days));
    if (n_slots > SLOTS_MAX) {
        to_ms = shorten_ms(setup, from_ms, n_days);
        strings_printf(&report->remarks,
                       "The preview is shortened to %s, since it takes at most a million slots.",
                       duration_brief(to_ms - from_ms).text);
    }
    timeline_init(&report->timeline, (Period){local_time_here(from_ms), local_time_here(to_ms)});
    return STATUS_DONE;
}

/* On the device itself these are its own settings, and elsewhere the defaults. */
static void read_settings(SimulationSetup *setup) {
    Config config;
    ErrorMessage why;

    settings_set_defaults(&config);
    if (!settings_load(&config, DEFAULT_SETTINGS_PATH, true, &why)) {
        warning("the preview uses the default settings. %s", why.text);
        settings_set_defaults(&config);
    }
    setup->wake_early_ms = config.time.wake_early_us / US_PER_MS;
    setup->max_gap_ms = config.time.max_gap_us / US_PER_MS;
    setup->has_alarm_program = alarm_program_find(NULL) != NULL;
}

static void add_wake_ups(Report *report, WakeUps wake_ups, json_t *extra) {
    json_t *dates = json_array();

    for (size_t i = 0; i < wake_ups.count; i++)
        json_array_append_new(dates, json_integer(wake_ups.unix_ms[i]));
    json_object_set_new(extra, "wake_ups_unix_ms", dates);
    if (wake_ups.count > 0)
        report_add_fact(report, "First wake-up", "%s",
                        phrase_time(local_time_here(wake_ups.unix_ms[0])).text);
}

static void add_frugal_time_awake(Report *report, SimulationSetup setup, json_t *extra) {
    CLEANUP(timeline_free) Timeline frugal;

    setup.wake_early_ms = 0;
    timeline_init(&frugal, report->timeline.period);
    simulation_run(&setup, &frugal);
    json_object_set_new(extra, "awake_without_wake_early_ms", json_integer(frugal.totals.awake_ms));
    strings_printf(&report->remarks,
                   "With WakeEarlySec=0 in nosh-sched.conf, the device would be awake for %s.",
                   phrase_time_awake(&frugal).text);
}

static Status take_run_time(const char *value, SimulationSetup *setup) {
    const char *equals = strchr(value, '=');
    int length = equals ? (int)(equals - value) : 0;
    bool is_found = false;
    ErrorMessage why;
    int64_t ms;

    if (!read_duration("--run-time", equals ? equals + 1 : value, DURATION_NEEDS_UNIT, &ms, &why))
        return fail(STATUS_USAGE, "%s", why.text);
    if (ms == 0)
        return fail(STATUS_USAGE, "--run-time must be more than 0, as in --run-time photo=40s.");
    for (JobSetup *one = setup->jobs; one < setup->jobs + setup->n_jobs; one++) {
        bool is_named = equals && strcmp(one->job->name, phrase("%.*s", length, value).text) == 0;

        is_found |= is_named;
        if (is_named || (!equals && one->run_ms == 0))
            one->run_ms = ms;
    }
    return is_found || !equals
               ? STATUS_DONE
               : fail(STATUS_USAGE, "--run-time names '%.*s', which is no job in these files.",
                      length, value);
}

/* With no daemon, no job is paused or stopped. */
static void take_pauses(RpcClient *rpc, SimulationSetup *setup, Timeline *timeline) {
    CLEANUP(json_release) json_t *status = NULL;

    if (rpc_local_status(rpc, &status) != STATUS_DONE)
        return;
    for (JobSetup *one = setup->jobs; one < setup->jobs + setup->n_jobs; one++) {
        CLEANUP(json_release) json_t *timer = NULL;
        int64_t today_ms = field_int(status, "unix_ms");

        rpc_call_on_timer(rpc, "show", one->job->name, &timer);
        one->is_paused = field_bool(timer, "paused");
        if (field_int(timer, "stopped_for_ms") > 0)
            one->stopped_until_ms = today_ms + field_int(timer, "stopped_for_ms");
        timeline_note_pause(timeline_add_job(timeline, one->job->name),
                            pause_phrase(timer, today_ms).text);
    }
}

static void describe(Report *report, const Args *args, const SimulationSetup *setup) {
    TEXT(zone, PATH_MAX);

    date_add_zone_name(&zone);
    report_add_fact(report, "Time zone", "%s", zone.data);
    if (setup->sleeps)
        report_add_fact(
            report, "Power",
            "off between jobs, once nosh-sched-sleep.service is enabled, with WakeEarlySec=%s",
            duration_exact(setup->wake_early_ms).text);
    else
        report_add_fact(report, "Power", "always on");
    if (setup->n_jobs == 0)
        strings_printf(&report->warnings, "The files have no job that is enabled.");
    strings_printf(
        &report->remarks,
        "This assumes that a boot takes %s, that conditions are met, and that a run which is not "
        "continuous takes %s or half its period if that is less%s.",
        duration_exact(SIMULATED_BOOT_MS).text, duration_exact(SIMULATED_RUN_MS).text,
        args->given[OPTION_RUN_TIME] ? ", except as --run-time says" : ". --run-time changes that");
}

/* If a job is idle, most likely its season is another, or its date is past. */
static void warn_of_jobs(Report *report) {
    for (size_t i = 0; i < report->timeline.n_jobs; i++) {
        const TimelineJob *job = report->timeline.jobs[i];
        const JobTotals *totals = &job->totals;

        if (totals->ran + totals->failed + totals->missed + totals->running_ms == 0 && !*job->pause)
            strings_printf(&report->warnings, "%s does not run in these days.", job->name);
        if (totals->failed > 0)
            strings_printf(&report->warnings, "%s fails %jd time%s, since %s.", job->name,
                           (intmax_t)totals->failed, plural(totals->failed),
                           job->failures[0].reason);
        if (totals->missed > 0)
            strings_printf(&report->warnings, "%s misses %jd slot%s, since %s.", job->name,
                           (intmax_t)totals->missed, plural(totals->missed), job->missed_because);
    }
}

Status preview_jobs(RpcClient *rpc, const Args *args, const MergedJobs *merged) {
    CLEANUP(report_free) Report report = {"nosh-sched preview"};
    SimulationSetup setup = {grow(NULL, merged->count, sizeof(JobSetup))};

    report.is_preview = true;
    for (const JobSection *section = merged->all; section < merged->all + merged->count;
         section++) {
        if (!section->is_usable)
            continue;
        setup.jobs[setup.n_jobs++] = (JobSetup){&section->job};
        setup.sleeps |= section->job.number[OPTION_WAKE] != 0;
    }
    setup.sleeps &= !args->given[OPTION_SLEEP] || args->number[OPTION_SLEEP];
    read_settings(&setup);
    Status status = choose_period(args, &setup, &report);

    for (size_t i = 0; args->run_times[i] && status == STATUS_DONE; i++)
        status = take_run_time(args->run_times[i], &setup);
    if (status == STATUS_DONE) {
        json_t *extra = json_object();

        if (merged->file_set->is_whole)
            take_pauses(rpc, &setup, &report.timeline);
        describe(&report, args, &setup);
        add_wake_ups(&report, simulation_run(&setup, &report.timeline), extra);
        warn_of_jobs(&report);
        if (setup.sleeps)
            add_frugal_time_awake(&report, setup, extra);
        status = output_report(args, &report, extra);
    }
    free(setup.jobs);
    return status;
}
