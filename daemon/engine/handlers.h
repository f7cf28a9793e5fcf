/*
 * Which client serves which timer. This is bookkeeping only: nothing here fires or fails one.
 *
 * A handler's fires are never dropped, and its buffer is bounded. So while it can take no more its
 * due timers are parked: they go on ageing, and fire with all that time once it can.
 */
#pragma once

#include "core/sched.h"
#include "engine/notice.h"

typedef struct Handlers {
    Sched *sched;
    struct ServedTimer *served; /* by table index, for timers that are served */
    IndexLists lists;           /* two for each client: its parked timers, and its others */
    const Client *clients[CLIENTS_MAX];
} Handlers;

/* Like every part of the engine, it starts from zeroed memory. */
bool handlers_init(Handlers *handlers, Sched *sched);
void handlers_deinit(Handlers *handlers);

/* NULL if the timer is not served. */
const Client *handlers_find(const Handlers *handlers, const Timer *timer);
/* Any one of the client's timers, or NULL. */
Timer *handlers_any(const Handlers *handlers, const Client *client);
/* The client's timer that has been parked longest, or NULL. */
Timer *handlers_first_parked(const Handlers *handlers, const Client *client);

void handlers_attach(Handlers *handlers, const Client *client, Timer *timer);
void handlers_detach(Handlers *handlers, Timer *timer);

void handlers_set_parked(Handlers *handlers, Timer *timer, bool parked);

/* Keeps a timer from firing until its handler has been told that it serves it. */
void handlers_mute(Handlers *handlers, Timer *timer);
/* By id, since the timer may be gone by then. Harmless unless this client still has it muted. */
void handlers_unmute(Handlers *handlers, const Client *client, int64_t id);
