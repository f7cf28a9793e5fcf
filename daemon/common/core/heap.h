/* A priority queue of a table's timers, by a key and then by id. */
#pragma once

#include "core/table.h"

typedef struct Heap {
    const Table *table;
    int64_t *keys;
    uint32_t *indexes;
    /* For each table index, the heap position + 1, or 0. Disjoint heaps can share this array. */
    uint32_t *positions;
    uint32_t count;
} Heap;

bool heap_init(Heap *heap, const Table *table, uint32_t *positions);
void heap_deinit(Heap *heap);

void heap_push(Heap *heap, const Timer *timer, int64_t key);
void heap_remove(Heap *heap, const Timer *timer); /* harmless if it is not queued */

/* NEVER and NULL when it is empty. */
int64_t heap_first_key(const Heap *heap);
Timer *heap_first(const Heap *heap);
