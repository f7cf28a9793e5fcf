/*
 * One request while its method runs. By then its parameters have been checked, and its timer has
 * been found and belongs to the caller where that is required.
 *
 * A method either changes nothing and calls call_refuse(), or adds the members of its result.
 */
#pragma once

#include "engine/delivery.h"
#include "engine/housekeeping.h"
#include "rpc/params.h"
#include "rpc/replies.h"
#include "rpc/watch.h"
#include "wire/socket.h"

/* The parts of the engine that methods act on. */
typedef struct Engine {
    Timers *timers;
    PendingChanges *changes;
    Delivery *delivery;
    Housekeeping *housekeeping;
    const SocketId *socket_id;
} Engine;

/* How far a `list` that takes several turns has come. */
typedef struct ListProgress {
    int64_t seen_id;
    size_t n_found;
    int64_t found[LIST_PAGE_MAX + 1];
} ListProgress;

/* What is kept of a client from one request to the next. */
typedef struct Caller {
    Client client;
    int64_t last_ticket;
    bool waiting; /* its next request cannot run until a save has ended */
    bool jumped;  /* the `advance` or `set_date` in progress has made its jump */
    ListProgress list;
    Watcher watcher;
} Caller;

typedef struct Call {
    Engine engine;
    Caller *caller;
    Params params;
    Timer *timer;

    Text *result;
    ReplyWait wait;
    int extra_cost; /* for work that shows in neither the request nor the reply */
    bool again;     /* not finished: run it again in a later turn */
    ErrorCode error;
    ErrorMessage why;
} Call;

/* Returns false. */
bool call_refuse(Call *call, ErrorCode error, const char *format, ...) PRINTF(3);
/* Sets `timer` from the parameter, or refuses. */
bool call_find_timer(Call *call);
bool call_is_privileged(const Call *call);
/* Refuses unless the caller owns the timer or is privileged. */
bool call_may_change(Call *call, const Timer *timer);
/* Has the call run again after the next save has ended. */
void call_wait_for_save(Call *call);

void call_return_timer(Call *call, const Timer *timer);
/* Has the reply wait for the ticket of a change, and fail with it. */
void call_return_when_saved(Call *call, int64_t ticket);
/*
 * The same for a request that changed nothing. It may repeat an earlier request whose change is not
 * yet saved.
 */
void call_return_when_settled(Call *call, const Timer *timer);
