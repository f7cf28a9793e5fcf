/*
 * Where a calendar timer stands among its slots, and what a wrong or changing date does to that
 * (docs/calendar.md). It is told the date and the zone. All times are Unix seconds, and 0 is none.
 */
#pragma once

#include "calendar/zoned.h"
#include "wire/protocol.h"

typedef struct Calendar {
    Pattern schedule;
    int64_t done;     /* the slots up to here are dealt with; 0 until it has been told a date */
    int64_t from;     /* the same, or less while the clock has been set back */
    int64_t next;     /* the first slot that is not: 0 while the date is unknown, or NO_SLOT_SEC */
    int64_t fired;    /* the last slot that went into a fire */
    int64_t banked;   /* the last slot that came before a pause, and is in no fire yet */
    int64_t retry_ms; /* the age at which it is due whatever its slots say */
    int32_t fired_offset; /* the zone's, at `fired` */
    uint32_t n_banked;
    uint32_t n_owed; /* slots that have been fired, and not yet accepted */
    bool fresh;      /* registered in this boot, and no slot has come */
    bool unbanked;   /* paused with no date, so it banks once it has one */
    char at[];       /* as it was given */
} Calendar;

/* What the system clock reads, and how it has come to. */
typedef struct Today {
    int64_t sec; /* 0 while the date is unknown */
    bool stepped_forwards;
    ZoneFn *zone;
} Today;

/* free() it. */
Calendar *calendar_new(const Pattern *schedule, const char *at);
/* A new schedule takes over what has been fired: with `owing`, as still to be accepted. */
void calendar_succeed(Calendar *calendar, const Calendar *old, bool owing);

/* Finds the next slot, after anything but the passing of time. `age_sec` is the timer's. */
void calendar_aim(Calendar *calendar, Today today, int64_t age_sec);

/* Sets the slots that have come aside, for a fire that is yet to be made. */
void calendar_bank(Calendar *calendar, Today today);
/* Puts those, and all that have come since, in a fire. */
void calendar_collect(Calendar *calendar, Today today);

/* The slots before a pause are owed, and those in it are not. Aim after resuming. */
void calendar_pause(Calendar *calendar, Today today);
void calendar_resume(Calendar *calendar);
