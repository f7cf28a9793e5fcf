/*
 * libnosh-sched: timers that count the time while the power is off, for a program that has its own
 * loop. libnosh-sched(3) is the manual.
 *
 * Call nosh_dispatch() once a frame, or whenever nosh_fd() is readable. Only nosh_sync() and
 * nosh_advance() ever block. The other calls say what is wanted, and the client brings that about,
 * now and after every reconnection; if the daemon refuses, nosh_dispatch() returns the error.
 *
 * Functions that return int give a negative errno value on failure, and nosh_error() then has a
 * sentence. There are no threads, signal handlers or globals. Use a client from one thread at a
 * time.
 */
#ifndef NOSH_SCHED_H
#define NOSH_SCHED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define NOSH_API __attribute__((visibility("default")))

typedef struct nosh_client nosh_client;

/* How far a timer has been handled. Save it with your own state for exactly-once delivery. */
typedef struct nosh_position {
    int64_t id; /* 0 for no position */
    int64_t age_ms;
} nosh_position;

typedef struct nosh_fire {
    const char *name;
    const char *payload;    /* JSON; "null" if there is none */
    nosh_position position; /* once this fire has been accepted */
    int64_t dt_ms, skipped, late_us;
    int attempt;
    bool catchup;                   /* dt_ms includes time with the power off */
    int64_t slot_unix_ms;           /* of a calendar timer: the latest slot that it covers, or 0 */
    int64_t until_unix_ms, left_ms; /* when its window closes and how far off that is, or 0 */
} nosh_fire;

/* Return 0 to accept the fire. Anything else fails it, and its time comes again in a retry. */
typedef int nosh_timer_fn(int64_t dt_ms, void *context);

enum {
    NOSH_ONE_SHOT = 1 << 0,  /* the period is a delay */
    NOSH_REPLACE = 1 << 1,   /* cancel any timer of this name, and start afresh */
    NOSH_TRANSIENT = 1 << 2, /* never saved; starts afresh at each connection */
    NOSH_LOG_ALL = 1 << 3,
    NOSH_LOG_NONE = 1 << 4,
    NOSH_WAKE = 1 << 5,   /* have the device on when it is due */
    NOSH_REWIND = 1 << 6, /* `since` replaces this client's position, as for a saved game */
};

/* Start from NOSH_OPTIONS_INIT, which leaves every option as it is. */
typedef struct nosh_options {
    size_t size; /* lets later releases add fields */
    int64_t max_gap_ms, deadline_ms, accuracy_ms;
    const char *payload; /* JSON */
    nosh_position since;
    unsigned flags;
    int64_t retries;            /* for each slot, after which it is given up */
    const char *at;             /* a calendar schedule, in place of the period, which is then 0 */
    int64_t since_slot_unix_ms; /* with `since`: the last slot_unix_ms that was not 0 */
    const char *until;    /* with `at`: closes its windows. The period may then be from 1000 too */
    const char *location; /* with `at`: latitude and longitude. "" clears either */
} nosh_options;

#define NOSH_OPTIONS_INIT                                                                          \
    { sizeof(nosh_options), -1, -1, -1, NULL, {0, 0}, 0, -1, NULL, 0, NULL, NULL }

typedef enum nosh_event_kind {
    NOSH_EVENT_MESSAGE,
    NOSH_EVENT_FIRE,
    NOSH_EVENT_EXPIRED,
    NOSH_EVENT_REMOVED, /* someone else ended one of this client's timers */
    NOSH_EVENT_LOST,    /* `count` events were not read in time; goes to every watch */
} nosh_event_kind;

typedef struct nosh_event {
    nosh_event_kind kind;
    const char *name; /* the topic, or the timer's name */
    const char *data; /* JSON: a message's data, a fire's payload, or "null" */
    int64_t dt_ms, count;
    uint32_t uid; /* of a message's publisher */
} nosh_event;

typedef void nosh_event_fn(const nosh_event *event, void *context);

/* A NULL path means $NOSH_SCHED_SOCKET, or the default. The daemon need not be running yet. */
NOSH_API int nosh_open(nosh_client **client, const char *socket_path);
/* The timers stay registered, and their time is kept for the next client. */
NOSH_API void nosh_close(nosh_client *client);

/* Poll it for reading. It stays the same for the life of the client. */
NOSH_API int nosh_fd(const nosh_client *client);
/* Runs the callbacks that are ready, and returns how many. From a callback, fails with -EDEADLK. */
NOSH_API int nosh_dispatch(nosh_client *client);
/* Dispatches until the daemon has confirmed everything asked so far. -1 waits without limit. */
NOSH_API int nosh_sync(nosh_client *client, int timeout_ms);
NOSH_API bool nosh_connected(const nosh_client *client);
NOSH_API const char *nosh_error(const nosh_client *client);

/* Safe to repeat at every start: a timer that exists keeps its age and the time it is owed. */
NOSH_API int nosh_every(nosh_client *client, const char *name, int64_t every_ms,
                        nosh_timer_fn *callback, void *context);
NOSH_API int nosh_after(nosh_client *client, const char *name, int64_t after_ms,
                        nosh_timer_fn *callback, void *context);
/* `schedule` is a calendar event or cron's five fields, as in "Sat 05:00" or "0 5 * * 6". */
NOSH_API int nosh_at(nosh_client *client, const char *name, const char *schedule,
                     nosh_timer_fn *callback, void *context);
NOSH_API int nosh_register(nosh_client *client, const char *name, int64_t period_ms,
                           const nosh_options *options, nosh_timer_fn *callback, void *context);
/*
 * Gives the callback to the timer of that name if there is one, and creates none. Call it at every
 * start for a one-shot that may have been set earlier.
 */
NOSH_API int nosh_serve(nosh_client *client, const char *name, nosh_timer_fn *callback,
                        void *context);
/* Its callback is not called again. It is no error if there is no such timer. */
NOSH_API int nosh_cancel(nosh_client *client, const char *name);

/* A paused timer does not age, also while the power is off. Repeating either is harmless. */
NOSH_API int nosh_pause(nosh_client *client, const char *name);
NOSH_API int nosh_resume(nosh_client *client, const char *name);

/*
 * The time until one of this client's timers is next due. It is worked out locally, so it can be
 * called every frame. It is -EAGAIN until that is known, and -ENOENT if the client has no such
 * timer.
 */
NOSH_API int64_t nosh_due_in_ms(nosh_client *client, const char *name);
/*
 * Whether the last power-off has been credited, and each of this client's timers that was overdue
 * has had its callback. Register the timers, and then dispatch until this is true.
 */
NOSH_API bool nosh_caught_up(nosh_client *client);

/*
 * For tests: moves the clock of a daemon that runs with --simulate, as a power-off if `off` is
 * true. It returns when the callbacks that this causes have run.
 */
NOSH_API int nosh_advance(nosh_client *client, int64_t ms, bool off);

/* The fire whose callback is running, or NULL. */
NOSH_API const nosh_fire *nosh_current_fire(const nosh_client *client);

/* `data` is JSON, or NULL. Messages are not stored: with no daemon this fails with -ENOTCONN. */
NOSH_API int nosh_publish(nosh_client *client, const char *topic, const char *data);
/* `pattern` is a shell glob for topics and timer names. A client can have 16. */
NOSH_API int nosh_watch(nosh_client *client, const char *pattern, nosh_event_fn *callback,
                        void *context);

#ifdef __cplusplus
}
#endif

#endif
