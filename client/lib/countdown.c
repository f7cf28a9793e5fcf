#include "countdown.h"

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
