/* What the library knows of each of the caller's timers. */
#pragma once

#include "base/text.h"
#include "client.h"

/*
 * The client's own idea of a timer's age and of when it is next due, so that a game can ask every
 * frame. Replies and fires correct it. Times called `boot_ms` are on CLOCK_BOOTTIME.
 */

/* Zeros mean that nothing is known. */
typedef struct Countdown {
    int64_t age_ms, boot_ms; /* its age at that time */
    int64_t due_age_ms;      /* if it `has_due_age` */
    bool has_due_age;
    bool is_paused;
    bool is_frozen; /* the daemon's clock is simulated, so real time does not count */
} Countdown;

/* Takes the age and the pause from a timer as the daemon gave it at that time. */
void countdown_take_age(Countdown *countdown, Span timer, int64_t boot_ms);
void countdown_take_due_age(Countdown *countdown, Span timer);
/* A fire at that age has come. `period_ms` is 0 if the next slot has to be asked for. */
void countdown_take_fire(Countdown *countdown, int64_t age_ms, int64_t period_ms);
void countdown_set_paused(Countdown *countdown, bool paused);

/* It must have a due age. */
int64_t countdown_left_ms(const Countdown *countdown);

/*
 * One of the caller's timers. It holds the steps that are left before the daemon agrees with what
 * the caller wants. They are taken in order, one request at a time; a lost connection only adds
 * steps.
 */

typedef enum EntryStep {
    STEP_FINISH = 1 << 0, /* ack a last fire, and hear that the ack is saved */
    STEP_CHECK = 1 << 1,  /* after that, or a reconnection: which timer has the name now? */
    STEP_CANCEL = 1 << 2,
    STEP_REGISTER = 1 << 3, /* or only look for it, as `never_creates` says */
    STEP_PAUSE = 1 << 4,    /* or resume, as `wants_pause` says */
    STEP_SERVE = 1 << 5,
    STEP_LOOK = 1 << 6, /* bring the countdown up to date */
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
    bool is_rewinding;      /* the daemon has yet to take `position`, so its fires are not wanted */
    bool wants_pause;       /* the caller's last word on this timer was nosh_pause() */
    bool never_creates;     /* the caller has used nosh_serve() */
    bool is_calendar;       /* as the daemon has said */

    Countdown countdown;
    int64_t asked_boot_ms;  /* when the awaited request was made */
    bool fired_since_asked; /* so the reply may be older than what the countdown knows */
    bool may_be_overdue;    /* until a reply shows that it is not, or it has had its callback */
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
/* Has the daemon asked for its countdown, if it has a timer. */
void entry_look(nosh_client *client, Entry *entry);
/* The same after the daemon's clock has jumped, which may have made it overdue. */
void entry_look_after_jump(nosh_client *client, Entry *entry);
/* Whether it will get fires, now or once its steps are taken. */
bool entry_is_wanted(const Entry *entry);
/* Whether every entry that is wanted is served, and not overdue. */
bool entries_have_caught_up(const nosh_client *client);
/* The callback gets no more fires of the timer that has the name now. */
void entry_forget_timer(Entry *entry);
