#include "core/ring.h"

/* Link 0 means "none". The lists' heads follow it, and then the slots. */
typedef struct RingLink {
    uint32_t previous, next;
} RingLink;

static uint32_t slot_link(const Rings *rings, uint32_t slot) {
    return 1 + rings->n_lists + slot;
}

static void join(Rings *rings, uint32_t first, uint32_t second) {
    rings->links[first].next = second;
    rings->links[second].previous = first;
}

static uint32_t head_link(Rings *rings, uint32_t list) {
    if (rings->links[1 + list].next == 0)
        join(rings, 1 + list, 1 + list);
    return 1 + list;
}

bool rings_init(Rings *rings, uint32_t n_lists, uint32_t n_slots) {
    rings->n_lists = n_lists;
    rings->links = calloc(slot_link(rings, n_slots), sizeof(RingLink));
    return rings->links != NULL;
}

void rings_deinit(Rings *rings) {
    free(rings->links);
}

bool rings_contain(const Rings *rings, uint32_t slot) {
    return rings->links[slot_link(rings, slot)].next != 0;
}

void rings_remove(Rings *rings, uint32_t slot) {
    RingLink *link = &rings->links[slot_link(rings, slot)];

    if (link->next != 0) {
        join(rings, link->previous, link->next);
        *link = (RingLink){0};
    }
}

void rings_append(Rings *rings, uint32_t list, uint32_t slot) {
    uint32_t head = head_link(rings, list), link = slot_link(rings, slot);

    rings_remove(rings, slot);
    join(rings, rings->links[head].previous, link);
    join(rings, link, head);
}

static uint32_t slot_after(const Rings *rings, uint32_t link) {
    uint32_t next = rings->links[link].next;

    return next <= rings->n_lists ? NO_SLOT : next - slot_link(rings, 0);
}

uint32_t rings_first(const Rings *rings, uint32_t list) {
    return slot_after(rings, 1 + list);
}

uint32_t rings_next(const Rings *rings, uint32_t slot) {
    return slot_after(rings, slot_link(rings, slot));
}

void rings_splice(Rings *rings, uint32_t to, uint32_t from) {
    if (rings_first(rings, from) == NO_SLOT)
        return;
    uint32_t target = head_link(rings, to), source = head_link(rings, from);
    RingLink ends = rings->links[source];

    join(rings, rings->links[target].previous, ends.next);
    join(rings, ends.previous, target);
    join(rings, source, source);
}
