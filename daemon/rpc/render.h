/* The JSON that the daemon sends. It is written directly, since building a tree would allocate. */
#pragma once

#include <jansson.h>

#include "base/text.h"
#include "core/run.h"
#include "engine/quota.h"

/* A reply up to its "result" or "error". `id` may be NULL. */
void render_reply_head(Text *out, json_t *id);
/* The rest of a reply, with the newline. */
void render_error(Text *out, ErrorCode code, const ErrorMessage *why);

/* Adds `prefix`, and then any text as a JSON string, or null. */
void render_string(Text *out, const char *prefix, const char *string);

/* The members of a timer, without the braces. */
void render_timer_fields(Text *out, const Clocks *clocks, const Timer *timer);

/* Whole lines. */
void render_fire(Text *out, const Timer *timer, const Fire *fire, int64_t boot_us);
void render_expired(Text *out, const Timer *timer, const Fire *fire);
void render_bare_event(Text *out, const char *event, const Timer *timer);
void render_message(Text *out, const char *topic, const char *data, uint32_t uid);
void render_lost(Text *out, int64_t count);

/* Says which limit was reached. Returns false, as error_set() does. */
bool render_refusal(ErrorMessage *why, const Quota *quota, Refusal refusal, uint32_t uid);
