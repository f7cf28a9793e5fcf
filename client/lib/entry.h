/*
 * One of the caller's timers. It holds the steps that are left before the daemon agrees with what
 * the caller wants. They are taken in order, one request at a time; a lost connection only adds
 * steps.
 */
#pragma once

#include "client.h"

typedef enum EntryStep {
    STEP_FINISH = 1 << 0, /* ack a last fire, and hear that the ack is saved */
    STEP_CHECK = 1 << 1,  /* after that, or a reconnection: which timer has the name now? */
    STEP_CANCEL = 1 << 2,
    STEP_REGISTER = 1 << 3,
    STEP_SERVE = 1 << 4,
} EntryStep;

struct Entry {
    LIST_ENTRY(Entry) link;
    TAILQ_ENTRY(Entry) unsettled_link;
    char name[NAME_BYTES_MAX + 1];
    char payload[PAYLOAD_BYTES_MAX + 1];
    char at[SCHEDULE_BYTES_MAX + 1], until[UNTIL_BYTES_MAX + 1], location[LOCATION_BYTES_MAX + 1];
    int64_t period_ms;
    nosh_options options; /* its strings point to the above, or are NULL */
    nosh_timer_fn *callback;
    void *context;

    unsigned steps, awaited; /* `awaited` is the step whose reply has not come, or 0 */
    uint64_t asked;          /* the number of that request */
    bool unsettled;
    bool deferred; /* refused for now; to be tried again */
    bool reported; /* the caller knows of the latest refusal */

    int64_t id; /* of the daemon's timer; 0 if there is none */
    bool one_shot, served;
    int64_t attached_id;    /* the timer that the daemon sends fires of, wanted or not; or 0 */
    int64_t finished_id;    /* a timer whose last fire has been handled, but may not be gone */
    nosh_position position; /* of the last fire that was accepted */
    int64_t slot_unix_ms;   /* the last slot that was, or 0 */
    bool may_repeat;        /* it has been served anew since, so that slot may come again */
};

Entry *entry_find(const nosh_client *client, const char *name);
/* The one that awaits the reply to that request, or NULL. It looks at them all. */
Entry *entry_find_asker(const nosh_client *client, uint64_t asked);
/* Finds it or makes it. */
int entry_get(nosh_client *client, const char *name, Entry **entry);
void entry_free(nosh_client *client, Entry *entry);
void entries_free(nosh_client *client);
/* `visit` may free the entry. */
void entries_visit(nosh_client *client, void (*visit)(nosh_client *, Entry *));

/* Every change to an entry ends here. steps_request() then takes its next step, or frees it. */
void entry_unsettle(nosh_client *client, Entry *entry);
/* The callback gets no more fires of the timer that has the name now. */
void entry_forget_timer(Entry *entry);
