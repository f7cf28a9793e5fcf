/*
 * A lock on a file that is made for it and goes with it. Whoever can open a file can lock it, so
 * only the owner can open this one.
 */
#pragma once

#include <stdbool.h>

/* Waits for it, and says so if it has to. Returns -1 if the file cannot be made. */
int lock_take(const char *path);
void lock_release(const char *path, int *fd);

bool lock_is_held(const char *path);
