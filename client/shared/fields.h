/* Members of a reply: 0, false or "" if they are missing. */
#pragma once

#include <jansson.h>

#include "base/base.h"

int64_t field_int(const json_t *object, const char *key);
bool field_bool(const json_t *object, const char *key);
const char *field_string(const json_t *object, const char *key);
bool field_is(const json_t *object, const char *key, const char *value);

bool timer_is_continuous(const json_t *timer);
