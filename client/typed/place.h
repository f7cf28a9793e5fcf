/* Notices a location with a wrong sign or its numbers swapped, by the device's time zone. */
#pragma once

#include "base/text.h"
#include "calendar/sun.h"

/* Adds a line if such a slip would put it much nearer to the city that the zone is named after. */
void place_add_warning(const char *text, Location location, Text *out);
