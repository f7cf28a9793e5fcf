#include "core/index_lists.h"

/* Link 0 means "none". The heads of the lists follow it, and then the entries. */
typedef struct IndexLink {
    uint32_t previous, next;
} IndexLink;

static uint32_t index_link(const IndexLists *lists, uint32_t index) {
    return 1 + lists->n_lists + index;
}

static void join(IndexLists *lists, uint32_t first, uint32_t second) {
    lists->links[first].next = second;
    lists->links[second].previous = first;
}

static uint32_t head_link(IndexLists *lists, uint32_t list) {
    if (lists->links[1 + list].next == 0)
        join(lists, 1 + list, 1 + list);
    return 1 + list;
}

bool index_lists_init(IndexLists *lists, uint32_t n_lists, uint32_t n_indexes) {
    lists->n_lists = n_lists;
    lists->links = calloc(index_link(lists, n_indexes), sizeof(IndexLink));
    return lists->links != NULL;
}

void index_lists_deinit(IndexLists *lists) {
    free(lists->links);
}

bool index_lists_contain(const IndexLists *lists, uint32_t index) {
    return lists->links[index_link(lists, index)].next != 0;
}

void index_lists_remove(IndexLists *lists, uint32_t index) {
    IndexLink *link = &lists->links[index_link(lists, index)];

    if (link->next != 0) {
        join(lists, link->previous, link->next);
        *link = (IndexLink){0};
    }
}

void index_lists_append(IndexLists *lists, uint32_t list, uint32_t index) {
    uint32_t head = head_link(lists, list), link = index_link(lists, index);

    index_lists_remove(lists, index);
    join(lists, lists->links[head].previous, link);
    join(lists, link, head);
}

static uint32_t index_after(const IndexLists *lists, uint32_t link) {
    uint32_t next = lists->links[link].next;

    return next <= lists->n_lists ? NO_INDEX : next - index_link(lists, 0);
}

uint32_t index_lists_first(const IndexLists *lists, uint32_t list) {
    return index_after(lists, 1 + list);
}

uint32_t index_lists_next(const IndexLists *lists, uint32_t index) {
    return index_after(lists, index_link(lists, index));
}

void index_lists_splice(IndexLists *lists, uint32_t to, uint32_t from) {
    if (index_lists_first(lists, from) == NO_INDEX)
        return;
    uint32_t target = head_link(lists, to), source = head_link(lists, from);
    IndexLink ends = lists->links[source];

    join(lists, lists->links[target].previous, ends.next);
    join(lists, ends.previous, target);
    join(lists, source, source);
}
