/* The standard notation of a latitude and a longitude. */
#pragma once

#include "base/text.h"
#include "calendar/sun.h"

#define LOCATION_EXAMPLES "'47.37,8.54' or '33.87S 151.21E'"

/* `why` gets whole sentences. */
bool location_read(const char *text, Location *location, ErrorMessage *why);
