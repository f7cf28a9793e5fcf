/* Locations as maps and receivers give them. */
#pragma once

#include "base/text.h"
#include "calendar/sun.h"

/* Adds the standard spelling. A text that is valid stays as it is. */
bool typed_location(const char *text, Text *out, ErrorMessage *why);

/*
 * Whether a valid location fits this machine's time zone. If not, it may have a wrong sign, or its
 * numbers swapped, or the zone may be wrong. One with both hemispheres as letters always fits.
 */
bool location_fits_zone(const char *text, ErrorMessage *why);
