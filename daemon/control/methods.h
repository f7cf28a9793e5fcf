/*
 * The protocol's methods. By the time that one runs, its parameters have been checked, and its
 * timer has been found and belongs to the caller where that is required.
 *
 * A method either changes nothing and calls call_refuse(), or adds the members of its result.
 */
#pragma once

#include "control/params.h"
#include "control/replies.h"

typedef struct Call {
    Server *server;
    Connection *connection;
    Params params;
    Timer *timer;

    Text *result;
    Gate gate;
    int extra_cost; /* for work that shows in neither the request nor the reply */
    bool again;     /* not finished: run it again in a later turn */
    ErrorCode error;
    Why why;
} Call;

void methods_call(Call *call, const char *name, json_t *params);

/* Returns false. */
bool call_refuse(Call *call, ErrorCode error, const char *format, ...) PRINTF(3);
/* Sets `timer` from the parameter, or refuses. */
bool call_find_timer(Call *call);
/* Refuses unless the caller owns the timer or is privileged. */
bool call_may_change(Call *call, const Timer *timer);
/* Has the call run again after the next save has ended. */
void call_wait_for_save(Call *call);

void call_return_timer(Call *call, const Timer *timer);
/* Has the reply wait until the timer, as it is now, is on disk. `ticket` is from changes_note(). */
void call_return_when_saved(Call *call, int64_t ticket);
/* The same for a request that changed nothing, and may repeat one that is not on disk yet. */
void call_return_when_settled(Call *call, const Timer *timer);

/* method_register.c */
void method_register(Call *call);

/* method_timer.c */
void method_cancel(Call *call);
void method_pause(Call *call);
void method_resume(Call *call);
void method_trigger(Call *call);
void method_serve(Call *call);
void method_ack(Call *call);

/* method_query.c */
void method_status(Call *call);
void method_show(Call *call);
void method_list(Call *call);
