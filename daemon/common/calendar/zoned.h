/*
 * The moments at which a schedule is due, in a zone that has summer time. It is told the zone's
 * offsets, and takes it that they change at most once in two days. All times are Unix seconds.
 *
 * A fixed schedule is due when the clock first reaches or passes a time that matches. An hourly one
 * is due whenever the clock shows one.
 */
#pragma once

#include "calendar/pattern.h"

/* What the local clock is ahead of UTC at that moment. */
typedef int64_t ZoneFn(int64_t unix_sec);

/* The first after `after`, or NO_SLOT_SEC. */
int64_t zoned_next(const Pattern *pattern, ZoneFn *zone, int64_t after);

/* The local time for which that is a slot. It may be one that summer time has skipped. */
int64_t zoned_local(const Pattern *pattern, ZoneFn *zone, int64_t slot);

/* Those after `after`, up to and including `until`. Summer time is heeded in the last 400 days. */
int64_t zoned_count(const Pattern *pattern, ZoneFn *zone, int64_t after, int64_t until);

/* When the local clock first reaches or passes this time. */
int64_t zoned_first_reach(ZoneFn *zone, int64_t local_sec);
