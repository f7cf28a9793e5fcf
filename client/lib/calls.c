/*
 * The public calls about timers and the bus. Each checks its arguments, records what is wanted, and
 * sends it.
 */
#include <errno.h>

#include "base/now.h"
#include "dispatch.h"
#include "entry.h"
#include "requests.h"

enum { LOOK_AGAIN_MS = 1000 };

static int check_name(nosh_client *client, const char *what, const char *name) {
    const char *problem = name_problem(name, name ? strlen(name) : 0);

    return problem ? client_fail(client, EINVAL, "%s %s.", what, problem) : 0;
}

static int take_json(nosh_client *client, const char *what, const char *json, Text *out) {
    Span span = {json, strlen(json)};

    if (!scan_valid(span))
        return client_fail(client, EINVAL, "%s is not JSON. A string needs double quotes.", what);
    scan_minify(span, out);
    if (out->overflow)
        return client_fail(client, EMSGSIZE, "%s is longer than %d bytes.", what,
                           PAYLOAD_BYTES_MAX);
    return 0;
}

static int check_calendar(nosh_client *client, const char *name, int64_t period_ms,
                          const nosh_options *options) {
    size_t until_bytes = options->until ? strlen(options->until) : 0;
    size_t location_bytes = options->location ? strlen(options->location) : 0;

    if (until_bytes > UNTIL_BYTES_MAX || location_bytes > LOCATION_BYTES_MAX ||
        (!options->at && until_bytes + location_bytes > 0))
        return client_fail(
            client, EINVAL,
            "The until and location of %s go with at, and have up to %d and %d bytes.", name,
            UNTIL_BYTES_MAX, LOCATION_BYTES_MAX);
    if (options->at && ((period_ms != 0 && (until_bytes == 0 || period_ms < WINDOW_EVERY_MS_MIN)) ||
                        options->flags & NOSH_ONE_SHOT || !*options->at ||
                        strlen(options->at) > SCHEDULE_BYTES_MAX))
        return client_fail(client, EINVAL,
                           "The schedule of %s must have 1 to %d bytes, and goes with a period of "
                           "0, or with until one from 1000, and no NOSH_ONE_SHOT.",
                           name, SCHEDULE_BYTES_MAX);
    return 0;
}

static int check_registration(nosh_client *client, const char *name, int64_t period_ms,
                              const nosh_options *options, Text *payload) {
    int lowest_ms = options->flags & NOSH_ONE_SHOT ? 0 : 1;
    int error = check_name(client, "A timer's name", name);

    if (error < 0)
        return error;
    if ((error = check_calendar(client, name, period_ms, options)) < 0)
        return error;
    if ((period_ms < lowest_ms && !options->at) || period_ms > DURATION_MS_MAX)
        return client_fail(client, EINVAL, "The period of %s must be from %d ms to 100 years.",
                           name, lowest_ms);
    if (options->flags & NOSH_REWIND && options->flags & (NOSH_ONE_SHOT | NOSH_REPLACE))
        return client_fail(client, EINVAL,
                           "NOSH_REWIND goes with neither NOSH_ONE_SHOT nor NOSH_REPLACE, since "
                           "then %s has no position.",
                           name);
    const Entry *entry = entry_find(client, name);
    if (entry && entry->position.id != 0 && options->since.id != 0 &&
        !(options->flags & NOSH_REWIND) &&
        memcmp(&options->since, &entry->position, sizeof(nosh_position)) != 0)
        return client_fail(
            client, EALREADY,
            "%s already has a position in this client. Leave it out, or give NOSH_REWIND.", name);
    return options->payload ? take_json(client, "The payload", options->payload, payload) : 0;
}

static bool take_options(const nosh_options *given, nosh_options *options) {
    if (given && given->size != sizeof(nosh_options))
        return false;
    *options = given ? *given : (nosh_options)NOSH_OPTIONS_INIT;
    return true;
}

static const char *keep(char *storage, const char *string) {
    return string ? memcpy(storage, string, strlen(string) + 1) : NULL;
}

/* The caller is done with the timer that has the name now, and so with its pause. */
static void leave_timer(Entry *entry) {
    entry_forget_timer(entry);
    entry->wants_pause = entry->is_rewinding = false;
    entry->steps &= ~(unsigned)STEP_PAUSE;
}

int nosh_register(nosh_client *client, const char *name, int64_t period_ms,
                  const nosh_options *given, nosh_timer_fn *callback, void *context) {
    TEXT(payload, PAYLOAD_BYTES_MAX + 1);
    nosh_options all, *options = &all;
    Entry *entry;
    int error;

    if (!take_options(given, options))
        return client_fail(client, EINVAL, "A timer's options must start as NOSH_OPTIONS_INIT.");
    if (!callback)
        return client_fail(client, EINVAL, "A timer needs a callback.");
    if ((error = check_registration(client, name, period_ms, options, &payload)) < 0 ||
        (error = entry_get(client, name, &entry)) < 0)
        return error;

    /*
     * A replace that is still on its way stays in force. One whose refusal has been reported does
     * not.
     */
    unsigned replace = entry->reported ? 0 : entry->options.flags & NOSH_REPLACE;
    entry->countdown.has_due_age &=
        period_ms == entry->period_ms && !(options->flags & NOSH_REWIND);
    entry->period_ms = period_ms;
    entry->options = *options;
    entry->options.flags |= replace;
    entry->reported = entry->never_creates = false;
    entry->options.at = keep(entry->at, options->at);
    entry->options.until = keep(entry->until, options->until);
    entry->options.location = keep(entry->location, options->location);
    entry->options.payload = keep(entry->payload, payload.data);
    entry->callback = callback;
    entry->context = context;
    if (options->since.id != 0) {
        entry->position = options->since;
        entry->slot_unix_ms = options->since_slot_unix_ms;
        entry->is_rewinding |= (options->flags & NOSH_REWIND) != 0;
    }
    if (options->flags & NOSH_REPLACE)
        leave_timer(entry);
    entry->steps |= STEP_REGISTER;
    entry_unsettle(client, entry);
    dispatch_push(client);
    return 0;
}

int nosh_every(nosh_client *client, const char *name, int64_t every_ms, nosh_timer_fn *callback,
               void *context) {
    return nosh_register(client, name, every_ms, NULL, callback, context);
}

int nosh_after(nosh_client *client, const char *name, int64_t after_ms, nosh_timer_fn *callback,
               void *context) {
    nosh_options options = NOSH_OPTIONS_INIT;

    options.flags = NOSH_ONE_SHOT;
    return nosh_register(client, name, after_ms, &options, callback, context);
}

int nosh_at(nosh_client *client, const char *name, const char *schedule, nosh_timer_fn *callback,
            void *context) {
    nosh_options options = NOSH_OPTIONS_INIT;

    options.at = schedule ? schedule : "";
    return nosh_register(client, name, 0, &options, callback, context);
}

int nosh_serve(nosh_client *client, const char *name, nosh_timer_fn *callback, void *context) {
    Entry *entry;
    int error;

    if (!callback)
        return client_fail(client, EINVAL, "A timer needs a callback.");
    if ((error = check_name(client, "A timer's name", name)) < 0 ||
        (error = entry_get(client, name, &entry)) < 0)
        return error;
    entry->callback = callback;
    entry->context = context;
    if (entry_is_wanted(entry))
        return 0;
    entry->never_creates = true;
    entry->options = (nosh_options)NOSH_OPTIONS_INIT;
    entry->steps |= STEP_REGISTER;
    entry_unsettle(client, entry);
    dispatch_push(client);
    return 0;
}

int nosh_cancel(nosh_client *client, const char *name) {
    Entry *entry;
    int error;

    if ((error = check_name(client, "A timer's name", name)) < 0 ||
        (error = entry_get(client, name, &entry)) < 0)
        return error;
    leave_timer(entry);
    entry->position.id = 0;
    entry->steps = (entry->steps & ~(unsigned)STEP_REGISTER) | STEP_CANCEL;
    entry_unsettle(client, entry);
    dispatch_push(client);
    return 0;
}

static int set_paused(nosh_client *client, const char *name, bool paused) {
    Entry *entry;
    int error;

    if ((error = check_name(client, "A timer's name", name)) < 0 ||
        (error = entry_get(client, name, &entry)) < 0)
        return error;
    entry->wants_pause = paused;
    entry->steps |= STEP_PAUSE;
    countdown_set_paused(&entry->countdown, paused);
    entry_unsettle(client, entry);
    dispatch_push(client);
    return 0;
}

int nosh_pause(nosh_client *client, const char *name) {
    return set_paused(client, name, true);
}

int nosh_resume(nosh_client *client, const char *name) {
    return set_paused(client, name, false);
}

/* No event says that someone else has paused a timer or set the date, so it looks once a second. */
int64_t nosh_due_in_ms(nosh_client *client, const char *name) {
    int error = check_name(client, "A timer's name", name);
    Entry *entry = error < 0 ? NULL : entry_find(client, name);

    if (error < 0)
        return error;
    if (!entry || !entry_is_wanted(entry))
        return client_fail(client, ENOENT, "This client has no timer %s.", name);
    if (entry->served && boottime_ms() - entry->asked_boot_ms >= LOOK_AGAIN_MS && !entry->awaited) {
        entry_look(client, entry);
        dispatch_push(client);
    }
    if (!entry->countdown.has_due_age)
        return client_fail(client, EAGAIN, "It is not known yet when %s is due.", name);
    return countdown_left_ms(&entry->countdown);
}

bool nosh_caught_up(nosh_client *client) {
    if (client->clock.state == CLOCK_STATE_UNKNOWN && link_has_room(&client->link, false)) {
        daemon_clock_ask(client);
        dispatch_push(client);
    }
    return client->clock.state == CLOCK_STATE_SETTLED && entries_have_caught_up(client);
}

int nosh_publish(nosh_client *client, const char *topic, const char *data) {
    TEXT(json, PAYLOAD_BYTES_MAX + 1);
    int error;

    if ((error = check_name(client, "A topic", topic)) < 0 ||
        (error = take_json(client, "The data", data ? data : "null", &json)) < 0)
        return error;
    if (!nosh_connected(client))
        return client_fail(client, ENOTCONN, "Cannot publish %s: nosh-sched is not connected.",
                           topic);
    if (!link_has_room(&client->link, false))
        link_flush(&client->link);
    if (!link_has_room(&client->link, false))
        return client_fail(client, EAGAIN,
                           "Cannot publish %s: too much is waiting. Dispatch, and try again.",
                           topic);

    bus_publish(client, topic, json.data);
    dispatch_push(client);
    return 0;
}

int nosh_watch(nosh_client *client, const char *pattern, nosh_event_fn *callback, void *context) {
    if (!pattern || !*pattern || strlen(pattern) > PATTERN_BYTES_MAX || !callback)
        return client_fail(client, EINVAL,
                           "A watch needs a callback, and a pattern of 1 to %d bytes.",
                           PATTERN_BYTES_MAX);
    if (client->n_watches == PATTERNS_MAX)
        return client_fail(client, ENOSPC, "A client can have at most %d watches.", PATTERNS_MAX);

    Watch *watch = &client->watches[client->n_watches++];
    *watch = (Watch){.callback = callback, .context = context};
    memcpy(watch->pattern, pattern, strlen(pattern) + 1);
    dispatch_push(client);
    return 0;
}
