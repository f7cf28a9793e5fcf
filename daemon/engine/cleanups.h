/*
 * The jobs whose clean-up did not finish or whose `off` has failed, so that what they switched on
 * may still be on.
 *
 * They are kept by name and not in their timers, because the run that leaves a valve open is often
 * a timer's last: its job is being removed, or its season is over.
 */
#pragma once

#include "core/name_list.h"
#include "core/run.h"
#include "os/warnings.h"
#include "store/store.h"

typedef struct Cleanups {
    Store *store; /* borrowed */
    Log *log;     /* borrowed */
    NameList unclean, off_failed;
} Cleanups;

/* Starts or ends the warning for this name. A change is saved at once. */
void cleanups_set_unclean(Cleanups *cleanups, const char *name, bool unclean);

/*
 * The same for a failed `off`. It is reported at each try, but logged only at the first. `message`
 * says why it failed, or is NULL.
 */
void cleanups_set_off_failed(Cleanups *cleanups, const char *name, bool has_failed,
                             const char *message);

/* Sets `unclean` for an attempt that a handler has acknowledged. */
void cleanups_record_ack(Cleanups *cleanups, const Timer *timer, AckResult result);

/*
 * Call it at a new boot. It forgets each failed `off`, since those are tried again. It also ends
 * the clean-up warning of each name that has no timer, since no later run could end it.
 */
void cleanups_forget_ended(Cleanups *cleanups);

void cleanups_warn(const Cleanups *cleanups, Warnings *warnings);
