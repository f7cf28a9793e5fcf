/* What a job needs of the machine that it runs on. */
#pragma once

#include "base/text.h"
#include "jobs/job.h"
#include "wire/socket.h"

/* Finds the programs and users that a job names, on this machine. */

#define SYSTEMD_PATH "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

/* Links are not resolved: a program may act on the name that it is called by. */
Path locate_absolute(const char *path);
/* A bare name is looked for in `directories`, which are joined by colons. */
bool locate_program(const char *command, const char *directories, Path *program, ErrorMessage *why);
/*
 * Gives `condition`, `on` and `off` the full paths of their programs. If one cannot be found or
 * cannot work, `failed` is set to its option.
 */
bool locate_steps(Job *job, const char *directories, Option *failed, ErrorMessage *why);
/* Refuses an `on` or `off` whose program, as this machine has it, would never exit. */
bool locate_check_switching(const Job *job, ErrorMessage *why);

/* By name or number. */
bool locate_user(const char *word, uid_t *uid, ErrorMessage *why);

/* Has systemd-analyze check the properties that jobs give their units. */

/*
 * Returns what `systemd-analyze verify` prints about these jobs' units, to free(). systemd ignores
 * a property that it cannot use, so this is the only way to hear of one.
 */
char *systemd_verify(const Job *const *jobs, size_t count);
/*
 * Whether those findings have no complaint about the unit. With `lines_only`, a complaint counts
 * only if it gives a line number.
 */
bool systemd_accepts(const char *findings, const char *job, bool lines_only, ErrorMessage *why);
