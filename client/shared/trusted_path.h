/* Whether only root can change what a path leads to. */
#pragma once

#include "wire/socket.h"

/*
 * Looks at the file and every directory on the way, before and after links are followed. `trusted`
 * is one more owner that will do. Returns 0 and sets `found` to the real path; or EPERM, and sets
 * it to what others can change; or another errno value.
 */
int trusted_path_resolve(const char *path, uid_t trusted, Path *found);
