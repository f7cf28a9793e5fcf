/*
 * jansson's memory. It parses one request at a time, so allocating is moving a pointer, and
 * arena_reset() frees everything. jansson's allocator is process-wide, and so this is.
 */
#pragma once

#include <stddef.h>

/* `seed` is for jansson's hashes, and not 0: it would otherwise read /dev/urandom in the loop. */
void arena_install(size_t seed);

/* No jansson value may be in use. */
void arena_reset(void);
