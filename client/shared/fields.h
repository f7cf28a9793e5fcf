/* Members of a reply: 0, false or "" if they are missing. And lists of words. */
#pragma once

#include <jansson.h>

#include "base/base.h"
#include "calendar/calendar.h"

int64_t field_int(const json_t *object, const char *key);
bool field_bool(const json_t *object, const char *key);
const char *field_string(const json_t *object, const char *key);
bool field_is(const json_t *object, const char *key, const char *value);

/* These take a timer as `list` and `show` give it. */
bool listed_timer_is_continuous(const json_t *timer);
bool listed_timer_is_unserved(const json_t *timer);
Calendar *listed_timer_calendar(const json_t *timer); /* to free(); NULL if it has none */
/* Each is a timer, or the parameters of `register`. */
bool have_same_payload(const json_t *one, const json_t *other);

/* Arrays of strings, which need not be UTF-8. */
const char *word_at(const json_t *words, size_t index);
/* Returns the copy, which lasts as long as the array. */
const char *words_add(json_t *words, const char *word);
bool words_have(const json_t *words, const char *word);
