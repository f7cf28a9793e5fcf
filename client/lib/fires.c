#include "fires.h"

#include "entry.h"
#include "steps.h"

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

/*
 * Accepts what should be the timer's last fire. A calendar timer that was triggered during that
 * fire has one more, so the entry goes on serving it until a check shows that it has gone.
 */
static void finish(nosh_client *client, Entry *entry, int64_t id) {
    if (entry->one_shot || entry->id != id) {
        entry_forget_timer(entry);
        entry->attached_id = 0;
    } else {
        entry->steps |= STEP_CHECK;
    }
    entry->finished_id = id;
    entry->steps |= STEP_FINISH;
    entry_unsettle(client, entry);
    steps_request(client);
}

/*
 * For a fire that the callback must not get. Serving again, from the entry's position, gives back
 * the time that it covers. If it is not `ok`, a calendar timer's slot comes again too.
 */
static void pass_over(nosh_client *client, Entry *entry, bool ok) {
    ack(client, entry->id, ok, true);
    entry->attached_id = 0;
    entry->served = false;
    entry->steps |= STEP_SERVE;
    entry_unsettle(client, entry);
}

static void count_down_again(Entry *entry, const nosh_fire *fire) {
    bool is_interval = !entry->one_shot && !entry->is_calendar;

    countdown_take_fire(&entry->countdown, fire->position.age_ms,
                        is_interval ? entry->period_ms : 0);
    entry->may_be_overdue = false;
    entry->fired_since_asked = true;
}

int fires_on_fire(nosh_client *client, const nosh_fire *fire, bool final) {
    Entry *entry = entry_find(client, fire->name);
    int64_t id = fire->position.id;

    if (!entry || entry->attached_id != id)
        return 0; /* a watcher's copy */
    if (!entry->served || entry->id != id) {
        give_back(client, entry);
        return 0;
    }
    if (entry->is_rewinding) {
        pass_over(client, entry, fire->slot_unix_ms == 0);
        return 0;
    }
    /* The callback has already had this slot. */
    if (entry->may_repeat && fire->slot_unix_ms == entry->slot_unix_ms) {
        if (final)
            finish(client, entry, id);
        else
            pass_over(client, entry, true);
        return 0;
    }
    entry->may_repeat = false;
    count_down_again(entry, fire);
    client->fire = fire;
    bool ok = entry->callback(fire->dt_ms, entry->context) == 0;
    client->fire = NULL;

    if (!ok || entry->is_calendar)
        entry_look(client, entry); /* only the daemon knows when a retry or the next slot is due */
    if (ok && !entry->one_shot && entry->position.id == id && !entry->is_rewinding) {
        entry->position = fire->position;
        entry->slot_unix_ms = fire->slot_unix_ms ? fire->slot_unix_ms : entry->slot_unix_ms;
    }
    if (ok && (entry->one_shot || final))
        finish(client, entry, id);
    else
        ack(client, id, ok, false);
    link_flush(&client->link); /* now, as the next callback may be slow or crash */
    return 1;
}

void fires_on_expired(nosh_client *client, const char *name, int64_t id) {
    Entry *entry = entry_find(client, name);

    if (entry && entry->attached_id == id)
        entry_look(client, entry);
}

void fires_on_removed(nosh_client *client, const char *name, int64_t id) {
    Entry *entry = entry_find(client, name);

    if (!entry || entry->attached_id != id)
        return;
    entry->attached_id = 0;
    if (entry->id == id)
        entry_forget_timer(entry);
    entry_unsettle(client, entry);
}
