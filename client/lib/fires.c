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

int fires_on_fire(nosh_client *client, const nosh_fire *fire) {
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

void fires_on_removed(nosh_client *client, const char *name, int64_t id) {
    Entry *entry = entry_find(client, name);

    if (!entry || entry->attached_id != id)
        return;
    entry->attached_id = 0;
    if (entry->id == id)
        entry_forget_timer(entry);
    entry_unsettle(client, entry);
}
