/* The sun, and the place from which it is seen. */
#pragma once

#include "base/text.h"
#include "calendar/civil.h"

/* When the sun rises and sets, to within seconds outside the polar circles. */

typedef enum SunEvent {
    SUN_NONE,
    SUN_DAWN,
    SUN_RISE,
    SUN_SET,
    SUN_DUSK,
} SunEvent;

typedef struct Location {
    float latitude, longitude; /* degrees north and east */
} Location;

static inline const char *sun_event_name(SunEvent event) {
    return (const char *[]){"", "dawn", "sunrise", "sunset", "dusk"}[event];
}

static inline bool sun_is_morning(SunEvent event) {
    return event <= SUN_RISE;
}

/* A place's solar days count from 1970, and go from one mean solar midnight to the next. */
int64_t sun_mean_noon_sec(Location location, int64_t solar_day);
int64_t sun_day_at(Location location, int64_t unix_sec);

/* If the sun does not cross the line in that half of the day, this is when it comes nearest. */
int64_t sun_event_sec(Location location, SunEvent event, int64_t solar_day);

/* The standard notation of a latitude and a longitude. */

#define LOCATION_EXAMPLES "'47.37,8.54' or '33.87S 151.21E'"

/* `why` gets whole sentences. */
bool location_read(const char *text, Location *location, ErrorMessage *why);
