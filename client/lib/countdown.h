/*
 * The client's own idea of a timer's age and of when it is next due, so that a game can ask every
 * frame. Replies and fires correct it. Times called `boot_ms` are on CLOCK_BOOTTIME.
 */
#pragma once

#include "base/text.h"

/* Zeros mean that nothing is known. */
typedef struct Countdown {
    int64_t age_ms, boot_ms; /* its age at that time */
    int64_t due_age_ms;      /* if it `has_due_age` */
    bool has_due_age;
    bool is_paused;
    bool is_frozen; /* the daemon's clock is simulated, so real time does not count */
} Countdown;

/* Takes the age and the pause from a timer as the daemon gave it at that time. */
void countdown_take_age(Countdown *countdown, Span timer, int64_t boot_ms);
void countdown_take_due_age(Countdown *countdown, Span timer);
/* A fire at that age has come. `period_ms` is 0 if the next slot has to be asked for. */
void countdown_take_fire(Countdown *countdown, int64_t age_ms, int64_t period_ms);
void countdown_set_paused(Countdown *countdown, bool paused);

/* It must have a due age. */
int64_t countdown_left_ms(const Countdown *countdown);
