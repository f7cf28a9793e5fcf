#include "jobs/systemd.h"

#include <ctype.h>

#include "base/fs.h"
#include "jobs/store.h"
#include "jobs/unit.h"
#include "shared/fields.h"
#include "shared/status.h"
#include "shared/subprocess.h"
#include "wire/compact.h"

/*
 * systemd checks only files, so each job gets a sample unit. That runs /bin/true, since the real
 * program may exist only on the device, or on a disk that comes later.
 */
static void write_sample(const Job *real, const char *path) {
    Job job = *real;

    job.program = job.socket = "-";
    CLEANUP(free_chars) char *text = unit_service_text("/bin/true", &job);

    file_write(path, text);
}

char *systemd_verify(const Job *const *jobs, size_t count) {
    const char *const command[] = {"systemd-analyze", caller_is_root() ? "--system" : "--user",
                                   "verify", "--man=no"};
    Path scratch = path_in(caller_is_root() && access("/run", W_OK) == 0 ? "/run" : "/tmp",
                           "nosh-check-XXXXXX");
    size_t size = (16 + 4 * count) * KIB;
    Text output = text_on(grow(NULL, size, 1), size);
    CLEANUP(strings_free) Strings argv = {0};

    if (count == 0 || !mkdtemp(scratch.text))
        return output.data;
    for (size_t i = 0; i < ARRAY_SIZE(command); i++)
        strings_add(&argv, command[i]);
    for (size_t i = 0; i < count; i++)
        write_sample(jobs[i], strings_printf(&argv, "%s/%s", scratch.text,
                                             unit_service_name(jobs[i]->name).text));
    /* Its exit status is no guide: it also reports on other units, and ignores bad values. */
    subprocess_run((const char *const *)argv.all, NEVER, &output, &output);
    for (size_t i = ARRAY_SIZE(command); i < argv.count; i++)
        unlink(argv.all[i]);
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
