/* Finds the programs and users that a job names, on this machine. */
#pragma once

#include "jobs/job.h"
#include "wire/socket.h"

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
