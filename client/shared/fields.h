/* Members of a reply: 0, false or "" if they are missing. */
#pragma once

#include <jansson.h>

#include "base/base.h"
#include "calendar/calendar.h"
#include "shared/string_list.h"

int64_t field_int(const json_t *object, const char *key);
bool field_bool(const json_t *object, const char *key);
const char *field_string(const json_t *object, const char *key);
bool field_is(const json_t *object, const char *key, const char *value);

/* For a member that is an array of strings. */
bool field_has(const json_t *object, const char *key, const char *value);
Strings field_strings(const json_t *object, const char *key);
/* The reverse. The strings need not be UTF-8. */
json_t *strings_to_json(const Strings *strings);

/* These take a timer as `list` and `show` give it. */
bool listed_timer_is_continuous(const json_t *timer);
bool listed_timer_is_unserved(const json_t *timer);
Calendar *listed_timer_calendar(const json_t *timer); /* to free(); NULL if it has none */
/* Each is a timer, or the parameters of `register`. */
bool have_same_payload(const json_t *one, const json_t *other);
