#include "power/vigil.h"

#include <glob.h>

#include "base/now.h"
#include "power/logind.h"
#include "power/plan.h"
#include "power/refusal.h"
#include "shared/tool.h"
#include "wire/compact.h"
#include "wire/socket.h"

/* Windows adds .txt to the name, and hides it. */
#define STAY_AWAKE_GLOB "/boot/firmware/nosh-stay-awake*"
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

static WayBack way_back_of(const Look *look) {
    return (WayBack){look->vigil->rpc->path, look->status, &look->alarms, look->has_calendar};
}

/* `status` cannot find these causes by itself. */
static Status refuse_and_save(const Look *look, const char *cause) {
    refusal_save(look->vigil->rpc->path, cause);
    return refuse(cause);
}

static Status check_way_back(const Look *look) {
    WayBack way = way_back_of(look);
    Why why;

    if (!way_back_is_set_up(&way, &why))
        return refuse(why.text);
    return alarms_are_writable(&look->alarms, &why) ? STATUS_DONE : refuse_and_save(look, why.text);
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

    look->has_calendar |= timer_wakes_by_calendar(timer);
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

static bool find_stay_awake_file(Text *reason) {
    glob_t found = {0};

    if (glob(STAY_AWAKE_GLOB, 0, NULL, &found) == 0)
        text_printf(reason, "%s to be removed", found.gl_pathv[0]);
    globfree(&found);
    return reason->length > 0;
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
    else if (!find_stay_awake_file(reason))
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

/* The hook sets an RTC's alarm last of all, as it must where doing so cuts the power. */
static Status prepare(const Look *look, const WakeNote *note) {
    const char *socket = look->vigil->rpc->path;
    TEXT(promise, sizeof(*note) + 32);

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
    WayBack way = way_back_of(look);
    TEXT(text, KIB);
    Why why;

    /* Found only by the hook, these faults would cost a reboot after every boot. */
    if (!way_back_has_clocks(&way, &why))
        return refuse_and_save(look, why.text);
    if (prepare(look, &note) != STATUS_DONE)
        return refuse_and_save(look, "its alarm cannot be set. Try 'sudo noshctl wake --arm'.");
    refusal_save(rpc->path, NULL);
    rpc_call(rpc, "sleeping", json_object(), NULL); /* a failing disk is no reason to stay on */
    text_printf(&text, "Powering off. %s is due in %s.", note.name,
                duration_brief(field_int(json_object_get(look->status, "wake"), "in_ms")).text);
    look->vigil->say(text.data);
    text_clear(&text);
    if (tool_run((const char *[]){"systemctl", "--system", "poweroff", NULL}, NEVER, &text, &text))
        return STATUS_DONE;
    unlink(socket_beside(rpc->path, FLAG_SLEEPING).text);
    rpc_call(rpc, "sleeping", json_pack("{sb}", "off", false), NULL);
    why_set(&why, "'systemctl --system poweroff' failed: %s", tool_one_line(&text));
    refusal_save(rpc->path, why.text);
    return fail(STATUS_FAILED, "%s", why.text);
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
