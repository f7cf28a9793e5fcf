/* Notices a location with a wrong sign or its numbers swapped, by the device's time zone. */
#pragma once

#include "base/text.h"
#include "calendar/sun.h"

/* Adds a line if correcting such an error would bring it much nearer to the zone's city. */
void place_add_warning(const char *text, Location location, Text *out);
