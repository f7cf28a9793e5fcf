/* A calendar timer's `at`, `until`, `location` and `every_ms`, read and kept as one value. */
#pragma once

#include "base/text.h"
#include "calendar/part.h"

enum { PARTS_MAX = 8 };

/* As they were given. "" or 0 for none. */
typedef struct Wording {
    const char *at, *until, *location;
    int64_t every_ms;
} Wording;

bool wording_is_same(Wording a, Wording b);

typedef struct Calendar {
    Location location;
    uint8_t n_at, n_until;
    int64_t every_ms;
    Part parts[]; /* those of `at`, and then those of `until`. The words follow */
} Calendar;

/* What calendar_read() makes of a Wording, without allocating. */
typedef struct Parsed {
    Location location;
    uint8_t n_at, n_until;
    Part parts[2 * PARTS_MAX];
    const char *field, *text; /* of a refusal: which of the three, and what it was */
    Why why;                  /* whole sentences */
} Parsed;

bool calendar_read(const Wording *wording, Parsed *parsed);
/* free() it. */
Calendar *calendar_new(const Wording *wording, const Parsed *parsed);
/* Both steps, for a caller that needs no reason: NULL if either fails. */
Calendar *calendar_of(const Wording *wording);
Wording calendar_wording(const Calendar *calendar);

/* What closes the windows of that part of `at`. */
static inline const Part *calendar_until(const Calendar *calendar, size_t index) {
    return &calendar->parts[calendar->n_at + (calendar->n_until > 1 ? index : 0)];
}

bool calendar_follows_sun(const Calendar *calendar);
/* Says that it has no slot left, and why. Returns false. */
bool calendar_refuse_spent(const Calendar *calendar, int64_t today_ms, Why *why);
