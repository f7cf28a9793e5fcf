/* Preloaded to count heap allocations, in the first eight bytes of the file $ALLOCATIONS. */
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#pragma GCC visibility push(default)

void *real_malloc(size_t size) __asm__("__libc_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__libc_calloc");
void *real_realloc(void *memory, size_t size) __asm__("__libc_realloc");
void *real_memalign(size_t alignment, size_t size) __asm__("__libc_memalign");

static uint64_t before_main, *counter = &before_main;

__attribute__((constructor)) static void map_counter(void) {
    const char *path = getenv("ALLOCATIONS");
    int fd = path ? open(path, O_RDWR | O_CLOEXEC) : -1;

    counter = mmap(NULL, sizeof(*counter), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (counter == MAP_FAILED)
        abort();
    close(fd);
}

void *malloc(size_t size) {
    ++*counter;
    return real_malloc(size);
}

void *calloc(size_t count, size_t size) {
    ++*counter;
    return real_calloc(count, size);
}

void *realloc(void *memory, size_t size) {
    ++*counter;
    return real_realloc(memory, size);
}

void *aligned_alloc(size_t alignment, size_t size) {
    ++*counter;
    return real_memalign(alignment, size);
}
