/* Readiness, the status line and the watchdog. Outside systemd all of it does nothing. */
#pragma once

#include "base/base.h"

typedef struct Notify {
    bool supervised, ready;
    int64_t watchdog_us; /* 0 without a watchdog */
    int64_t pinged_boot_us;
    int64_t status_boot_us;
    bool status_stale; /* set this when the status line would now read differently */
} Notify;

Notify notify_open(void);
void notify_ready(Notify *notify);
void notify_reloading(Notify *notify);
void notify_stopping(void);

/* Feeds the watchdog early if the daemon is awake anyway, so that it rarely needs a wake-up. */
void notify_feed(Notify *notify, int64_t boot_us);

/* Whether to call notify_status() now. The line changes at most once a second. */
bool notify_wants_status(const Notify *notify, int64_t boot_us);
void notify_status(Notify *notify, int64_t boot_us, const char *line);

/* When the watchdog or the status line next needs the daemon awake. */
int64_t notify_next_boot_us(const Notify *notify);
