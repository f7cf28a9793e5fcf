#include "core/index_lists.h"

/* Link 0 means "none". The heads of the lists follow it, and then the entries. */
typedef struct IndexLink {
    uint32_t previous, next;
} IndexLink;

static uint32_t index_link(const IndexLists *index_lists, uint32_t index) {
    return 1 + index_lists->n_lists + index;
}

static void join(IndexLists *index_lists, uint32_t first, uint32_t second) {
    index_lists->links[first].next = second;
    index_lists->links[second].previous = first;
}

static uint32_t head_link(IndexLists *index_lists, uint32_t list) {
    if (index_lists->links[1 + list].next == 0)
        join(index_lists, 1 + list, 1 + list);
    return 1 + list;
}

bool index_lists_init(IndexLists *index_lists, uint32_t n_lists, uint32_t n_indexes) {
    index_lists->n_lists = n_lists;
    index_lists->links = calloc(index_link(index_lists, n_indexes), sizeof(IndexLink));
    return index_lists->links != NULL;
}

void index_lists_deinit(IndexLists *index_lists) {
    free(index_lists->links);
}

bool index_lists_contain(const IndexLists *index_lists, uint32_t index) {
    return index_lists->links[index_link(index_lists, index)].next != 0;
}

void index_lists_remove(IndexLists *index_lists, uint32_t index) {
    IndexLink *link = &index_lists->links[index_link(index_lists, index)];

    if (link->next != 0) {
        join(index_lists, link->previous, link->next);
        *link = (IndexLink){0};
    }
}

void index_lists_append(IndexLists *index_lists, uint32_t list, uint32_t index) {
    uint32_t head = head_link(index_lists, list), link = index_link(index_lists, index);

    index_lists_remove(index_lists, index);
    join(index_lists, index_lists->links[head].previous, link);
    join(index_lists, link, head);
}

static uint32_t index_after(const IndexLists *index_lists, uint32_t link) {
    uint32_t next = index_lists->links[link].next;

    return next <= index_lists->n_lists ? NO_INDEX : next - index_link(index_lists, 0);
}

uint32_t index_lists_first(const IndexLists *index_lists, uint32_t list) {
    return index_after(index_lists, 1 + list);
}

uint32_t index_lists_next(const IndexLists *index_lists, uint32_t index) {
    return index_after(index_lists, index_link(index_lists, index));
}

void index_lists_splice(IndexLists *index_lists, uint32_t to, uint32_t from) {
    if (index_lists_first(index_lists, from) == NO_INDEX)
        return;
    uint32_t target = head_link(index_lists, to), source = head_link(index_lists, from);
    IndexLink ends = index_lists->links[source];

    join(index_lists, index_lists->links[target].previous, ends.next);
    join(index_lists, ends.previous, target);
    join(index_lists, source, source);
}
