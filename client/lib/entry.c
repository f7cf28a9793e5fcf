#include "entry.h"

#include <errno.h>

#include "base/now.h"
#include "wire/protocol.h"
#include "wire/scan.h"

static int64_t member_ms(Span timer, const char *key) {
    return max64(0, min64(scan_int(scan_member(timer, key)), AGE_MS_MAX));
}

static int64_t age_at(const Countdown *countdown, int64_t boot_ms) {
    bool stands_still = countdown->is_paused || countdown->is_frozen;

    return countdown->age_ms + (stands_still ? 0 : boot_ms - countdown->boot_ms);
}

static int64_t slot_after(int64_t age_ms, int64_t period_ms) {
    return (age_ms / period_ms + 1) * period_ms;
}

void countdown_take_age(Countdown *countdown, Span timer, int64_t boot_ms) {
    countdown->age_ms = member_ms(timer, "age_ms");
    countdown->boot_ms = boot_ms;
    countdown->is_paused = scan_is(scan_member(timer, "paused"), "true");
}

/*
 * The daemon gives no `due_in_ms` for a paused timer, but an interval's follows from its cursor. A
 * paused calendar timer keeps the one that it had, and has none while it waits for the date.
 */
void countdown_take_due_age(Countdown *countdown, Span timer) {
    int64_t age_ms = member_ms(timer, "age_ms"), every_ms = member_ms(timer, "every_ms");

    if (!scan_is(scan_member(timer, "due_in_ms"), "null")) {
        countdown->due_age_ms = age_ms + member_ms(timer, "due_in_ms");
    } else if (scan_member(timer, "at").data) {
        countdown->has_due_age &= countdown->is_paused;
        return;
    } else {
        countdown->due_age_ms = every_ms > 0
                                    ? slot_after(age_ms - member_ms(timer, "owed_ms"), every_ms)
                                    : member_ms(timer, "after_ms");
    }
    countdown->has_due_age = true;
}

/*
 * The fire may have waited to be read, so it can show that the age is higher but not that it is
 * lower.
 */
void countdown_take_fire(Countdown *countdown, int64_t age_ms, int64_t period_ms) {
    int64_t boot_ms = boottime_ms();

    age_ms = max64(0, min64(age_ms, AGE_MS_MAX));
    if (age_ms > age_at(countdown, boot_ms)) {
        countdown->age_ms = age_ms;
        countdown->boot_ms = boot_ms;
    }
    countdown->due_age_ms = period_ms > 0 ? slot_after(age_ms, period_ms) : age_ms;
    countdown->has_due_age = true;
}

void countdown_set_paused(Countdown *countdown, bool paused) {
    int64_t boot_ms = boottime_ms();

    countdown->age_ms = age_at(countdown, boot_ms);
    countdown->boot_ms = boot_ms;
    countdown->is_paused = paused;
}

int64_t countdown_left_ms(const Countdown *countdown) {
    return max64(0, countdown->due_age_ms - age_at(countdown, boottime_ms()));
}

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
    entry->steps &= ~(unsigned)(STEP_SERVE | STEP_LOOK);
    entry->countdown.has_due_age = false;
}

void entry_look(nosh_client *client, Entry *entry) {
    if (entry->id == 0)
        return;
    entry->steps |= STEP_LOOK;
    entry_unsettle(client, entry);
}

void entry_look_after_jump(nosh_client *client, Entry *entry) {
    entry->may_be_overdue = true;
    entry_look(client, entry);
}

static bool is_registering(const Entry *entry) {
    return entry->steps & STEP_REGISTER ||
           (entry->awaited == STEP_REGISTER && !(entry->steps & STEP_CANCEL));
}

bool entry_is_wanted(const Entry *entry) {
    return entry->id != 0 || is_registering(entry);
}

bool entries_have_caught_up(const nosh_client *client) {
    for (size_t i = 0; i < TIMER_BUCKETS; i++)
        for (const Entry *entry = LIST_FIRST(&client->timers[i]); entry;
             entry = LIST_NEXT(entry, link))
            if (entry_is_wanted(entry) && (is_registering(entry) || !entry->served ||
                                           entry->is_rewinding || entry->may_be_overdue))
                return false;
    return true;
}
