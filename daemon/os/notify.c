#include "os/notify.h"

#include <systemd/sd-daemon.h>

#include "base/text.h"

Notify notify_open(void) {
    uint64_t watchdog_us = 0;

    if (sd_watchdog_enabled(0, &watchdog_us) <= 0)
        watchdog_us = 0;
    return (Notify){
        .supervised = getenv("NOTIFY_SOCKET") != NULL,
        .watchdog_us = (int64_t)watchdog_us,
        .status_boot_us = -US_PER_SEC,
        .status_stale = true,
    };
}

void notify_ready(Notify *notify) {
    notify->ready = true;
    sd_notify(0, "READY=1");
}

void notify_reloading(Notify *notify) {
    notify->ready = false;
    sd_notify(0, "RELOADING=1");
}

void notify_stopping(void) {
    sd_notify(0, "STOPPING=1");
}

void notify_feed(Notify *notify, int64_t boot_us) {
    if (notify->watchdog_us > 0 && boot_us - notify->pinged_boot_us >= notify->watchdog_us / 4) {
        notify->pinged_boot_us = boot_us;
        sd_notify(0, "WATCHDOG=1");
    }
}

static int64_t status_due_boot_us(const Notify *notify) {
    return notify->supervised && notify->status_stale ? notify->status_boot_us + US_PER_SEC : NEVER;
}

bool notify_wants_status(const Notify *notify, int64_t boot_us) {
    return boot_us >= status_due_boot_us(notify);
}

void notify_status(Notify *notify, int64_t boot_us, const char *line) {
    TEXT(message, 256);

    text_printf(&message, "STATUS=%s", line);
    sd_notify(0, message.data);
    notify->status_boot_us = boot_us;
    notify->status_stale = false;
}

int64_t notify_next_boot_us(const Notify *notify) {
    int64_t feed_boot_us =
        notify->watchdog_us > 0 ? notify->pinged_boot_us + notify->watchdog_us / 2 : NEVER;

    return min64(feed_boot_us, status_due_boot_us(notify));
}
