#include "entry.h"

#include <errno.h>

static size_t bucket_of(const char *name) {
    size_t hash = 0;

    for (; *name; name++)
        hash = hash * 33 + (unsigned char)*name;
    return hash % TIMER_BUCKETS;
}

Entry *entry_find(const nosh_client *client, const char *name) {
    Entry *entry = LIST_FIRST(&client->timers[bucket_of(name)]);

    while (entry && strcmp(entry->name, name) != 0)
        entry = LIST_NEXT(entry, link);
    return entry;
}

Entry *entry_find_asker(const nosh_client *client, uint64_t asked) {
    for (size_t i = 0; i < TIMER_BUCKETS; i++)
        for (Entry *entry = LIST_FIRST(&client->timers[i]); entry; entry = LIST_NEXT(entry, link))
            if (entry->awaited && entry->asked == asked)
                return entry;
    return NULL;
}

int entry_get(nosh_client *client, const char *name, Entry **entry) {
    if ((*entry = entry_find(client, name)))
        return 0;
    if (!(*entry = calloc(1, sizeof(Entry))))
        return client_fail(client, ENOMEM, "There is no memory for the timer %s.", name);
    memcpy((*entry)->name, name, strlen(name) + 1);
    LIST_INSERT_HEAD(&client->timers[bucket_of(name)], *entry, link);
    return 0;
}

void entries_visit(nosh_client *client, void (*visit)(nosh_client *, Entry *)) {
    for (size_t i = 0; i < TIMER_BUCKETS; i++) {
        for (Entry *entry = LIST_FIRST(&client->timers[i]), *next; entry; entry = next) {
            next = LIST_NEXT(entry, link);
            visit(client, entry);
        }
    }
}

void entry_free(nosh_client *client, Entry *entry) {
    LIST_REMOVE(entry, link);
    free(entry);
}

void entries_free(nosh_client *client) {
    entries_visit(client, entry_free);
}

void entry_unsettle(nosh_client *client, Entry *entry) {
    if (!entry->unsettled)
        TAILQ_INSERT_TAIL(&client->unsettled, entry, unsettled_link);
    entry->unsettled = true;
}

void entry_forget_timer(Entry *entry) {
    entry->id = 0;
    entry->served = false;
    entry->steps &= ~(unsigned)STEP_SERVE;
}
