/*
 * Doubly linked lists of pool slots, at 8 bytes a slot. One Rings holds many numbered lists, and a
 * slot is on at most one of them. Zeroed memory is valid, so what is never used is never touched.
 */
#pragma once

#include "base/base.h"

#define NO_SLOT UINT32_MAX

typedef struct Rings {
    struct RingLink *links;
    uint32_t n_lists;
} Rings;

bool rings_init(Rings *rings, uint32_t n_lists, uint32_t n_slots);
void rings_deinit(Rings *rings);

/* Puts the slot last on the list, taking it off any that it is on. */
void rings_append(Rings *rings, uint32_t list, uint32_t slot);
void rings_remove(Rings *rings, uint32_t slot);
bool rings_contain(const Rings *rings, uint32_t slot);

/* NO_SLOT if the list is empty. */
uint32_t rings_first(const Rings *rings, uint32_t list);

/* The one after it on its list, or NO_SLOT. */
uint32_t rings_next(const Rings *rings, uint32_t slot);

/* Moves all of `from` to the end of `to`, in constant time. */
void rings_splice(Rings *rings, uint32_t to, uint32_t from);
