/* The timers that may need attention: those that keep failing, have given up, or seem to hang. */
#pragma once

#include "core/sched.h"
#include "os/warnings.h"

typedef struct Trouble {
    Sched *sched;
    Rings suspects; /* one list: each timer whose last attempt has not been accepted */
} Trouble;

bool trouble_init(Trouble *trouble, Sched *sched);
void trouble_deinit(Trouble *trouble);

/* Call it when a timer's attempts have changed, and when it ends. */
void trouble_note(Trouble *trouble, const Timer *timer);
void trouble_forget(Trouble *trouble, const Timer *timer);

bool trouble_has_suspects(const Trouble *trouble);
/* Logs the fires that have come to look stuck. */
void trouble_check(Trouble *trouble, Log *log);
void trouble_warn(const Trouble *trouble, Warnings *warnings);
