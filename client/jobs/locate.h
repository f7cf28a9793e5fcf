/* Finds the programs and users that a job names, on this machine. */
#pragma once

#include "wire/socket.h"

#define SYSTEMD_PATH "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

/* Links are not resolved: a program may act on the name that it is called by. */
Path locate_absolute(const char *path);
/* A bare name is looked for in `directories`, which are joined by colons. */
bool locate_program(const char *command, const char *directories, Path *program, ErrorMessage *why);
/* By name or number. */
bool locate_user(const char *word, uid_t *uid, ErrorMessage *why);
