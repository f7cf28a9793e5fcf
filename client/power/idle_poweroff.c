#include "power/idle_poweroff.h"

#include <glob.h>
#include <sys/stat.h>

#include "base/now.h"
#include "calendar/civil.h"
#include "power/alarms.h"
#include "power/logins.h"
#include "power/sleep_rule.h"
#include "shared/processes.h"
#include "shared/rpc_client.h"
#include "wire/compact.h"
#include "wire/socket.h"

#define REFUSAL_FILE "sleep-refused"
#define SLEEP_SERVICE_LINK "/etc/systemd/system/multi-user.target.wants/nosh-sched-sleep.service"

bool timer_wakes_by_calendar(const json_t *timer) {
    return field_bool(timer, "wake") && *field_string(timer, "at") &&
           !field_is(timer, "state", "paused");
}

static bool goes_by_board(const WakeSetup *setup) {
    return setup->alarms->program && field_is(setup->status, "rtc_setting", RTC_NONE);
}

/* The checks that need no privilege and ask no chip. */
static bool wake_setup_is_complete(const WakeSetup *setup, ErrorMessage *why) {
    const json_t *status = setup->status;

    if (flag_is_set(setup->socket, FLAG_DISARMED))
        return error_set(why,
                         "the alarms are disarmed. To stay off, use 'sudo systemctl poweroff'.");
    if (!json_is_object(json_object_get(status, "wake")) && !*field_string(status, "wake_paused") &&
        !setup->has_finished_job)
        return error_set(why, "no timer wakes it. Give one --wake.");
    if (field_int(status, "max_gap_ms") < MS_PER_HOUR)
        return error_set(
            why, "MaxGapSec is below an hour, so time asleep would not be counted. Raise it.");
    if (!field_is(status, "rtc", "ok") && !goes_by_board(setup))
        return error_set(
            why, "%s",
            setup->alarms->program
                ? "the RTC is not ok. To go by the clock of the alarm program's board, set "
                  "RTC=none in nosh-sched.conf and reboot."
                : "the RTC is not ok. See 'noshctl status'.");
    if (setup->has_calendar && field_bool(status, "date_stood_still"))
        return error_set(
            why, "the system clock stood still over the last power-off while the RTC ran, so a "
                 "time of day would never come. Set it with 'sudo hwclock --hctosys --rtc "
                 "/dev/rtcN'. Each boot should do that by itself; 'journalctl -u nosh-sched-clock' "
                 "says why this one did not.");
    return alarms_are_usable(setup->alarms, why);
}

/* Those that ask the chips, just before the power-off. */
static bool wake_setup_has_clocks(const WakeSetup *setup, ErrorMessage *why) {
    int64_t unix_sec;

    if (!alarms_have_clocks(setup->alarms, why))
        return false;
    if (!goes_by_board(setup))
        return true;
    return alarm_program_now(setup->alarms->program, ALARM_PROGRAM_LIMIT_MS, &unix_sec, why) &&
           (unix_sec >= YEAR_2025_SEC ||
            error_set(
                why,
                "the board's clock is before 2025, so time asleep would not be counted. Set it."));
}

/* Leaves the reason for a refusal that only an attempt can find, for `status`. NULL removes it. */
static void refusal_save(const char *socket, const char *reason) {
    Path path = socket_beside(socket, REFUSAL_FILE);

    if (reason)
        file_write(path.text, reason);
    else
        unlink(path.text);
}

bool sleep_service_is_enabled(void) {
    return lstat(SLEEP_SERVICE_LINK, &(struct stat){0}) == 0;
}

void refusal_warn(const WakeSetup *setup, Strings *warnings) {
    Path saved = socket_beside(setup->socket, REFUSAL_FILE);
    TEXT(sentence, 2 * sizeof(ErrorMessage));
    ErrorMessage why;

    if (field_is(json_object_get(setup->status, "gap"), "state", "pending") ||
        (wake_setup_is_complete(setup, &why) &&
         file_read_word(saved.text, why.text, sizeof(why.text)) != 0))
        return;
    text_printf(&sentence,
                "The sleep service is enabled, but refuses to power off, so a battery will run "
                "down. The device might not come back: %s",
                why.text);
    strings_add(warnings, sentence.data);
}

/* Windows adds .txt to the name, and hides it. */
#define STAY_AWAKE_GLOB "/boot/firmware/nosh-stay-awake*"
#define SHUTDOWN_HOOK "/lib/systemd/system-shutdown/nosh-sched"
#define OFF_RETRY_MS MS_PER_HOUR

enum { CHECK_MS = 1000, EAGER_CHECK_MS = 100, EAGER_FOR_MS = 10000 };

/* How long `sleep` has waited. */
typedef struct Stopwatch {
    int64_t start_ms;
    int64_t uncounted_ms;        /* the wait up to the end of the last continuous run */
    int64_t simulated_uptime_ms; /* at the last check, or NEVER */
} Stopwatch;

/* What one check for idleness finds. */
typedef struct IdleCheck {
    const IdlePoweroff *poweroff;
    SleepFacts facts;
    bool has_continuous_run;
    bool has_calendar;  /* among the wake timers */
    Text *finished_job; /* one with `wake`; it is looked for only while no timer has that */
    json_t *status;
    Alarms alarms;
    Text reason; /* the end of "Waiting for ...", or empty */
} IdleCheck;

static Status refuse(const char *cause) {
    return fail(STATUS_FAILED, "Not powering off, since the device might not come back: %s", cause);
}

static WakeSetup wake_setup_of(const IdleCheck *check) {
    return (WakeSetup){check->poweroff->rpc->path, check->status, &check->alarms,
                       check->has_calendar, check->finished_job->length > 0};
}

/* `status` cannot find these causes by itself. */
static Status refuse_and_save(const IdleCheck *check, const char *cause) {
    refusal_save(check->poweroff->rpc->path, cause);
    return refuse(cause);
}

static Status check_wake_setup(const IdleCheck *check) {
    WakeSetup setup = wake_setup_of(check);
    ErrorMessage why;

    if (!wake_setup_is_complete(&setup, &why))
        return refuse(why.text);
    return alarms_are_writable(&check->alarms, &why) ? STATUS_DONE
                                                     : refuse_and_save(check, why.text);
}

static SleepJob sleep_job_of(const json_t *timer) {
    const json_t *last = json_object_get(timer, "last");
    bool is_running = field_is(timer, "state", "running");
    /* A slot that came during a run could not start before that had ended. */
    int64_t overdue_ms = min64(field_int(timer, "overdue_ms"),
                               json_is_object(last) ? field_int(last, "ago_ms") : NEVER);

    return (SleepJob){
        .wakes = field_bool(timer, "wake"),
        .has_failed = json_is_object(last) && !field_bool(last, "ok") &&
                      !field_int(timer, "unmet") && !field_bool(last, "stopped"),
        .is_running = is_running,
        .lasts = is_running && listed_timer_is_continuous(timer) && !field_bool(timer, "stuck"),
        .running_ms = field_int(timer, "running_ms"),
        .timeout_ms = field_int(timer, "timeout_ms"),
        .due_in_ms = json_is_integer(json_object_get(timer, "due_in_ms"))
                         ? field_int(timer, "due_in_ms") - overdue_ms
                         : NEVER,
    };
}

/* A job that runs `noshctl sleep` itself must not wait for its own end. */
static bool counts(const IdleCheck *check, const json_t *timer) {
    const char *name = field_string(timer, "name"), *caller = getenv("NOSH_TIMER");

    return !(caller && strcmp(caller, name) == 0) &&
           ((field_bool(timer, "wake") && !field_bool(timer, "from_file")) ||
            check->poweroff->is_job(name, (uid_t)field_int(timer, "owner"),
                                    check->poweroff->rpc->path));
}

static void add_due_soon(IdleCheck *check, const char *name) {
    text_printf(&check->reason, "%s, which is due within %s", name,
                duration_exact(sleep_near_ms(&check->facts)).text);
}

static Status note_timer(json_t *timer, void *context) {
    IdleCheck *check = context;
    SleepJob job = sleep_job_of(timer);
    bool waits = sleep_waits_for_job(&check->facts, &job) && counts(check, timer);

    check->has_calendar |= timer_wakes_by_calendar(timer);
    check->has_continuous_run |= waits && job.lasts;
    if (!waits || check->reason.length > 0)
        return STATUS_DONE;
    if (job.due_in_ms > 0)
        add_due_soon(check, field_string(timer, "name"));
    else
        text_printf(&check->reason, "%s, which is %s", field_string(timer, "name"),
                    field_string(timer, "state"));
    return STATUS_DONE;
}

static bool has_wake_timer(const json_t *status) {
    return json_is_object(json_object_get(status, "wake"));
}

/* With no slot to wake for, the device comes back daily for a pause, and else as late as it can. */
static WakeNote next_wake_up(const IdleCheck *check) {
    const json_t *status = check->status;
    const char *paused = field_string(status, "wake_paused");
    int64_t longest_ms = wake_longest_sleep_ms(field_int(status, "max_gap_ms"));

    if (has_wake_timer(status))
        return next_wake_from_status(status);
    return wake_note_of(*paused ? paused : check->finished_job->data,
                        *paused ? min64(PAUSED_SLEEP_MS, longest_ms) : longest_ms,
                        field_int(status, "wake_early_ms"), field_string(status, "rtc_setting"));
}

static void note_wake_facts(IdleCheck *check) {
    const json_t *status = check->status;

    check->facts.woken = field_bool(status, "woken");
    check->facts.has_alarm_program = check->alarms.program != NULL;
    check->facts.wake_in_ms =
        has_wake_timer(status) ? field_int(json_object_get(status, "wake"), "in_ms") : NEVER;
    if (!has_wake_timer(status) && check->finished_job->length == 0)
        check->poweroff->find_finished_wake_job(check->poweroff->rpc, check->finished_job);
}

/* Under --simulate, the time by which the daemon has been advanced is time waited too. */
static void note_time(IdleCheck *check, Stopwatch *stopwatch, const json_t *status) {
    int64_t uptime_ms = field_bool(status, "simulated") ? field_int(status, "uptime_ms") : 0;

    stopwatch->start_ms -= max64(0, uptime_ms - stopwatch->simulated_uptime_ms);
    stopwatch->simulated_uptime_ms = uptime_ms;
    check->facts.waited_ms = monotonic_ms() - stopwatch->start_ms;
    check->facts.counted_ms = check->facts.waited_ms - stopwatch->uncounted_ms;
    check->facts.wake_early_ms = field_int(status, "wake_early_ms");
}

static bool find_stay_awake_file(Text *reason) {
    glob_t found = {0};

    if (glob(STAY_AWAKE_GLOB, 0, NULL, &found) == 0)
        text_printf(reason, "%s to be removed", found.gl_pathv[0]);
    globfree(&found);
    return reason->length > 0;
}

/*
 * The daemon also knows of `noshctl run`, and the jobs' records of an `off` that has not failed
 * yet.
 */
static bool find_unfinished_off(const IdleCheck *check, Text *name) {
    CLEANUP(strings_free) Strings failed = field_strings(check->status, "off_failed");

    text_add(name, failed.count > 0 ? failed.all[0] : "");
    return failed.count > 0 ||
           check->poweroff->find_unfinished_off(check->poweroff->rpc->path, name);
}

static void find_other_reason(IdleCheck *check) {
    const json_t *status = check->status, *wake = json_object_get(status, "wake");
    Text *reason = &check->reason;
    TEXT(name, NAME_BYTES_MAX + 1);

    if (field_int(status, "short_sleeps") >= SHORT_SLEEPS_MAX &&
        field_int(status, "uptime_ms") < MS_PER_HOUR)
        text_printf(reason,
                    "an hour to pass, since the last %jd power-offs each lasted under a "
                    "minute. Most likely the alarm cannot be set: try 'sudo noshctl wake --arm'",
                    (intmax_t)field_int(status, "short_sleeps"));
    else if (sleep_is_patient(&check->facts) && find_unfinished_off(check, &name))
        text_printf(reason, "the 'off' of %s to succeed", name.data);
    else if (sleep_waits_for_wake_up(&check->facts))
        add_due_soon(check, field_string(wake, "name"));
    else if (!find_stay_awake_file(reason))
        logind_find_user(sleep_is_patient(&check->facts), reason);
}

/* Sets `reason` if it has to wait. */
static Status check_once(IdleCheck *check, Stopwatch *stopwatch) {
    CLEANUP(json_release) json_t *all = json_object();
    CLEANUP(json_release) json_t *before = NULL;
    RpcClient *rpc = check->poweroff->rpc;

    /* In this order: what is credited, or falls due, in between then shows in what follows. */
    Status status = rpc_report(rpc, rpc_local_status(rpc, &before), "get", "the status");
    if (status != STATUS_DONE)
        return status;
    note_time(check, stopwatch, before);
    status = rpc_each_timer(rpc, all, note_timer, check);
    if (status == STATUS_DONE)
        status = rpc_report(rpc, rpc_call(rpc, "status", json_object(), &check->status), "get",
                            "the next wake-up");
    if (status != STATUS_DONE)
        return status;
    alarms_find(&check->alarms, field_string(check->status, "rtc_setting"), NULL);
    note_wake_facts(check);
    bool is_pending = sleep_is_patient(&check->facts) &&
                      field_is(json_object_get(before, "gap"), "state", "pending");
    if (is_pending || sleep_waits_for_login(&check->facts)) {
        text_clear(&check->reason);
        text_add(&check->reason, is_pending ? "the RTC to measure the last power-off"
                                            : "a minute in which to log in");
        return STATUS_DONE;
    }
    if ((status = check_wake_setup(check)) == STATUS_DONE && check->reason.length == 0)
        find_other_reason(check);
    return status;
}

/* The hook sets an RTC's alarm last of all, as it must where doing so cuts the power. */
static Status prepare(const IdleCheck *check, const WakeNote *note) {
    const char *socket = check->poweroff->rpc->path;
    TEXT(promise, sizeof(*note) + 32);

    if (strcmp(socket, DEFAULT_SOCKET) != 0 || access(SHUTDOWN_HOOK, X_OK) < 0)
        return alarms_set(&check->alarms, note);
    if (alarms_set(&(Alarms){check->alarms.program}, note) != STATUS_DONE)
        return STATUS_FAILED;
    /*
     * The daemon's own note will not do if this wake-up is no timer's. Nor will it if the shutdown
     * cuts a hung job short, whose retry must not wake the device at once.
     */
    if (!has_wake_timer(check->status) || !sleep_is_patient(&check->facts))
        wake_note_format(&promise, note);
    return flag_set(socket, FLAG_SLEEPING, promise.data);
}

/* A valve that may be open must not stay so all night. Every boot tries `off` again. */
static WakeNote choose_wake_up(const IdleCheck *check, Text *reason) {
    WakeNote note = next_wake_up(check);
    int64_t in_ms = check->facts.wake_in_ms;
    TEXT(name, NAME_BYTES_MAX + 1);

    if (in_ms > OFF_RETRY_MS && find_unfinished_off(check, &name)) {
        note.boot_ms = min64(note.boot_ms, boottime_ms() + OFF_RETRY_MS);
        memcpy(note.name, name.data, name.length + 1);
        text_printf(reason, "The 'off' of %s has not succeeded, and is tried again in 1h.",
                    name.data);
    } else if (has_wake_timer(check->status)) {
        text_printf(reason, "%s is due in %s.", note.name, duration_brief(in_ms).text);
    } else if (*field_string(check->status, "wake_paused")) {
        text_printf(reason, "%s is paused, so the device wakes once a day.", note.name);
    } else {
        text_add(reason, "All jobs with 'wake' have finished, so it sleeps as long as it can.");
    }
    return note;
}

static Status power_off(const IdleCheck *check) {
    RpcClient *rpc = check->poweroff->rpc;
    WakeSetup setup = wake_setup_of(check);
    TEXT(text, KIB);
    ErrorMessage why;

    text_add(&text, "Powering off. ");
    WakeNote note = choose_wake_up(check, &text);
    /* Found only by the hook, these faults would cost a reboot after every boot. */
    if (!wake_setup_has_clocks(&setup, &why))
        return refuse_and_save(check, why.text);
    if (prepare(check, &note) != STATUS_DONE)
        return refuse_and_save(check, "its alarm cannot be set. Try 'sudo noshctl wake --arm'.");
    refusal_save(rpc->path, NULL);
    rpc_call(rpc, "sleeping", json_object(), NULL); /* a failing disk is no reason to stay on */
    check->poweroff->say(text.data);
    text_clear(&text);
    /* systemctl goes through logind if that runs, and straight to systemd if it is masked. */
    if (subprocess_run((const char *[]){"systemctl", "--system", "poweroff", NULL}, NEVER, &text,
                       &text))
        return STATUS_DONE;
    unlink(socket_beside(rpc->path, FLAG_SLEEPING).text);
    rpc_call(rpc, "sleeping", json_pack("{sb}", "off", false), NULL);
    error_set(&why, "'systemctl --system poweroff' failed: %s", subprocess_one_line(&text));
    refusal_save(rpc->path, why.text);
    return fail(STATUS_FAILED, "%s", why.text);
}

Status idle_poweroff_run(const IdlePoweroff *poweroff) {
    int64_t said_ms = monotonic_ms();
    Stopwatch stopwatch = {said_ms, .simulated_uptime_ms = NEVER};
    TEXT(finished_job, NAME_BYTES_MAX + 1);
    char reason[512];
    TEXT(said, sizeof(reason) + 16);

    for (;;) {
        IdleCheck check = {poweroff,
                           {.max_wait_ms = poweroff->max_wait_ms, .at_boot = poweroff->at_boot},
                           .finished_job = &finished_job,
                           .reason = text_on(reason, sizeof(reason))};
        TEXT(sentence, sizeof(said_storage));

        Status status = check_once(&check, &stopwatch);
        if (status == STATUS_DONE && check.reason.length == 0)
            status = power_off(&check);
        json_decref(check.status);
        if (status != STATUS_DONE || check.reason.length == 0)
            return status;
        if (check.has_continuous_run)
            stopwatch.uncounted_ms = check.facts.waited_ms;
        text_printf(&sentence, "Waiting for %s.", reason);
        if (strcmp(sentence.data, said.data) != 0) {
            poweroff->say(sentence.data);
            said_ms = monotonic_ms();
        }
        text_clear(&said);
        text_add(&said, sentence.data);
        rpc_disconnect(poweroff->rpc); /* so that a restart of the daemon goes unnoticed */
        /* Most work is short, and time awake is battery. */
        usleep((useconds_t)((monotonic_ms() - said_ms < EAGER_FOR_MS ? EAGER_CHECK_MS : CHECK_MS) *
                            US_PER_MS));
    }
}
