/*
 * Doubly linked lists of table indexes, at 8 bytes each. One IndexLists holds many numbered lists,
 * and an index is on at most one of them. Zeroed memory is valid, so unused parts are never
 * touched.
 */
#pragma once

#include "base/base.h"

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
