/*
 * The file wake/next beside the socket, in which the daemon keeps the next wake-up. From it root
 * can set the alarm when the daemon has stopped, or hangs. There is none while no timer asks for
 * one; if there was one earlier in this boot, there is wake/none instead, with no name.
 */
#pragma once

#include "base/base.h"
#include "base/fs.h"
#include "base/text.h"
#include "wire/protocol.h"

#define WAKE_NOTE_FILE "wake/next"
#define WAKE_NONE_FILE "wake/none"

typedef struct WakeNote {
    int64_t boot_ms;  /* when, on CLOCK_BOOTTIME */
    int64_t early_ms; /* WakeEarlySec */
    char name[NAME_BYTES_MAX + 1];
    char rtc_setting[DIRECTORY_PATH_MAX];
} WakeNote;

/* The furthest that a wake-up is set ahead, under that MaxGapSec. */
int64_t wake_longest_sleep_ms(int64_t max_gap_ms);

WakeNote wake_note_of(const char *name, int64_t in_ms, int64_t early_ms, const char *rtc_setting);
/* 0 if that time is past. */
int64_t wake_note_in_ms(const WakeNote *note);

void wake_note_format(Text *out, const WakeNote *note);
/* A note without a name removes the file. Returns 0 or an errno value, and does not allocate. */
int wake_note_write(const char *socket, const WakeNote *note, bool had_one);
/* Leaves `note` alone unless there is a sound one. */
bool wake_note_read(const char *socket, const char *file, WakeNote *note);

/*
 * The file wake/set-clock beside the socket exists while the system clock should be set from an
 * RTC, and holds that RTC's directory. nosh-sched-clock.path has root do it. `rtc` is NULL to
 * remove the file. Returns 0 or an errno value.
 */
#define CLOCK_NOTE_FILE "wake/set-clock"
int clock_note_write(const char *socket, const char *rtc);

/* The file `board` beside the socket: whether this boot's date came from an alarm program. */

typedef enum BoardClock {
    BOARD_NONE,
    BOARD_OK,
    BOARD_UNSET, /* it read a date before 2025 */
    BOARD_SILENT,
} BoardClock;

/* Returns 0 or an errno value. */
int board_note_write(const char *socket, BoardClock clock);
BoardClock board_note_read(const char *socket);
