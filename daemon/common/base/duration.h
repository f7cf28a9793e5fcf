/* Durations as systemd.time(7) writes them and as people type them. The arithmetic is exact. */
#pragma once

#include "base/base.h"

#define DURATION_MS_MAX (100 * MS_PER_YEAR)

/*
 * Parses `text` into microseconds, a whole multiple of `step_us` (1 or US_PER_MS). Returns NULL,
 * or what is wrong as the end of a sentence that starts with the text.
 */
const char *duration_parse(const char *text, int64_t step_us, int64_t *us);

/* Whether it is a valid duration that names a unit. A bare "5.30" is valid too, as seconds. */
bool duration_has_unit(const char *text);

typedef struct DurationText {
    char text[64];
} DurationText;

/* Every unit that is not zero, so that it parses back to the same value: "1d 2h 3min 4.005s". */
DurationText duration_exact(int64_t ms);

/* The two largest units, for a glance: "1d 2h". */
DurationText duration_brief(int64_t ms);

/* The same for a time that may be well below a millisecond: "85us". */
DurationText duration_brief_us(int64_t us);
