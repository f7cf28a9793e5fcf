#include "engine/wake_publisher.h"

void wake_publisher_update(WakePublisher *publisher, WakeTimers *wake_timers, const char *socket,
                           const Timekeeper *timekeeper) {
    const TimekeeperConfig *config = timekeeper->config;
    WakeUp next = wake_timers_next(wake_timers, config->max_gap_us / US_PER_MS);
    WakeNote note = wake_note_of(next.timer ? next.timer->name : "", next.in_ms,
                                 config->wake_early_us / US_PER_MS, config->rtc_directory);
    int64_t id = next.timer ? next.timer->id : 0;

    wake_timers->stale = false;
    if (publisher->has_note && id == publisher->id && note.early_ms == publisher->early_ms &&
        (id == 0 || llabs(note.boot_ms - publisher->boot_ms) < MS_PER_SEC))
        return;
    int error = wake_note_write(socket, &note, wake_timers->had_one);
    if (error != 0 && error != publisher->error)
        log_write(timekeeper->log, LOG_EVENT_ERROR, "",
                  "Cannot note the next wake-up in wake/ beside the socket: %s. "
                  "After a power-off the device may not come back in time.",
                  strerror(error));
    *publisher = (WakePublisher){error == 0,    id,    note.boot_ms,
                                 note.early_ms, error, publisher->asks_for_clock};
}

void wake_publisher_update_clock(WakePublisher *publisher, const char *socket,
                                 const Timekeeper *timekeeper) {
    bool asks = timekeeper_date_stood_still(timekeeper);

    if (asks == publisher->asks_for_clock)
        return;

    TEXT(rtc, DIRECTORY_PATH_MAX + 16);
    if (asks)
        rtc_path(&rtc, timekeeper->config->rtc_directory, &timekeeper->rtc->device);
    int error = clock_note_write(socket, asks ? rtc.data : NULL);
    if (error != 0)
        log_write(timekeeper->log, LOG_EVENT_ERROR, "",
                  "Cannot ask for the system clock to be set, in wake/ beside the socket: %s.",
                  strerror(error));
    publisher->asks_for_clock = asks;
}
