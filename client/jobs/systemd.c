#include "jobs/systemd.h"

#include <ctype.h>

#include "base/fs.h"
#include "jobs/store.h"
#include "jobs/unit.h"
#include "shared/fields.h"
#include "shared/status.h"
#include "shared/subprocess.h"
#include "wire/compact.h"

enum { WORDS_MAX = 8 };

static bool run_tool(const char *const *argv, Text *output) {
    return subprocess_run(argv, NEVER, output, output);
}

static const char *scope(void) {
    return caller_is_root() ? "--system" : "--user";
}

bool systemctl(ErrorMessage *why, const char *verb, ...) {
    const char *argv[WORDS_MAX] = {"systemctl", scope(), verb};
    TEXT(output, KIB);
    va_list arguments;

    va_start(arguments, verb);
    for (size_t i = 3; i < WORDS_MAX - 1 && (argv[i] = va_arg(arguments, const char *));)
        i++;
    va_end(arguments);

    return run_tool(argv, &output) ||
           (why && error_set(why, "'systemctl %s %s' failed: %s", scope(), verb,
                             subprocess_one_line(&output)));
}

/* Runs `command`, which ends with NULL, with the operands after it. With none it does nothing. */
static void run_on_all(const char *const *command, const json_t *operands, Text *output) {
    size_t count = json_array_size(operands), first = 0;
    const char **argv = grow(NULL, WORDS_MAX + count, sizeof(*argv));

    for (; command[first]; first++)
        argv[first] = command[first];
    for (size_t i = 0; i <= count; i++)
        argv[first + i] = word_at(operands, i);
    if (count > 0)
        run_tool(argv, output);
    free(argv);
}

void systemd_stop(const json_t *units) {
    TEXT(output, KIB);

    run_on_all((const char *[]){"systemctl", scope(), "stop", NULL}, units, &output);
    run_on_all((const char *[]){"systemctl", scope(), "reset-failed", NULL}, units, &output);
}

/* systemd checks only files. The real program may exist only on the device, or on a disk that comes
 * later. */
static void write_samples(const Job *const *jobs, size_t count, const char *directory,
                          json_t *paths) {
    for (size_t i = 0; i < count; i++) {
        Job job = *jobs[i];

        job.program = job.socket = "-";
        CLEANUP(free_chars) char *text = unit_service_text("/bin/true", &job);
        file_write(words_add(paths, path_in(directory, unit_service_name(job.name).text).text),
                   text);
    }
}

char *systemd_verify(const Job *const *jobs, size_t count) {
    CLEANUP(json_release) json_t *paths = json_array();
    Path scratch = path_in(caller_is_root() && access("/run", W_OK) == 0 ? "/run" : "/tmp",
                           "nosh-check-XXXXXX");
    size_t size = (16 + 4 * count) * KIB;

    if (count > 0 && mkdtemp(scratch.text))
        write_samples(jobs, count, scratch.text, paths);
    Text output = text_on(grow(NULL, size, 1), size);

    /* Its exit status is no guide: it also reports on other units, and ignores bad values. */
    run_on_all((const char *[]){"systemd-analyze", scope(), "verify", "--man=no", NULL}, paths,
               &output);
    for (size_t i = 0; word_at(paths, i); i++)
        unlink(word_at(paths, i));
    if (count > 0)
        rmdir(scratch.text);
    return output.data;
}

bool systemd_accepts(const char *findings, const char *job, bool lines_only, ErrorMessage *why) {
    TEXT(mark, 128);

    text_printf(&mark, "%s:", unit_service_name(job).text);
    for (const char *at = findings; (at = strstr(at, mark.data));) {
        at += mark.length;
        if (lines_only && !isdigit((unsigned char)*at))
            continue;
        at += strspn(at, "0123456789: ");
        return error_set(why, "systemd does not accept a property. It says: %.*s",
                         (int)strcspn(at, "\n"), at);
    }
    return true;
}
