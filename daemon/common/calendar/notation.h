/* The two notations of a schedule: systemd's calendar events, and cron's five fields. */
#pragma once

#include "base/text.h"
#include "calendar/pattern.h"

#define ZONE_REFUSAL                                                                               \
    "is a time zone, and a schedule is in the device's own or in UTC. Leave it out once 'sudo "    \
    "timedatectl set-timezone ZONE' has set the device's zone to it, or give the time in UTC"

/* `text` must have at most SCHEDULE_BYTES_MAX. `why` names the part that is wrong. */
bool notation_parse(const char *text, Pattern *pattern, ErrorMessage *why);

/* In any letter case. */
bool span_is(Span span, const char *word);
