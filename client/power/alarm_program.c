#include "power/alarm_program.h"

#include <errno.h>
#include <sys/stat.h>

#include "base/now.h"
#include "calendar/date.h"
#include "shared/fields.h"
#include "shared/status.h"
#include "shared/subprocess.h"
#include "shared/trusted_path.h"
#include "wire/notes.h"

#define RETRY_US (250 * US_PER_MS)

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

bool alarm_program_set(const char *path, int64_t seconds, ErrorMessage *why) {
    TEXT(argument, 32);
    TEXT(output, 64);

    text_int(&argument, seconds);
    return call(path, "set", argument.data, ALARM_PROGRAM_LIMIT_MS, &output, why);
}

bool alarm_program_clear(const char *path, ErrorMessage *why) {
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

void alarm_program_check(const char *path, json_t *warnings) {
    TEXT(output, 4 * KIB);
    char *rest = output.data;

    if (!call(path, "check", NULL, ALARM_PROGRAM_LIMIT_MS, &output, &(ErrorMessage){0}))
        return;
    for (const char *line; (line = strsep(&rest, "\r\n"));) {
        CLEANUP(free_chars) char *safe = printable(line);

        if (line[strspn(line, " \t")] != '\0')
            words_add(warnings, safe);
    }
}

/* Asks for the board's time until it answers, since at boot the bus's driver may load late. */
static bool ask(const char *program, int64_t *unix_sec, ErrorMessage *why) {
    int64_t end_ms = monotonic_ms() + ALARM_PROGRAM_LIMIT_MS;

    while (!alarm_program_now(program, max64(MS_PER_SEC, end_ms - monotonic_ms()), unix_sec, why)) {
        if (monotonic_ms() >= end_ms)
            return false;
        usleep(RETRY_US);
    }
    return true;
}

static BoardClock set_clock(const char *program, ErrorMessage *why) {
    int64_t unix_sec;

    if (has_network_time())
        return BOARD_OK;
    if (!alarm_program_is_safe(program, why) || !ask(program, &unix_sec, why))
        return BOARD_SILENT;
    if (unix_sec < YEAR_2025_SEC || unix_sec >= ZONE_SEC_MAX) {
        error_set(why, "The board's clock reads %s.", date_plain(unix_sec * MS_PER_SEC).text);
        return BOARD_UNSET;
    }
    struct timespec middle = {(time_t)unix_sec, 500000000};
    if (has_network_time() || clock_settime(CLOCK_REALTIME, &middle) == 0)
        return BOARD_OK;
    error_set(why, "%s.", strerror(errno));
    return BOARD_SILENT;
}

Status board_clock_set_system_clock(const char *program, const char *socket) {
    ErrorMessage why;
    BoardClock clock = set_clock(program, &why);
    int error = board_note_write(socket, clock);

    if (clock != BOARD_OK)
        return fail(STATUS_FAILED, "Cannot set the date from the board. %s", why.text);
    return error == 0
               ? STATUS_DONE
               : fail(STATUS_FAILED, "Cannot leave a note beside %s: %s.", socket, strerror(error));
}
