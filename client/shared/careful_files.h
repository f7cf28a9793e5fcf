/* Files that need care: those that root acts on, and those on the boot partition. */
#pragma once

#include "wire/socket.h"

/* Whether only root can change what a path leads to. */

/*
 * Looks at the file and every directory on the way, before and after links are followed. `trusted`
 * is one more owner that will do. Returns 0 and sets `found` to the real path; or EPERM, and sets
 * it to what others can change; or another errno value.
 */
int trusted_path_resolve(const char *path, uid_t trusted, Path *found);

/* Writes a file that may be on a FAT boot partition, and disturbs that as little as possible. */

/*
 * Overwrites the file in place and syncs it: on FAT a rename is no safer, and touches more of the
 * partition. `flags` are added to those for open(). Returns 0 or an errno value.
 */
int overwrite_file(const char *path, int flags, const char *text);
