#include "rpc/arena.h"

#include <jansson.h>
#include <stdalign.h>
#include <sys/mman.h>

#include "base/base.h"

enum {
    ARENA_BYTES = 1024 * KIB, /* the costliest line, 8 KiB of [{},{},...], takes two thirds */
    KEPT_BYTES = 64 * KIB,    /* a multiple of any page size */
};

static alignas(KEPT_BYTES) char arena[ARENA_BYTES];
static size_t used;

static void *arena_allocate(size_t size) {
    size_t step = (size + alignof(max_align_t) - 1) & ~(alignof(max_align_t) - 1);

    if (step <= ARENA_BYTES - used) {
        used += step;
        return arena + used - step;
    }
    /* jansson corrupts memory if an allocation fails during a parse. A restart does less harm. */
    void *memory = malloc(size);
    if (!memory)
        abort();
    return memory;
}

static void arena_free(void *memory) {
    if ((uintptr_t)memory - (uintptr_t)arena >= ARENA_BYTES)
        free(memory);
}

void arena_install(size_t seed) {
    json_set_alloc_funcs(arena_allocate, arena_free);
    json_object_seed(seed);
}

void arena_reset(void) {
    if (used > KEPT_BYTES)
        madvise(arena + KEPT_BYTES, ARENA_BYTES - KEPT_BYTES, MADV_DONTNEED);
    used = 0;
}
