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
