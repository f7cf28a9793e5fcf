/* A latitude and a longitude as people type them. */
#pragma once

#include "base/text.h"
#include "calendar/sun.h"

#define LOCATION_EXAMPLES "'47.37,8.54' or '33.87S 151.21E'"

/* `why` gets whole sentences. */
bool location_read(const char *text, Location *location, ErrorMessage *why);
