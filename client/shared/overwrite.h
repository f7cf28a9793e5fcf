/* Writes a file that may be on a FAT boot partition, and disturbs that as little as possible. */
#pragma once

/*
 * Overwrites the file in place and syncs it: on FAT a rename is no safer, and touches more of the
 * partition. `flags` are added to those for open(). Returns 0 or an errno value.
 */
int overwrite_file(const char *path, int flags, const char *text);
