/* `noshctl wake` and `noshctl sleep`. */
#include <stdio.h>

#include "base/duration.h"
#include "commands.h"
#include "jobs/health.h"
#include "jobs/job_store.h"
#include "jobs/switches.h"
#include "power/alarms.h"
#include "power/idle_poweroff.h"
#include "power/sleep_rule.h"
#include "power/system_clock.h"
#include "print.h"
#include "wire/compact.h"
#include "wire/socket.h"

/* A note's `name` is "" if no timer asks for a wake-up. */
static Status fetch(RpcClient *rpc, const Args *args, WakeNote *note) {
    CLEANUP(json_release) json_t *result = NULL;
    Status status = STATUS_UNREACHABLE;

    if (!args->given[OPTION_NOTED])
        status = rpc_local_status(rpc, &result);
    if (status == STATUS_DONE) {
        *note = next_wake_from_status(result);
        return status;
    }
    if (status == STATUS_FAILED && rpc->fd >= 0)
        return rpc_report(rpc, status, "get", "the next wake-up");
    if (next_wake_read_notes(rpc->path, note))
        return STATUS_DONE;
    if (args->given[OPTION_DISARM] && strcmp(rpc->path, DEFAULT_SOCKET) == 0) {
        *note = wake_note_of("", 0, 0, DEFAULT_RTC);
        return STATUS_DONE;
    }
    if (args->given[OPTION_NOTED])
        return flag_is_set(rpc->path, WAKE_NOTE_FILE)
                   ? fail(STATUS_FAILED, "%s is damaged.",
                          socket_beside(rpc->path, WAKE_NOTE_FILE).text)
                   : STATUS_DONE;
    return rpc_report(rpc, status, "get", "the next wake-up");
}

static json_t *report_of(const RpcClient *rpc, const WakeNote *note, int64_t in_ms,
                         const Alarms *alarms, const Strings *warnings) {
    json_t *rtcs = json_array();

    for (size_t i = 0; i < alarms->count; i++) {
        int64_t ring_in_sec = alarm_rings_in_sec(alarms->rtcs[i]);
        json_array_append_new(
            rtcs, json_pack("{so so?}", "path", json_string_nocheck(alarms->rtcs[i]), "alarm_in_ms",
                            ring_in_sec < 0 ? NULL : json_integer(ring_in_sec * MS_PER_SEC)));
    }
    return json_pack(
        "{so? so so? sb so}", "wake",
        note->name[0] ? json_pack("{ss sI}", "name", note->name, "in_ms", (json_int_t)in_ms) : NULL,
        "rtcs", rtcs, "alarm_program",
        alarms->program ? json_string_nocheck(alarms->program) : NULL, "disarmed",
        flag_is_set(rpc->path, FLAG_DISARMED), "warnings", strings_to_json(warnings));
}

static void print_report(const json_t *report, const Strings *warnings) {
    const json_t *wake = json_object_get(report, "wake"), *rtcs = json_object_get(report, "rtcs");

    if (json_is_object(wake))
        print_line("Wake-up", "for %s, in %s", field_string(wake, "name"),
                   duration_brief(field_int(wake, "in_ms")).text);
    else
        print_line("Wake-up", "none, since each timer is paused or has no --wake");
    for (size_t i = 0; i < json_array_size(rtcs); i++) {
        const json_t *rtc = json_array_get(rtcs, i);
        int64_t ring_in_ms = field_int(rtc, "alarm_in_ms");

        print_line("Alarm", "%s, %s%s", field_string(rtc, "path"),
                   ring_in_ms             ? "set to ring in "
                   : json_is_object(wake) ? "not set until a power-off or suspend"
                                          : "not set",
                   ring_in_ms ? duration_brief(ring_in_ms).text : "");
    }
    if (*field_string(report, "alarm_program"))
        print_line("Alarm", "the program %s", field_string(report, "alarm_program"));
    else if (json_array_size(rtcs) == 0)
        print_line("Alarm", "no RTC can hold one");
    if (field_bool(report, "disarmed"))
        print_warning("The alarms are disarmed until the next boot, so after a power-off the "
                      "device stays off.");
    for (size_t i = 0; i < warnings->count; i++)
        print_warning(warnings->all[i]);
}

static Status set_clock(const RpcClient *rpc, const Args *args) {
    const char *program = alarm_program_find(args->given[OPTION_ALARM_PROGRAM]);

    if (args->given[OPTION_ARM] || args->given[OPTION_DISARM])
        return fail(STATUS_USAGE, "--set-clock goes with neither --arm nor --disarm.");
    if (args->given[OPTION_NOTED])
        return system_clock_set_from_rtc(rpc->path);
    return program ? system_clock_set_from_board(program, rpc->path)
                   : fail(STATUS_FAILED, "There is no alarm program at " ALARM_PROGRAM ".");
}

Status command_wake(RpcClient *rpc, const Args *args) {
    WakeNote note = {0};
    Alarms alarms;

    if (args->given[OPTION_ARM] && args->given[OPTION_DISARM])
        return fail(STATUS_USAGE, "Give --arm or --disarm, not both.");
    if (args->given[OPTION_SET_CLOCK])
        return set_clock(rpc, args);
    Status status = fetch(rpc, args, &note);
    /* It holds even if the daemon is away. */
    if (args->given[OPTION_DISARM] && status != STATUS_FAILED &&
        flag_set(rpc->path, FLAG_DISARMED, "") != STATUS_DONE)
        return STATUS_FAILED;
    if (status != STATUS_DONE)
        return status;

    int64_t in_ms = wake_note_in_ms(&note);
    alarms_find(&alarms, args->given[OPTION_BOARD_ONLY] ? RTC_NONE : note.rtc_setting,
                args->given[OPTION_ALARM_PROGRAM]);
    if (args->given[OPTION_ARM])
        status = next_wake_arm(rpc->path, &note, &alarms);
    else if (args->given[OPTION_DISARM])
        status = alarms_clear(&alarms);
    CLEANUP(strings_free) Strings warnings = {0};

    /* Not when arming, which a shutdown waits for. */
    if (alarms.program && !args->given[OPTION_ARM] && !args->given[OPTION_DISARM])
        alarm_program_check(alarms.program, &warnings);
    CLEANUP(json_release) json_t *report = report_of(rpc, &note, in_ms, &alarms, &warnings);

    if (status == STATUS_DONE && !printed_as_json(args, report))
        print_report(report, &warnings);
    return status;
}

static bool is_job(const char *name, uid_t owner, const char *socket) {
    CLEANUP(job_list_free) JobList jobs = {0};

    return jobs_find(&jobs, name, owner, socket) != NULL;
}

static void say(const char *sentence) {
    print_text(sentence, "\n");
    fflush(stdout);
}

Status command_sleep(RpcClient *rpc, const Args *args) {
    int64_t max_wait_ms =
        args->given[OPTION_MAX_WAIT] ? args->number[OPTION_MAX_WAIT] : DEFAULT_MAX_WAIT_MS;

    return idle_poweroff_run(&(IdlePoweroff){rpc, max_wait_ms, args->given[OPTION_AT_BOOT] != NULL,
                                             is_job, switches_find_unfinished,
                                             jobs_find_finished_with_wake, say});
}
