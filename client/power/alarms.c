#include "power/alarms.h"

#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/stat.h>

#include "power/sleep_rule.h"
#include "shared/careful_files.h"
#include "shared/messages.h"
#include "shared/processes.h"
#include "shared/rpc_client.h"
#include "wire/notes.h"
#include "wire/socket.h"

const char *alarm_program_find(const char *given) {
    return given ? given : lstat(ALARM_PROGRAM, &(struct stat){0}) == 0 ? ALARM_PROGRAM : NULL;
}

/*
 * It is run by the path that was checked, so a link on the way cannot be changed in between.
 * Someone who is not root runs it with only their own rights, so it may be their own.
 */
static bool resolve(const char *path, Path *real, ErrorMessage *why) {
    int error = trusted_path_resolve(path, geteuid(), real);

    if (error == EPERM)
        return error_set(
            why,
            "The alarm program is not run, since %.200s has to be root's and writable by "
            "nobody else. Use 'sudo chown root' and 'sudo chmod go-w' on it.",
            real->text);
    return error == 0 ||
           error_set(why, "Cannot use %.300s as the alarm program: %s.", path, strerror(error));
}

bool alarm_program_is_safe(const char *path, ErrorMessage *why) {
    Path real;

    return resolve(path, &real, why) &&
           (access(real.text, X_OK) == 0 ||
            error_set(why, "The alarm program %.300s cannot be run: %s.", path, strerror(errno)));
}

static bool call(const char *path, const char *verb, const char *argument, int64_t limit_ms,
                 Text *output, ErrorMessage *why) {
    Path real;
    TEXT(errors, 300);

    return resolve(path, &real, why) &&
           (subprocess_run((const char *[]){real.text, verb, argument, NULL}, limit_ms, output,
                           &errors) ||
            error_set(why, "'%.300s %s' failed%s%s", path, verb, errors.length > 0 ? ": " : ".",
                      subprocess_one_line(&errors)));
}

static bool alarm_program_set(const char *path, int64_t seconds, ErrorMessage *why) {
    TEXT(argument, 32);
    TEXT(output, 64);

    text_int(&argument, seconds);
    return call(path, "set", argument.data, ALARM_PROGRAM_LIMIT_MS, &output, why);
}

static bool alarm_program_clear(const char *path, ErrorMessage *why) {
    TEXT(output, 64);

    return call(path, "clear", NULL, ALARM_PROGRAM_LIMIT_MS, &output, why);
}

bool alarm_program_now(const char *path, int64_t limit_ms, int64_t *unix_sec, ErrorMessage *why) {
    TEXT(output, 64);

    if (!call(path, "now", NULL, limit_ms, &output, why))
        return false;
    const char *digits = subprocess_one_line(&output);
    size_t length = strspn(digits, "0123456789");

    *unix_sec = strtoll(digits, NULL, 10);
    return (length > 0 && length <= 11 && digits[length] == '\0') ||
           error_set(why, "'%.300s now' printed '%s', which is not Unix seconds.", path, digits);
}

void alarm_program_check(const char *path, Strings *warnings) {
    TEXT(output, 4 * KIB);
    char *rest = output.data;

    if (!call(path, "check", NULL, ALARM_PROGRAM_LIMIT_MS, &output, &(ErrorMessage){0}))
        return;
    for (const char *line; (line = strsep(&rest, "\r\n"));) {
        CLEANUP(free_chars) char *safe = printable(line);

        if (line[strspn(line, " \t")] != '\0')
            strings_add(warnings, safe);
    }
}

enum {
    ANY_RTC_SEC = 23 * 60 * 60, /* some compare only the time of day, and refuse more */
    READINGS_MAX = 5,
};

static const RtcDevice itself = {.number = RTC_THE_DIRECTORY};

static void add_all(Alarms *alarms, const char *directory) {
    RtcDevice devices[RTCS_MAX];
    size_t count = rtc_list(directory, devices);

    for (size_t i = 0; i < count && alarms->count < ARRAY_SIZE(alarms->rtcs); i++) {
        Text rtc = text_on(alarms->rtcs[alarms->count], sizeof(alarms->rtcs[0]));
        TEXT(file, PATH_MAX);

        rtc_path(&rtc, directory, &devices[i]);
        text_printf(&file, "%s/wakealarm", rtc.data);
        alarms->count += access(file.data, F_OK) == 0;
    }
}

void alarms_find(Alarms *alarms, const char *rtc_setting, const char *program) {
    TEXT(name, DIRECTORY_PATH_MAX);
    TEXT(parent, DIRECTORY_PATH_MAX);

    text_add(&name, rtc_setting);
    text_add(&parent, rtc_setting);
    alarms->program = alarm_program_find(program);
    alarms->count = 0;
    if (strcmp(rtc_setting, RTC_NONE) != 0)
        add_all(alarms,
                rtc_number_of(basename(name.data)) >= 0 ? dirname(parent.data) : rtc_setting);
}

static int write_alarm(const char *rtc, int64_t seconds) {
    TEXT(path, PATH_MAX);

    text_printf(&path, "%s/wakealarm", rtc);
    CLEANUP(close_fd) int fd = open(path.data, O_WRONLY | O_TRUNC | O_CLOEXEC | O_NOFOLLOW);
    return fd < 0 || dprintf(fd, "%jd\n", (intmax_t)seconds) < 0 ? errno : 0;
}

/* Until two readings agree: an alarm that is counted from a garbled one may never ring. */
static int read_time(const char *rtc, int64_t *seconds) {
    int error = rtc_read(rtc, &itself, "since_epoch", seconds);

    for (int i = 1; i < READINGS_MAX; i++) {
        int64_t before = error == 0 ? *seconds : -2;

        error = rtc_read(rtc, &itself, "since_epoch", seconds);
        if (error == 0 && (*seconds == before || *seconds == before + 1))
            return 0;
    }
    return error != 0 ? error : EIO;
}

/* An alarm that is set has to be cleared first. Sets `stored` to what reads back, or to 0. */
static int replace_alarm(const char *rtc, int64_t wanted, int64_t *stored) {
    int error = write_alarm(rtc, 0);

    if (error == 0)
        error = write_alarm(rtc, wanted);
    if (error != 0 || rtc_read(rtc, &itself, "wakealarm", stored) != 0)
        *stored = 0;
    return error;
}

/* Some chips keep no seconds, and the kernel rounds their alarm down. */
static bool stands_for(int64_t stored, int64_t wanted) {
    return stored == wanted || stored == wanted - wanted % 60;
}

static Status set_one(const char *rtc, int64_t ahead_sec) {
    int64_t now = 0, stored = 0, before = 0;
    int error = read_time(rtc, &now);

    if (error != 0)
        return fail(STATUS_FAILED, "Cannot set the alarm of %s, since its time cannot be read: %s.",
                    rtc, strerror(error));
    rtc_read(rtc, &itself, "wakealarm", &before);
    int64_t wanted = now + ahead_sec;
    error = replace_alarm(rtc, wanted, &stored);
    if (error != 0 && ahead_sec > ANY_RTC_SEC)
        error = replace_alarm(rtc, wanted = now + ANY_RTC_SEC, &stored);
    if (stands_for(stored, wanted) && stored < now + ALARM_LEAST_SEC)
        error = replace_alarm(rtc, wanted = stored + 60, &stored);
    if (stands_for(stored, wanted))
        return STATUS_DONE;
    /* With some power latches even a reboot cuts the power, so any alarm is better than none. */
    if (stored <= now)
        replace_alarm(rtc,
                      before > now + ALARM_LEAST_SEC ? before : now + 2 * (int64_t)ALARM_LEAST_SEC,
                      &stored);
    return error != 0
               ? fail(STATUS_FAILED, "Cannot set the alarm of %s: %s.%s", rtc, strerror(error),
                      error == EACCES ? " Use sudo." : "")
               : fail(STATUS_FAILED, "The alarm of %s was set, but does not read back.", rtc);
}

static int64_t lead_sec(const WakeNote *note) {
    return sleep_alarm_in_sec(wake_note_in_ms(note), note->early_ms);
}

bool alarms_are_usable(const Alarms *alarms, ErrorMessage *why) {
    if (alarms->count == 0 && !alarms->program)
        return error_set(why, NO_ALARM);
    return !alarms->program || alarm_program_is_safe(alarms->program, why);
}

bool alarms_are_writable(const Alarms *alarms, ErrorMessage *why) {
    for (size_t i = 0; i < alarms->count; i++) {
        TEXT(path, PATH_MAX);
        text_printf(&path, "%s/wakealarm", alarms->rtcs[i]);
        if (access(path.data, W_OK) < 0)
            return error_set(why, "Cannot write %.600s: %s. Use sudo.", path.data, strerror(errno));
    }
    return true;
}

bool alarms_have_clocks(const Alarms *alarms, ErrorMessage *why) {
    for (size_t i = 0; i < alarms->count; i++) {
        int error = read_time(alarms->rtcs[i], &(int64_t){0});
        if (error != 0)
            return error_set(
                why,
                "%.500s cannot be given an alarm, since its time cannot be read: %s. Set it "
                "with hwclock, or take it away.",
                alarms->rtcs[i], strerror(error));
    }
    return true;
}

Status alarms_set(const Alarms *alarms, const WakeNote *note) {
    Status status = STATUS_DONE;
    ErrorMessage why;

    /* First, since setting an RTC's alarm may cut the power. */
    if (alarms->program && !alarm_program_set(alarms->program, lead_sec(note), &why))
        status = fail(STATUS_FAILED, "Cannot set the board's alarm. %s", why.text);
    for (size_t i = 0; i < alarms->count; i++)
        if (set_one(alarms->rtcs[i], lead_sec(note)) != STATUS_DONE)
            status = STATUS_FAILED;
    return status;
}

Status alarms_clear(const Alarms *alarms) {
    Status status = STATUS_DONE;
    ErrorMessage why;

    if (alarms->program && !alarm_program_clear(alarms->program, &why))
        status = fail(STATUS_FAILED, "Cannot clear the board's alarm. %s", why.text);
    for (size_t i = 0; i < alarms->count; i++) {
        int error = write_alarm(alarms->rtcs[i], 0);
        if (error != 0)
            status = fail(STATUS_FAILED, "Cannot clear the alarm of %s: %s.", alarms->rtcs[i],
                          strerror(error));
    }
    return status;
}

int64_t alarm_rings_in_sec(const char *rtc) {
    int64_t now, stored;

    return read_time(rtc, &now) == 0 && rtc_read(rtc, &itself, "wakealarm", &stored) == 0 &&
                   stored > now
               ? stored - now
               : -1;
}

bool flag_is_set(const char *socket, const char *flag) {
    return access(socket_beside(socket, flag).text, F_OK) == 0;
}

Status flag_set(const char *socket, const char *flag, const char *text) {
    Path path = socket_beside(socket, flag);
    int error = file_write(path.text, text);

    return error == 0 ? STATUS_DONE
                      : fail(STATUS_FAILED, "Cannot make %s: %s.%s", path.text, strerror(error),
                             error == EACCES ? " Use sudo." : "");
}

WakeNote next_wake_from_status(const json_t *status) {
    const json_t *wake = json_object_get(status, "wake");

    return wake_note_of(field_string(wake, "name"), field_int(wake, "in_ms"),
                        field_int(status, "wake_early_ms"), field_string(status, "rtc_setting"));
}

bool next_wake_read_notes(const char *socket, WakeNote *note) {
    return wake_note_read(socket, FLAG_SLEEPING, note) ||
           wake_note_read(socket, WAKE_NOTE_FILE, note) ||
           wake_note_read(socket, WAKE_NONE_FILE, note);
}

Status next_wake_arm(const char *socket, const WakeNote *note, const Alarms *alarms) {
    if (flag_is_set(socket, FLAG_DISARMED))
        return fail(STATUS_FAILED,
                    "The alarms are disarmed until the next boot. To undo that, remove %s.",
                    socket_beside(socket, FLAG_DISARMED).text);
    if (note->name[0] && alarms->count == 0 && !alarms->program)
        return fail(STATUS_FAILED, NO_ALARM);
    if (note->name[0])
        return alarms_set(alarms, note);
    if (flag_is_set(socket, FLAG_SLEEPING))
        return fail(STATUS_FAILED, "'noshctl sleep' is powering off, but no wake-up is noted.");
    /* Otherwise an alarm that is set may be someone else's. */
    return flag_is_set(socket, WAKE_NONE_FILE) ? alarms_clear(alarms) : STATUS_DONE;
}
