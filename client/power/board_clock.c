#include "power/board_clock.h"

#include <errno.h>

#include "base/now.h"
#include "calendar/date.h"
#include "power/alarm_program.h"
#include "wire/board_note.h"

#define RETRY_US (250 * US_PER_MS)

/* The bus's driver may load late. */
static bool ask(const char *program, int64_t *unix_sec, ErrorMessage *why) {
    int64_t end_ms = monotonic_ms() + ALARM_PROGRAM_LIMIT_MS;

    while (!alarm_program_now(program, max64(MS_PER_SEC, end_ms - monotonic_ms()), unix_sec, why)) {
        if (monotonic_ms() >= end_ms)
            return false;
        usleep(RETRY_US);
    }
    return true;
}

static BoardClock set_clock(const char *program, ErrorMessage *why) {
    int64_t unix_sec;

    if (has_network_time())
        return BOARD_OK;
    if (!alarm_program_is_safe(program, why) || !ask(program, &unix_sec, why))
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

Status board_clock_set_system_clock(const char *program, const char *socket) {
    ErrorMessage why;
    BoardClock clock = set_clock(program, &why);
    int error = board_note_write(socket, clock);

    if (clock != BOARD_OK)
        return fail(STATUS_FAILED, "Cannot set the date from the board. %s", why.text);
    return error == 0
               ? STATUS_DONE
               : fail(STATUS_FAILED, "Cannot leave a note beside %s: %s.", socket, strerror(error));
}
