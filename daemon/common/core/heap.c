#include "core/heap.h"

/* Four children halve the depth, and their keys lie side by side in memory. */
enum { ARITY = 4 };

typedef struct HeapEntry {
    int64_t key;
    uint32_t index; /* in the table */
} HeapEntry;

/* The two arrays share an allocation, since each allocation touches a page even if unused. */
bool heap_init(Heap *heap, const Table *table, uint32_t *positions) {
    int64_t *keys = calloc(table->capacity, sizeof(int64_t) + sizeof(uint32_t));

    *heap = (Heap){table, keys, keys ? (uint32_t *)(keys + table->capacity) : NULL};
    heap->positions = positions;
    return keys && positions;
}

void heap_deinit(Heap *heap) {
    free(heap->keys);
}

static HeapEntry entry_at(const Heap *heap, uint32_t position) {
    return (HeapEntry){heap->keys[position], heap->indexes[position]};
}

static void entry_put(Heap *heap, uint32_t position, HeapEntry entry) {
    heap->keys[position] = entry.key;
    heap->indexes[position] = entry.index;
    heap->positions[entry.index] = position + 1;
}

static bool precedes(const Heap *heap, HeapEntry a, HeapEntry b) {
    if (a.key != b.key)
        return a.key < b.key;
    return heap->table->pool[a.index].id < heap->table->pool[b.index].id;
}

static uint32_t least_child(const Heap *heap, uint32_t position) {
    uint32_t first = position * ARITY + 1, least = first;

    for (uint32_t child = first + 1; child < first + ARITY && child < heap->count; child++)
        if (precedes(heap, entry_at(heap, child), entry_at(heap, least)))
            least = child;
    return least;
}

/* Moves the hole at `position` up or down to where `entry` belongs. */
static void settle(Heap *heap, uint32_t position, HeapEntry entry) {
    while (position > 0 && precedes(heap, entry, entry_at(heap, (position - 1) / ARITY))) {
        entry_put(heap, position, entry_at(heap, (position - 1) / ARITY));
        position = (position - 1) / ARITY;
    }
    for (;;) {
        uint32_t child = least_child(heap, position);
        if (child >= heap->count || !precedes(heap, entry_at(heap, child), entry))
            break;
        entry_put(heap, position, entry_at(heap, child));
        position = child;
    }
    entry_put(heap, position, entry);
}

void heap_push(Heap *heap, const Timer *timer, int64_t key) {
    settle(heap, heap->count++, (HeapEntry){key, table_index(heap->table, timer)});
}

void heap_remove(Heap *heap, const Timer *timer) {
    uint32_t *stored = &heap->positions[table_index(heap->table, timer)];

    if (*stored == 0)
        return;
    uint32_t position = *stored - 1;
    *stored = 0;
    if (position < --heap->count)
        settle(heap, position, entry_at(heap, heap->count));
}

int64_t heap_first_key(const Heap *heap) {
    return heap->count > 0 ? heap->keys[0] : NEVER;
}

Timer *heap_first(const Heap *heap) {
    return heap->count > 0 ? table_at(heap->table, heap->indexes[0]) : NULL;
}
