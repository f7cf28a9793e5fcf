/*
 * A timer's life outside the scheduler: its charge against the limits, its record in the store,
 * its file in due/, and the connection that it ends with if it is transient.
 *
 * Whoever keeps a pointer to a timer beyond a turn takes a hold on it with sched_hold(). A timer
 * that has ended is freed by the release of its last hold.
 */
#pragma once

#include "control/connection.h"

void timers_charge_loaded(Server *server);

Timer *timers_add(Connection *creator, const char *name, const TimerOptions *options);

/* Call after any change by sched_*(). */
void timers_changed(Server *server, Timer *timer, bool urgent);
/* Call after sched_configure() or sched_revert() as well. */
void timers_recharge(Server *server, const Timer *timer, const TimerOptions *old_options);

/* The timer is due and nobody serves it: make its file. */
void timers_signal(Server *server, Timer *timer);

/* The part of a removal that can be taken back. The caller must have a hold on the timer. */
void timers_hide(Server *server, Timer *timer);
void timers_unhide(Server *server, Timer *timer);

/* Removes it for good. Its handler, if it still has one, is told. */
void timers_end(Server *server, Timer *timer);
void timers_end_transient(Connection *creator);

void timers_release(Server *server, Timer *timer);
