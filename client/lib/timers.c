/*
 * The caller's timers. Each entry holds the steps that are left before the daemon agrees with what
 * the caller wants. It takes them in order, one request at a time; a lost connection only adds
 * steps.
 */
#include <errno.h>

#include "client.h"

enum {
    RETRY_MS = 1000
};

typedef enum Step {
    STEP_FINISH = 1 << 0, /* ack a one-shot, and hear that it is gone for good */
    STEP_CHECK = 1 << 1,  /* after a reconnection: which timer has the name now? */
    STEP_CANCEL = 1 << 2,
    STEP_REGISTER = 1 << 3,
    STEP_SERVE = 1 << 4,
} Step;

struct Entry {
    LIST_ENTRY(Entry) link;
    TAILQ_ENTRY(Entry) unsettled_link;
    char name[NAME_BYTES_MAX + 1];
    char payload[PAYLOAD_BYTES_MAX + 1];
    int64_t period_ms;
    nosh_options options;
    nosh_timer_fn *callback;
    void *context;

    unsigned steps, awaited; /* `awaited` is the step whose reply has not come, or 0 */
    bool unsettled;
    bool deferred; /* refused for now; to be tried again */
    bool reported; /* the caller knows of the latest refusal */

    int64_t id; /* of the daemon's timer; 0 if there is none */
    bool one_shot, served;
    int64_t attached_id;    /* the timer that the daemon sends fires of, wanted or not; or 0 */
    int64_t finished_id;    /* a one-shot that has been handled, but may not be gone */
    nosh_position position; /* of the last fire that was accepted */
};

static size_t bucket_of(const char *name) {
    size_t hash = 0;

    for (; *name; name++)
        hash = hash * 33 + (unsigned char)*name;
    return hash % TIMER_BUCKETS;
}

static Entry *entry_find(const nosh_client *client, const char *name) {
    Entry *entry = LIST_FIRST(&client->timers[bucket_of(name)]);

    while (entry && strcmp(entry->name, name) != 0)
        entry = LIST_NEXT(entry, link);
    return entry;
}

static int entry_get(nosh_client *client, const char *name, Entry **entry) {
    if ((*entry = entry_find(client, name)))
        return 0;
    if (!(*entry = calloc(1, sizeof(Entry))))
        return client_fail(client, ENOMEM, "There is no memory for the timer %s.", name);
    memcpy((*entry)->name, name, strlen(name) + 1);
    LIST_INSERT_HEAD(&client->timers[bucket_of(name)], *entry, link);
    return 0;
}

static void each_entry(nosh_client *client, void (*visit)(nosh_client *, Entry *)) {
    for (size_t i = 0; i < TIMER_BUCKETS; i++) {
        for (Entry *entry = LIST_FIRST(&client->timers[i]), *next; entry; entry = next) {
            next = LIST_NEXT(entry, link);
            visit(client, entry);
        }
    }
}

static void entry_free(nosh_client *client, Entry *entry) {
    LIST_REMOVE(entry, link);
    free(entry);
}

void timers_free(nosh_client *client) {
    each_entry(client, entry_free);
}

/* Every change to an entry ends here. timers_request() then takes its next step, or frees it. */
static void unsettle(nosh_client *client, Entry *entry) {
    if (!entry->unsettled)
        TAILQ_INSERT_TAIL(&client->unsettled, entry, unsettled_link);
    entry->unsettled = true;
}

static void forget_timer(Entry *entry) {
    entry->id = 0;
    entry->served = false;
    entry->steps &= ~(unsigned)STEP_SERVE;
}

static void add_option(Text *out, const char *prefix, int64_t value) {
    if (value >= 0)
        text_field(out, prefix, value);
}

static void add_registration(Text *out, const Entry *entry) {
    unsigned flags = entry->options.flags;

    text_printf(out, "\"name\":\"%s\",\"hold\":true", entry->name);
    text_field(out, flags & NOSH_ONE_SHOT ? ",\"after_ms\":" : ",\"every_ms\":", entry->period_ms);
    text_flag(out, ",\"replace\":", flags & NOSH_REPLACE);
    text_flag(out, ",\"transient\":", flags & NOSH_TRANSIENT);
    add_option(out, ",\"max_gap_ms\":", entry->options.max_gap_ms);
    add_option(out, ",\"deadline_ms\":", entry->options.deadline_ms);
    add_option(out, ",\"accuracy_ms\":", entry->options.accuracy_ms);
    if (flags & (NOSH_LOG_ALL | NOSH_LOG_NONE))
        text_flag(out, ",\"log\":", flags & NOSH_LOG_ALL);
    if (entry->payload[0])
        text_printf(out, ",\"payload\":%s", entry->payload);
}

static const char *method_of(unsigned step) {
    static const char *const methods[] = {"ack", "show", "cancel", "register", "serve"};

    return methods[__builtin_ctz(step)];
}

static void take_step(nosh_client *client, Entry *entry) {
    unsigned step = entry->steps & -entry->steps;
    TEXT(quoted, NAME_BYTES_MAX + 3);

    text_printf(&quoted, "\"%s\"", entry->name);
    Text *out = link_begin(&client->link, quoted.data, method_of(step));
    if (step == STEP_REGISTER)
        add_registration(out, entry);
    else if (step == STEP_CHECK || step == STEP_CANCEL)
        text_printf(out, "\"timer\":%s", quoted.data);
    else
        text_field(out, "\"timer\":", step == STEP_FINISH ? entry->finished_id : entry->id);
    if (step == STEP_SERVE && !entry->one_shot && entry->position.id == entry->id)
        text_field(out, ",\"since_ms\":", entry->position.age_ms);
    link_end(&client->link);

    entry->steps &= ~step;
    entry->awaited = step;
    client->n_unanswered++;
}

void timers_request(nosh_client *client) {
    for (Entry *entry;
         link_has_room(&client->link, false) && (entry = TAILQ_FIRST(&client->unsettled));) {
        TAILQ_REMOVE(&client->unsettled, entry, unsettled_link);
        entry->unsettled = false;
        if (entry->awaited || entry->deferred)
            continue;
        if (entry->steps)
            take_step(client, entry);
        else if (entry->attached_id == 0)
            entry_free(client, entry);
    }
}

static void entry_retry(nosh_client *client, Entry *entry) {
    if (entry->deferred)
        unsettle(client, entry);
    entry->deferred = false;
}

void timers_retry(nosh_client *client) {
    if (client->n_deferred > 0)
        each_entry(client, entry_retry);
    client->n_deferred = 0;
}

static void entry_disconnect(nosh_client *client, Entry *entry) {
    if (!(entry->steps & STEP_CANCEL)) /* which overrules whatever was asked before it */
        entry->steps |= entry->awaited;
    entry->steps &= ~(unsigned)(STEP_FINISH | STEP_SERVE);
    /* By name first, because after a loss of state the same id can be anybody's timer. */
    if (entry->id != 0 || entry->finished_id != 0)
        entry->steps |= STEP_CHECK;
    entry->awaited = 0;
    entry->attached_id = 0;
    entry->served = false;
    unsettle(client, entry);
}

void timers_on_disconnect(nosh_client *client) {
    each_entry(client, entry_disconnect);
}

/* `found_id` is 0 if nothing has the name. */
static void on_checked(Entry *entry, int64_t found_id) {
    if (found_id != 0 && found_id == entry->finished_id)
        entry->steps |= STEP_CANCEL;
    entry->finished_id = 0;
    if (entry->id == 0)
        return;
    if (found_id == entry->id) {
        entry->steps |= STEP_SERVE;
        return;
    }
    if (!entry->one_shot || entry->options.flags & NOSH_TRANSIENT)
        entry->steps |= STEP_REGISTER;
    forget_timer(entry);
}

static void on_registered(Entry *entry, Span timer) {
    int64_t id = scan_int(scan_member(timer, "id"));
    bool replaces_again = entry->steps & STEP_REGISTER && entry->options.flags & NOSH_REPLACE;

    if (entry->steps & (STEP_CANCEL | STEP_FINISH) || replaces_again)
        return; /* the caller has moved on from that timer */
    entry->options.flags &= ~(unsigned)NOSH_REPLACE;
    if (scan_is(scan_member(timer, "created"), "true"))
        entry->position.id = 0;
    entry->served = id == entry->attached_id;
    entry->id = id;
    entry->one_shot = scan_member(timer, "after_ms").data != NULL;
    if (!entry->served)
        entry->steps |= STEP_SERVE;
}

static void on_served(Entry *entry, Span timer) {
    int64_t cursor_ms =
        scan_int(scan_member(timer, "age_ms")) - scan_int(scan_member(timer, "owed_ms"));

    entry->attached_id = scan_int(scan_member(timer, "id"));
    entry->served = entry->id != 0;
    if (entry->position.id != entry->id)
        entry->position = (nosh_position){entry->id, cursor_ms};
}

static int on_refused(nosh_client *client, Entry *entry, unsigned step, Span error) {
    int64_t code = scan_int(scan_member(error, "code"));
    bool may_pass = code == ERROR_BUSY || code == ERROR_STORAGE || code == ERROR_FULL;
    bool known = may_pass && entry->reported;
    bool dropped = entry->steps & STEP_CANCEL || (step == STEP_SERVE && entry->id == 0);

    if (dropped)
        return 0;
    entry->reported = true;
    if (may_pass) {
        entry->steps |= step;
        entry->deferred = true;
        client->n_deferred++;
        link_wake_in(&client->link, RETRY_MS);
    } else if (!(entry->steps & STEP_REGISTER)) {
        forget_timer(entry); /* the caller may now free its context */
    }
    return known ? 0 : client_refused(client, error, method_of(step), entry->name);
}

int timers_on_reply(nosh_client *client, const char *name, Span result, Span error) {
    Entry *entry = entry_find(client, name);

    if (!entry || !entry->awaited)
        return 0;
    unsigned step = entry->awaited;
    entry->awaited = 0;
    client->n_unanswered--;
    unsettle(client, entry);

    bool gone = scan_int(scan_member(error, "code")) == ERROR_NOT_FOUND;
    if (error.data && !(gone && step < STEP_REGISTER))
        return on_refused(client, entry, step, error);
    entry->reported = false;
    if (step == STEP_FINISH)
        entry->finished_id = 0;
    else if (step == STEP_CHECK)
        on_checked(entry, scan_int(scan_member(result, "id")));
    else if (step == STEP_REGISTER)
        on_registered(entry, result);
    else if (step == STEP_SERVE)
        on_served(entry, result);
    return 0;
}

static void ack(nosh_client *client, int64_t id, bool ok, bool release) {
    Text *out = link_begin(&client->link, NULL, "ack");

    text_field(out, "\"timer\":", id);
    text_flag(out, ",\"ok\":", ok);
    text_flag(out, ",\"release\":", release);
    link_end(&client->link);
}

/* A fire that no callback wants. Unless its timer is about to go, its time stays owed. */
static void give_back(nosh_client *client, Entry *entry) {
    if (!((entry->steps | entry->awaited) & STEP_CANCEL))
        ack(client, entry->attached_id, false, true);
    entry->attached_id = 0;
    unsettle(client, entry);
}

int timers_on_fire(nosh_client *client, const nosh_fire *fire) {
    Entry *entry = entry_find(client, fire->name);
    int64_t id = fire->position.id;

    if (!entry || entry->attached_id != id)
        return 0; /* a watcher's copy */
    if (!entry->served || entry->id != id) {
        give_back(client, entry);
        return 0;
    }
    client->fire = fire;
    bool ok = entry->callback(fire->dt_ms, entry->context) == 0;
    client->fire = NULL;

    if (ok && entry->one_shot) {
        forget_timer(entry);
        entry->attached_id = 0;
        entry->finished_id = id;
        entry->steps |= STEP_FINISH;
        unsettle(client, entry);
        timers_request(client);
    } else {
        if (ok && entry->position.id == id)
            entry->position = fire->position;
        ack(client, id, ok, false);
    }
    link_flush(&client->link); /* now, as the next callback may be slow or crash */
    return 1;
}

void timers_on_removed(nosh_client *client, const char *name, int64_t id) {
    Entry *entry = entry_find(client, name);

    if (!entry || entry->attached_id != id)
        return;
    entry->attached_id = 0;
    if (entry->id == id)
        forget_timer(entry);
    unsettle(client, entry);
}

static int check_registration(nosh_client *client, const char *name, int64_t period_ms,
                              const nosh_options *options, Text *payload) {
    int lowest_ms = options->flags & NOSH_ONE_SHOT ? 0 : 1;
    int error = client_check_name(client, "A timer's name", name);

    if (error < 0)
        return error;
    if (options->size != sizeof(nosh_options))
        return client_fail(client, EINVAL, "The options of %s must start as NOSH_OPTIONS_INIT.",
                           name);
    if (period_ms < lowest_ms || period_ms > DURATION_MS_MAX)
        return client_fail(client, EINVAL, "The period of %s must be from %d ms to 100 years.",
                           name, lowest_ms);
    const Entry *entry = entry_find(client, name);
    if (entry && entry->position.id != 0 && options->since.id != 0 &&
        memcmp(&options->since, &entry->position, sizeof(nosh_position)) != 0)
        return client_fail(
            client, EALREADY,
            "%s already has a position in this client. Leave it out, or open a new client.", name);
    return options->payload ? client_take_json(client, "The payload", options->payload, payload)
                            : 0;
}

int nosh_register(nosh_client *client, const char *name, int64_t period_ms,
                  const nosh_options *options, nosh_timer_fn *callback, void *context) {
    static const nosh_options defaults = NOSH_OPTIONS_INIT;
    TEXT(payload, PAYLOAD_BYTES_MAX + 1);
    Entry *entry;
    int error;

    if (!options)
        options = &defaults;
    if (!callback)
        return client_fail(client, EINVAL, "A timer needs a callback.");
    if ((error = check_registration(client, name, period_ms, options, &payload)) < 0 ||
        (error = entry_get(client, name, &entry)) < 0)
        return error;

    /* A replace that is still on its way stands. One that the caller knows was refused does not. */
    unsigned replace = entry->reported ? 0 : entry->options.flags & NOSH_REPLACE;
    entry->period_ms = period_ms;
    entry->options = *options;
    entry->options.flags |= replace;
    entry->reported = false;
    entry->options.payload = NULL;
    memcpy(entry->payload, payload.data, payload.length + 1);
    entry->callback = callback;
    entry->context = context;
    if (options->since.id != 0)
        entry->position = options->since;
    if (options->flags & NOSH_REPLACE)
        forget_timer(entry);
    entry->steps |= STEP_REGISTER;
    unsettle(client, entry);
    client_push(client);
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

int nosh_cancel(nosh_client *client, const char *name) {
    Entry *entry;
    int error;

    if ((error = client_check_name(client, "A timer's name", name)) < 0 ||
        (error = entry_get(client, name, &entry)) < 0)
        return error;
    forget_timer(entry);
    entry->position.id = 0;
    entry->steps = (entry->steps & ~(unsigned)STEP_REGISTER) | STEP_CANCEL;
    unsettle(client, entry);
    client_push(client);
    return 0;
}
