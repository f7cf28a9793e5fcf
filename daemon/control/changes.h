/*
 * Changes that have been made in memory and are not on disk yet.
 *
 * A change is made at once, so that the next pipelined request sees it, and noted here. Its timer
 * does not fire until the save ends. If the save fails, every noted change is taken back, newest
 * first, and nothing has come of it.
 */
#pragma once

#include "core/sched.h"

typedef struct Server Server;
typedef struct Connection Connection;

enum {
    CHANGES_MAX = 256
};

typedef enum ChangeKind {
    CHANGE_REGISTERED,
    CHANGE_UPDATED,
    CHANGE_PAUSED,
    CHANGE_RESUMED,
    CHANGE_CANCELLED,
    CHANGE_REPLACED,
} ChangeKind;

typedef struct Change {
    Timer *timer;
    Timer before;
    int64_t ticket;
    ChangeKind kind;
    bool owns_old_payload;
} Change;

typedef struct Changes {
    size_t count;
    Change pending[CHANGES_MAX];
} Changes;

void changes_deinit(Changes *changes);

/* Whether there is room for all that one request can change. */
bool changes_have_room(const Changes *changes);

/*
 * Notes a change that has just been made; a cancel or a replace is made here. `before` is a copy of
 * the timer, or NULL if there is nothing to restore. A change that is not `durable` is final at
 * once. Returns the ticket to wait for, or 0.
 */
int64_t changes_note(Server *server, ChangeKind kind, Timer *timer, const Timer *before,
                     bool durable);

/* Call it when a save has ended. */
void changes_settle(Server *server);

/* What happens to a timer meanwhile, and must outlast a change that is taken back. */
void changes_credit(Changes *changes, const Sched *sched, const Credit *credit);
void changes_keep_held(Changes *changes, const Timer *timer);

/* The ticket of the timer's latest unsaved change, or 0. */
int64_t changes_ticket_of(const Changes *changes, const Timer *timer);

/* Whether a timer of this name has been removed and could still come back. */
bool changes_hide_name(const Changes *changes, const char *name);

/* Such a timer, if `handler` serves it. It goes by `name`, or if that is NULL by `id`. */
Timer *changes_find_hidden(const Connection *handler, const char *name, int64_t id);
