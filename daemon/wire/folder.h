#pragma once

#include <sys/types.h>

/*
 * Opens a folder, first making it and its parents if they are missing, durably. `mode` is for the
 * folder itself. Returns the descriptor, or -1 with errno set.
 */
int folder_open(const char *path, mode_t mode);
