/* What the caller asks of its timers, and the fires that it gets. */
#include <errno.h>

#include "entry.h"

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
    entry_unsettle(client, entry);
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
        entry_forget_timer(entry);
        entry->attached_id = 0;
        entry->finished_id = id;
        entry->steps |= STEP_FINISH;
        entry_unsettle(client, entry);
        steps_request(client);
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
        entry_forget_timer(entry);
    entry_unsettle(client, entry);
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
        entry_forget_timer(entry);
    entry->steps |= STEP_REGISTER;
    entry_unsettle(client, entry);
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
    entry_forget_timer(entry);
    entry->position.id = 0;
    entry->steps = (entry->steps & ~(unsigned)STEP_REGISTER) | STEP_CANCEL;
    entry_unsettle(client, entry);
    client_push(client);
    return 0;
}
