/* What a timer's JSON says, in the words that several commands use. */
#pragma once

#include "base/duration.h"
#include "shared/fields.h"
#include "shared/phrase.h"

DurationText phrase_duration(const json_t *object, const char *key);

/* A list has no column that is wider than this for schedules. A longer one gets its own line. */
enum { SCHEDULE_COLUMN_MAX = 23 };

/* "every 1h 30min". With `brief` it has fewer words, for a list. */
Phrase phrase_schedule(const json_t *timer, bool brief);
/* "next in 5s", and for a column "in 5s". */
Phrase phrase_state(const json_t *timer);
Phrase phrase_next(const json_t *timer);
Phrase phrase_next_brief(const json_t *timer);
/* "status 1, 2h ago". A dash if no handler has had a fire. */
Phrase phrase_last(const json_t *timer);

/* "Registered heat: every 5s, next in 5s." */
void print_change(const char *verb, const json_t *timer);
