#include "power/vigil.h"

#include "base/now.h"
#include "calendar/civil.h"
#include "power/logind.h"
#include "power/plan.h"
#include "shared/tool.h"
#include "wire/compact.h"
#include "wire/socket.h"

#define STAY_AWAKE "/boot/firmware/nosh-stay-awake"
#define SHUTDOWN_HOOK "/lib/systemd/system-shutdown/nosh-sched"
#define WORTH_SLEEPING_MS (2 * MS_PER_MIN) /* up to the alarm */

enum { LOOK_MS = 1000, EAGER_LOOK_MS = 100, EAGER_FOR_MS = 10000 };

/* What one look finds. */
typedef struct Look {
    const Vigil *vigil;
    int64_t waited_ms;
    bool patient;      /* --max-wait is not over */
    bool has_calendar; /* among the wake timers */
    json_t *status;
    Alarms alarms;
    Text reason; /* the end of "Waiting for ...", or empty */
} Look;

static Status refuse(const char *cause) {
    return fail(STATUS_FAILED, "Not powering off, since the device might not come back: %s", cause);
}

static bool goes_by_board(const Look *look) {
    return look->alarms.program && field_is(look->status, "rtc_setting", RTC_NONE);
}

static Status check_way_back(const Look *look) {
    const json_t *status = look->status;

    if (flag_is_set(look->vigil->rpc->path, FLAG_DISARMED))
        return refuse("the alarms are disarmed. To stay off, use 'sudo systemctl poweroff'.");
    if (!json_is_object(json_object_get(status, "wake")))
        return refuse("no timer wakes it. Give one --wake, and see that it is not paused.");
    if (field_int(status, "max_gap_ms") < MS_PER_HOUR)
        return refuse("MaxGapSec is below an hour, so time asleep would not be counted. Raise it.");
    if (!field_is(status, "rtc", "ok") && !goes_by_board(look))
        return refuse(
            look->alarms.program
                ? "the RTC is not ok. To go by the clock of the alarm program's board, set "
                  "RTC=none in nosh-sched.conf and reboot."
                : "the RTC is not ok. See 'noshctl status'.");
    if (look->has_calendar && field_bool(status, "date_stood_still"))
        return refuse(
            "the system clock stood still over the last power-off while the RTC ran, so a "
            "time of day would never come. Set it with 'sudo hwclock --hctosys --utc --rtc "
            "/dev/rtcN'. To have each boot do that, copy 60-ds3231-date.rules from "
            "share/nosh-sched to /etc/udev/rules.d.");
    return alarms_check_access(&look->alarms);
}

static bool has_work(const Look *look, const json_t *timer) {
    const char *name = field_string(timer, "name"), *caller = getenv("NOSH_TIMER");
    bool running = field_is(timer, "state", "running");
    bool lasts = running && timer_is_continuous(timer) && !field_bool(timer, "stuck");

    return (lasts || (look->patient && (running || field_is(timer, "state", "due")))) &&
           !(caller && strcmp(caller, name) == 0) &&
           ((field_bool(timer, "wake") && !field_bool(timer, "from_file")) ||
            look->vigil->is_job(name, (uid_t)field_int(timer, "owner")));
}

static Status note_timer(json_t *timer, void *context) {
    Look *look = context;

    look->has_calendar |= field_bool(timer, "wake") && *field_string(timer, "at") &&
                          !field_is(timer, "state", "paused");
    if (look->reason.length == 0 && has_work(look, timer))
        text_printf(&look->reason, "%s, which is %s", field_string(timer, "name"),
                    field_string(timer, "state"));
    return STATUS_DONE;
}

/* A boot that its alarm caused is nobody's chance to log in. A board's button may cause one too. */
static bool awaits_login(const Look *look) {
    return look->vigil->at_boot && look->waited_ms < MS_PER_MIN &&
           (!field_bool(look->status, "woken") || look->alarms.program ||
            field_int(look->status, "wake_early_ms") >= MS_PER_MIN);
}

static void find_other_reason(Look *look) {
    const json_t *status = look->status, *wake = json_object_get(status, "wake");
    int64_t near_ms = field_int(status, "wake_early_ms") + WORTH_SLEEPING_MS;
    Text *reason = &look->reason;

    if (field_int(status, "short_sleeps") >= SHORT_SLEEPS_MAX &&
        field_int(status, "uptime_ms") < MS_PER_HOUR)
        text_printf(reason,
                    "an hour to pass, since the last %jd power-offs each lasted under a "
                    "minute. Most likely the alarm cannot be set: try 'sudo noshctl wake --arm'",
                    (intmax_t)field_int(status, "short_sleeps"));
    else if (look->patient && field_int(wake, "in_ms") < near_ms)
        text_printf(reason, "%s, which is due within %s", field_string(wake, "name"),
                    duration_exact(near_ms).text);
    else if (access(STAY_AWAKE, F_OK) == 0)
        text_add(reason, STAY_AWAKE " to be removed");
    else
        logind_find_user(look->patient, reason);
}

/* Sets `reason` if it has to wait. */
static Status look_once(Look *look) {
    CLEANUP(json_release) json_t *all = json_object();
    CLEANUP(json_release) json_t *before = NULL;
    Rpc *rpc = look->vigil->rpc;

    /* In this order: what is credited, or falls due, in between then shows in what follows. */
    Status status = rpc_report(rpc, rpc_status_here(rpc, &before), "get", "the status");
    if (status == STATUS_DONE)
        status = rpc_each_timer(rpc, all, note_timer, look);
    if (status == STATUS_DONE)
        status = rpc_report(rpc, rpc_call(rpc, "status", json_object(), &look->status), "get",
                            "the next wake-up");
    if (status != STATUS_DONE)
        return status;
    alarms_find(&look->alarms, field_string(look->status, "rtc_setting"), NULL);
    bool is_pending = look->patient && field_is(json_object_get(before, "gap"), "state", "pending");
    if (is_pending || awaits_login(look)) {
        text_clear(&look->reason);
        text_add(&look->reason, is_pending ? "the RTC to measure the last power-off"
                                           : "a minute in which to log in");
        return STATUS_DONE;
    }
    if ((status = check_way_back(look)) == STATUS_DONE && look->reason.length == 0)
        find_other_reason(look);
    return status;
}

static Status check_board(const Look *look) {
    int64_t unix_sec;
    Why why;

    if (!goes_by_board(look))
        return STATUS_DONE;
    if (!program_now(look->alarms.program, PROGRAM_LIMIT_MS, &unix_sec, &why))
        return refuse(why.text);
    return unix_sec >= YEAR_2025_SEC ? STATUS_DONE
                                     : refuse("the board's clock is before 2025, so time asleep "
                                              "would not be counted. Set it.");
}

/* The hook sets an RTC's alarm last of all, as it must where doing so cuts the power. */
static Status prepare(const Look *look, const WakeNote *note) {
    const char *socket = look->vigil->rpc->path;
    TEXT(promise, sizeof(*note) + 32);

    /* Found only by the hook, these would cost a reboot after every boot. */
    if (alarms_check_clocks(&look->alarms) != STATUS_DONE || check_board(look) != STATUS_DONE)
        return STATUS_FAILED;
    if (strcmp(socket, DEFAULT_SOCKET) != 0 || access(SHUTDOWN_HOOK, X_OK) < 0)
        return alarms_set(&look->alarms, note);
    if (alarms_set(&(Alarms){look->alarms.program}, note) != STATUS_DONE)
        return STATUS_FAILED;
    /* The shutdown cuts a hung job short, and its retry must not wake the device at once. */
    if (!look->patient)
        wake_note_format(&promise, note);
    return flag_set(socket, FLAG_SLEEPING, promise.data);
}

static Status power_off(const Look *look) {
    Rpc *rpc = look->vigil->rpc;
    WakeNote note = plan_of_status(look->status);
    TEXT(text, KIB);

    if (prepare(look, &note) != STATUS_DONE)
        return STATUS_FAILED;
    rpc_call(rpc, "sleeping", json_object(), NULL); /* a failing disk is no reason to stay on */
    text_printf(&text, "Powering off. %s is due in %s.", note.name,
                duration_brief(field_int(json_object_get(look->status, "wake"), "in_ms")).text);
    look->vigil->say(text.data);
    text_clear(&text);
    if (tool_run((const char *[]){"systemctl", "--system", "poweroff", NULL}, NEVER, &text, &text))
        return STATUS_DONE;
    unlink(socket_beside(rpc->path, FLAG_SLEEPING).text);
    rpc_call(rpc, "sleeping", json_pack("{sb}", "off", false), NULL);
    return fail(STATUS_FAILED, "'systemctl --system poweroff' failed: %s", tool_one_line(&text));
}

Status vigil_keep(const Vigil *vigil) {
    int64_t start_ms = monotonic_ms(), said_ms = start_ms;
    char reason[512];
    TEXT(said, sizeof(reason) + 16);

    for (;;) {
        Look look = {vigil, monotonic_ms() - start_ms, .reason = text_on(reason, sizeof(reason))};
        TEXT(sentence, sizeof(said_storage));

        look.patient = look.waited_ms < vigil->max_wait_ms;
        Status status = look_once(&look);
        if (status == STATUS_DONE && look.reason.length == 0)
            status = power_off(&look);
        json_decref(look.status);
        if (status != STATUS_DONE || look.reason.length == 0)
            return status;
        text_printf(&sentence, "Waiting for %s.", reason);
        if (strcmp(sentence.data, said.data) != 0) {
            vigil->say(sentence.data);
            said_ms = monotonic_ms();
        }
        text_clear(&said);
        text_add(&said, sentence.data);
        rpc_disconnect(vigil->rpc); /* so that a restart of the daemon goes unnoticed */
        /* Most work is short, and time awake is battery. */
        usleep((useconds_t)((monotonic_ms() - said_ms < EAGER_FOR_MS ? EAGER_LOOK_MS : LOOK_MS) *
                            US_PER_MS));
    }
}
