/* The table of timers, and lists of them. */
#pragma once

#include "base/base.h"
#include "core/timer.h"

/*
 * Doubly linked lists of table indexes, at 8 bytes each. One IndexLists holds many numbered lists,
 * and an index is on at most one of them. Zeroed memory is valid, so unused parts are never
 * touched.
 */

#define NO_INDEX UINT32_MAX

typedef struct IndexLists {
    struct IndexLink *links;
    uint32_t n_lists;
} IndexLists;

bool index_lists_init(IndexLists *lists, uint32_t n_lists, uint32_t n_indexes);
void index_lists_deinit(IndexLists *lists);

/* Puts the index last on the list, and takes it off any other list. */
void index_lists_append(IndexLists *lists, uint32_t list, uint32_t index);
void index_lists_remove(IndexLists *lists, uint32_t index);
bool index_lists_contain(const IndexLists *lists, uint32_t index);

/* NO_INDEX if the list is empty. */
uint32_t index_lists_first(const IndexLists *lists, uint32_t list);

/* The next index on the same list, or NO_INDEX. */
uint32_t index_lists_next(const IndexLists *lists, uint32_t index);

/* Moves all of `from` to the end of `to`, in constant time. */
void index_lists_splice(IndexLists *lists, uint32_t to, uint32_t from);

/*
 * The pool of timers, sized once, with lookups by name and by id. A timer never moves, and its
 * index in the pool lets other modules keep their own data about it in arrays.
 */

typedef struct Table {
    Timer *pool;
    /* These two arrays go by index, and are touched only for timers that need them. */
    CalendarPosition *positions;
    HandlerState *handler_states;
    uint32_t capacity;
    uint32_t n_touched; /* indexes from here on have never been used */
    uint32_t first_free;
    uint32_t count, count_saved; /* timers that are not hidden, and those not transient */
    uint32_t count_calendars;

    /* The hash table of names: index + 1, or 0. `chain` also links the free indexes. */
    uint32_t *buckets, *chain;
    uint32_t bucket_mask, seed;

    int64_t *ids;      /* by id: ids only rise, so appending keeps these sorted */
    uint32_t *indexes; /* NO_INDEX where the timer has been removed */
    uint32_t n_ids, n_removed;
} Table;

bool table_init(Table *table, uint32_t capacity, uint32_t seed);
void table_deinit(Table *table);

/* Copies `timer` in. There must be room, its name must be free and its id the highest yet. */
Timer *table_add(Table *table, const Timer *timer);
void table_remove(Table *table, Timer *timer);

/* A hidden timer keeps its index, but gives up its name and is neither counted nor visited. */
void table_hide(Table *table, Timer *timer);
void table_unhide(Table *table, Timer *timer);

Timer *table_find_name(const Table *table, const char *name);
Timer *table_find_id(const Table *table, int64_t id); /* finds hidden timers too */

/* Visits the timers in order of id. Adding or removing a timer makes the position invalid. */
uint32_t table_seek(const Table *table, int64_t after_id);
Timer *table_next(const Table *table, uint32_t *position);

static inline bool table_has_room(const Table *table) {
    return table->first_free != 0 || table->n_touched < table->capacity;
}

static inline uint32_t table_index(const Table *table, const Timer *timer) {
    return (uint32_t)(timer - table->pool);
}

static inline Timer *table_at(const Table *table, uint32_t index) {
    return index == NO_INDEX ? NULL : &table->pool[index];
}
