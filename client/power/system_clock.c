#include "power/system_clock.h"

#include <errno.h>

#include "base/duration.h"
#include "base/fs.h"
#include "base/now.h"
#include "base/rtc.h"
#include "calendar/civil.h"
#include "calendar/date.h"
#include "power/alarms.h"
#include "shared/careful_files.h"
#include "wire/notes.h"

#define BOARD_RETRY_US (250 * US_PER_MS)
#define TICK_POLL_US (5 * US_PER_MS)
#define TICK_WAIT_MS (3 * MS_PER_SEC)

/* Asks for the board's time until it answers, since at boot the bus's driver may load late. */
static bool ask_board(const char *program, int64_t *unix_sec, ErrorMessage *why) {
    int64_t end_ms = monotonic_ms() + ALARM_PROGRAM_LIMIT_MS;

    while (!alarm_program_now(program, max64(MS_PER_SEC, end_ms - monotonic_ms()), unix_sec, why)) {
        if (monotonic_ms() >= end_ms)
            return false;
        usleep(BOARD_RETRY_US);
    }
    return true;
}

static BoardClock set_from_board(const char *program, ErrorMessage *why) {
    int64_t unix_sec;

    if (has_network_time())
        return BOARD_OK;
    if (!alarm_program_is_safe(program, why) || !ask_board(program, &unix_sec, why))
        return BOARD_SILENT;
    if (unix_sec < YEAR_2025_SEC || unix_sec >= ZONE_SEC_MAX) {
        error_set(why, "The board's clock reads %s.", date_plain(unix_sec * MS_PER_SEC).text);
        return BOARD_UNSET;
    }
    struct timespec middle = {(time_t)unix_sec, 500000000};
    if (has_network_time() || clock_settime(CLOCK_REALTIME, &middle) == 0)
        return BOARD_OK;
    error_set(why, "%s.", strerror(errno));
    return BOARD_SILENT;
}

Status system_clock_set_from_board(const char *program, const char *socket) {
    ErrorMessage why;
    BoardClock clock = set_from_board(program, &why);
    int error = board_note_write(socket, clock);

    if (clock != BOARD_OK)
        return fail(STATUS_FAILED, "Cannot set the date from the board. %s", why.text);
    return error == 0
               ? STATUS_DONE
               : fail(STATUS_FAILED, "Cannot leave a note beside %s: %s.", socket, strerror(error));
}

/* Waits for the start of a second. Two readings in sequence also rule out a garbled one. */
static bool await_tick(const char *rtc, int64_t *seconds) {
    static const RtcDevice itself = {.number = RTC_THE_DIRECTORY};
    int64_t end_ms = monotonic_ms() + TICK_WAIT_MS, before = -1;

    for (; monotonic_ms() < end_ms; usleep(TICK_POLL_US)) {
        bool is_read = rtc_read(rtc, &itself, "since_epoch", seconds) == 0;

        if (is_read && before >= 0 && *seconds == before + 1)
            return true;
        before = is_read ? *seconds : -1;
    }
    return false;
}

/* The daemon's user writes the note, so it may only choose among clocks that root controls. */
Status system_clock_set_from_rtc(const char *socket) {
    char noted[DIRECTORY_PATH_MAX + 16];
    int64_t unix_sec;
    Path rtc;

    if (file_read_word(socket_beside(socket, CLOCK_NOTE_FILE).text, noted, sizeof(noted)) != 0)
        return STATUS_DONE; /* the clock has been set meanwhile */
    if (trusted_path_resolve(path_in(noted, "since_epoch").text, geteuid(), &rtc) != 0)
        return fail(STATUS_FAILED, "Not setting the clock, since %s names no RTC that is root's.",
                    socket_beside(socket, CLOCK_NOTE_FILE).text);
    *strrchr(rtc.text, '/') = '\0';
    if (!await_tick(rtc.text, &unix_sec) || unix_sec < YEAR_2025_SEC || unix_sec >= ZONE_SEC_MAX)
        return fail(STATUS_FAILED, "Cannot set the clock: %s gives no valid time that ticks.",
                    rtc.text);
    if (rtc_keeps_local_time())
        unix_sec = date_first_at_local(unix_sec);

    int64_t behind_ms = unix_sec * MS_PER_SEC - realtime_ms();
    if (behind_ms <= 0 || has_network_time())
        return STATUS_DONE;
    if (clock_settime(CLOCK_REALTIME, &(struct timespec){(time_t)unix_sec}) < 0)
        return fail(STATUS_FAILED, "Cannot set the clock: %s.", strerror(errno));
    printf("The system clock was %s behind the RTC, and is now %s.\n",
           duration_brief(behind_ms).text, date_plain(unix_sec * MS_PER_SEC).text);
    return STATUS_DONE;
}
