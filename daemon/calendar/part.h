/*
 * One part of `at` or `until`: times on the clock, or an event of the sun on certain dates. It is
 * read in the device's zone, or in UTC if it says so. Times are Unix seconds.
 */
#pragma once

#include "calendar/pattern.h"
#include "calendar/sun.h"

typedef struct Part {
    Pattern pattern; /* for the sun, the midnights that begin its dates */
    int64_t plus_ms; /* after the sun's event; or if it has none, in `until`, after the opening */
    uint8_t event;   /* a SunEvent */
} Part;

/* An end of a window. Ends are paired by their faces: the times on the clock, as written. */
typedef struct End {
    int64_t sec, face_sec; /* NO_SLOT_SEC if there is none */
} End;

static inline bool part_is_duration(const Part *part) {
    return part->event == SUN_NONE && part->plus_ms > 0;
}

/* Its first slot after that moment, and its last at or before one. NO_SLOT_SEC if it has none. */
int64_t part_next(const Part *part, Location location, int64_t after_sec);
int64_t part_latest(const Part *part, Location location, int64_t until_sec);
/* Those after `after_sec`, up to and including `until_sec`. */
int64_t part_count(const Part *part, Location location, int64_t after_sec, int64_t until_sec);

/* As part_next(), with the face that it has as an opening. */
End part_opening(const Part *part, Location location, int64_t after_sec);
/* The first whose face as a closing comes after that one. */
End part_closing(const Part *part, Location location, int64_t after_face_sec);
/* When this part's clock first shows that face. */
int64_t part_reach(const Part *part, int64_t face_sec);
