#include "power/next_wake.h"

#include "wire/socket.h"

WakeNote next_wake_from_status(const json_t *status) {
    const json_t *wake = json_object_get(status, "wake");

    return wake_note_of(field_string(wake, "name"), field_int(wake, "in_ms"),
                        field_int(status, "wake_early_ms"), field_string(status, "rtc_setting"));
}

bool next_wake_read_notes(const char *socket, WakeNote *note) {
    return wake_note_read(socket, FLAG_SLEEPING, note) ||
           wake_note_read(socket, WAKE_NOTE_FILE, note) ||
           wake_note_read(socket, WAKE_NONE_FILE, note);
}

Status next_wake_arm(const char *socket, const WakeNote *note, const Alarms *alarms) {
    if (flag_is_set(socket, FLAG_DISARMED))
        return fail(STATUS_FAILED,
                    "The alarms are disarmed until the next boot. To undo that, remove %s.",
                    socket_beside(socket, FLAG_DISARMED).text);
    if (note->name[0] && alarms->count == 0 && !alarms->program)
        return fail(STATUS_FAILED, NO_ALARM);
    if (note->name[0])
        return alarms_set(alarms, note);
    if (flag_is_set(socket, FLAG_SLEEPING))
        return fail(STATUS_FAILED, "'noshctl sleep' is powering off, but no wake-up is noted.");
    /* Otherwise an alarm that is set may be someone else's. */
    return flag_is_set(socket, WAKE_NONE_FILE) ? alarms_clear(alarms) : STATUS_DONE;
}
