#include "power/refusal.h"

#include <sys/stat.h>

#include "calendar/civil.h"
#include "shared/fields.h"
#include "wire/socket.h"

#define REFUSAL_FILE "sleep-refused"
#define SLEEP_SERVICE_LINK "/etc/systemd/system/multi-user.target.wants/nosh-sched-sleep.service"

bool timer_wakes_by_calendar(const json_t *timer) {
    return field_bool(timer, "wake") && *field_string(timer, "at") &&
           !field_is(timer, "state", "paused");
}

static bool goes_by_board(const WakeSetup *setup) {
    return setup->alarms->program && field_is(setup->status, "rtc_setting", RTC_NONE);
}

bool wake_setup_is_complete(const WakeSetup *setup, ErrorMessage *why) {
    const json_t *status = setup->status;

    if (flag_is_set(setup->socket, FLAG_DISARMED))
        return error_set(why,
                         "the alarms are disarmed. To stay off, use 'sudo systemctl poweroff'.");
    if (!json_is_object(json_object_get(status, "wake")) && !*field_string(status, "wake_paused") &&
        !setup->has_finished_job)
        return error_set(why, "no timer wakes it. Give one --wake.");
    if (field_int(status, "max_gap_ms") < MS_PER_HOUR)
        return error_set(
            why, "MaxGapSec is below an hour, so time asleep would not be counted. Raise it.");
    if (!field_is(status, "rtc", "ok") && !goes_by_board(setup))
        return error_set(
            why, "%s",
            setup->alarms->program
                ? "the RTC is not ok. To go by the clock of the alarm program's board, set "
                  "RTC=none in nosh-sched.conf and reboot."
                : "the RTC is not ok. See 'noshctl status'.");
    if (setup->has_calendar && field_bool(status, "date_stood_still"))
        return error_set(
            why, "the system clock stood still over the last power-off while the RTC ran, so a "
                 "time of day would never come. Set it with 'sudo hwclock --hctosys --rtc "
                 "/dev/rtcN'. Each boot should do that by itself; 'journalctl -u nosh-sched-clock' "
                 "says why this one did not.");
    return alarms_are_usable(setup->alarms, why);
}

bool wake_setup_has_clocks(const WakeSetup *setup, ErrorMessage *why) {
    int64_t unix_sec;

    if (!alarms_have_clocks(setup->alarms, why))
        return false;
    if (!goes_by_board(setup))
        return true;
    return alarm_program_now(setup->alarms->program, ALARM_PROGRAM_LIMIT_MS, &unix_sec, why) &&
           (unix_sec >= YEAR_2025_SEC ||
            error_set(
                why,
                "the board's clock is before 2025, so time asleep would not be counted. Set it."));
}

void refusal_save(const char *socket, const char *reason) {
    Path path = socket_beside(socket, REFUSAL_FILE);

    if (reason)
        file_write(path.text, reason);
    else
        unlink(path.text);
}

bool sleep_service_is_enabled(void) {
    return lstat(SLEEP_SERVICE_LINK, &(struct stat){0}) == 0;
}

void refusal_warn(const WakeSetup *setup, Strings *warnings) {
    Path saved = socket_beside(setup->socket, REFUSAL_FILE);
    TEXT(sentence, 2 * sizeof(ErrorMessage));
    ErrorMessage why;

    if (field_is(json_object_get(setup->status, "gap"), "state", "pending") ||
        (wake_setup_is_complete(setup, &why) &&
         file_read_word(saved.text, why.text, sizeof(why.text)) != 0))
        return;
    text_printf(&sentence,
                "The sleep service is enabled, but refuses to power off, so a battery will run "
                "down. The device might not come back: %s",
                why.text);
    strings_add(warnings, sentence.data);
}
