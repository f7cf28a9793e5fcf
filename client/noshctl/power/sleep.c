/* `noshctl sleep`: powers off once nothing needs the device, and only if it can come back. */
#include <stdio.h>

#include "base/now.h"
#include "common/phrases.h"
#include "common/print.h"
#include "job/systemd.h"
#include "job/unit.h"
#include "power/alarms.h"
#include "power/logind.h"
#include "power/power.h"
#include "wire/compact.h"
#include "wire/socket.h"
#include "wire/wake_note.h"

#define STAY_AWAKE "/boot/firmware/nosh-stay-awake"
#define SHUTDOWN_HOOK "/lib/systemd/system-shutdown/nosh-sched"
#define DEFAULT_MAX_WAIT_MS (15 * MS_PER_MIN)
#define WORTH_SLEEPING_MS (3 * MS_PER_MIN)

typedef struct Vigil {
    Rpc *rpc;
    bool patient; /* --max-wait is not over */
    json_t *status;
    Alarms alarms;
    Text reason; /* the end of "Waiting for ...", or empty */
} Vigil;

static Status refuse(const char *cause) {
    return fail(STATUS_FAILED, "Not powering off, since the device might not come back: %s", cause);
}

static Status check_way_back(Vigil *vigil) {
    const json_t *status = vigil->status;

    if (flag_is_set(vigil->rpc->path, FLAG_DISARMED))
        return refuse("the alarms are disarmed. To stay off, use 'sudo systemctl poweroff'.");
    if (!json_is_object(json_object_get(status, "wake")))
        return refuse("no timer wakes it. Give one --wake, and see that it is not paused.");
    if (field_int(status, "max_gap_ms") < MS_PER_HOUR)
        return refuse("MaxGapSec is below an hour, so time asleep would not be counted. Raise it.");
    if (!field_is(status, "rtc", "ok"))
        return refuse("the RTC is not ok. See 'noshctl status'.");
    alarms_find(&vigil->alarms, field_string(status, "rtc_setting"));
    return alarms_check_access(&vigil->alarms);
}

static bool has_work(const json_t *timer, bool patient) {
    const char *name = field_string(timer, "name"), *caller = getenv("NOSH_TIMER");
    bool running = field_is(timer, "state", "running");
    bool lasts = running && timer_is_continuous(timer) && !field_bool(timer, "stuck");

    return (lasts || (patient && (running || field_is(timer, "state", "due")))) &&
           !(caller && strcmp(caller, name) == 0) &&
           (field_bool(timer, "wake") || unit_is_installed(name, (uid_t)field_int(timer, "owner")));
}

static Status note_work(json_t *timer, void *context) {
    Vigil *vigil = context;
    Text *reason = &vigil->reason;

    if (reason->length == 0 && has_work(timer, vigil->patient))
        text_printf(reason, "%s, which is %s", field_string(timer, "name"),
                    field_string(timer, "state"));
    return STATUS_DONE;
}

/* Sets `reason` if it has to wait. */
static Status look(Vigil *vigil) {
    CLEANUP(json_release) json_t *all = json_object();
    Text *reason = &vigil->reason;

    /* Work is looked for first: a timer that falls due in between then shows in the wake-up. */
    Status status = rpc_each_timer(vigil->rpc, all, note_work, vigil);
    json_decref(vigil->status);
    vigil->status = NULL;
    if (status == STATUS_DONE)
        status =
            rpc_report(vigil->rpc, rpc_call(vigil->rpc, "status", json_object(), &vigil->status),
                       "get", "the next wake-up");
    if (status != STATUS_DONE)
        return status;
    if (vigil->patient && field_is(json_object_get(vigil->status, "gap"), "state", "pending")) {
        text_clear(reason);
        text_add(reason, "the RTC to measure the last power-off");
        return STATUS_DONE;
    }
    if ((status = check_way_back(vigil)) != STATUS_DONE)
        return status;

    const json_t *wake = json_object_get(vigil->status, "wake");
    if (reason->length == 0 && vigil->patient && field_int(wake, "in_ms") < WORTH_SLEEPING_MS)
        text_printf(reason, "%s, which is due within 3min", field_string(wake, "name"));
    if (reason->length == 0 && access(STAY_AWAKE, F_OK) == 0)
        text_add(reason, STAY_AWAKE " to be removed");
    if (reason->length == 0)
        logind_find_user(vigil->patient, reason);
    return STATUS_DONE;
}

/* The hook sets the alarm last of all, as it must where doing so cuts the power. */
static Status power_off(Vigil *vigil) {
    const json_t *wake = json_object_get(vigil->status, "wake");
    const char *socket = vigil->rpc->path;
    bool hooked = strcmp(socket, DEFAULT_SOCKET) == 0 && access(SHUTDOWN_HOOK, X_OK) == 0;
    WakeNote note = wake_note_of(field_string(wake, "name"), field_int(wake, "in_ms"),
                                 field_string(vigil->status, "rtc_setting"));
    TEXT(promise, sizeof(note) + 32);

    /* The shutdown cuts a hung job short, and its retry must not wake the device at once. */
    if (!vigil->patient)
        wake_note_format(&promise, &note);
    /* Found only by the hook, this would cost a reboot after every boot. */
    Status status = alarms_check_clocks(&vigil->alarms);
    if (status == STATUS_DONE)
        status = hooked ? flag_set(socket, FLAG_SLEEPING, promise.data)
                        : alarms_set(&vigil->alarms, field_int(wake, "in_ms"));
    if (status != STATUS_DONE)
        return status;
    printf("Powering off. %s is due in %s.\n", field_string(wake, "name"),
           phrase_duration(wake, "in_ms").text);
    fflush(stdout);
    if ((status = systemd_power_off()) != STATUS_DONE)
        unlink(socket_beside(socket, FLAG_SLEEPING).text);
    return status;
}

Status command_sleep(Rpc *rpc, const Args *args) {
    int64_t end_ms = monotonic_ms() + (args->given[OPTION_MAX_WAIT] ? args->number[OPTION_MAX_WAIT]
                                                                    : DEFAULT_MAX_WAIT_MS);
    char reason[512];
    TEXT(said, sizeof(reason));
    Vigil vigil = {.rpc = rpc};
    Status status;

    for (;; sleep(1)) {
        vigil.patient = monotonic_ms() < end_ms;
        vigil.reason = text_on(reason, sizeof(reason));
        if ((status = look(&vigil)) != STATUS_DONE || vigil.reason.length == 0)
            break;
        if (strcmp(reason, said.data) != 0) {
            fputs("Waiting for ", stdout);
            print_text(reason, ".\n");
            fflush(stdout);
        }
        text_clear(&said);
        text_add(&said, reason);
        rpc_disconnect(rpc); /* so that a restart of the daemon goes unnoticed */
    }
    if (status == STATUS_DONE)
        status = power_off(&vigil);
    json_decref(vigil.status);
    return status;
}
