/* What wakes the device, and when. */
#pragma once

#include <jansson.h>
#include <limits.h>

#include "base/fs.h"
#include "base/rtc.h"
#include "base/text.h"
#include "shared/messages.h"
#include "shared/rpc_client.h"
#include "shared/string_list.h"
#include "wire/notes.h"

/* An alarm program, for a board whose alarm the kernel does not know (docs/wake.md). */

#define ALARM_PROGRAM "/etc/nosh-sched/alarm"
#define ALARM_PROGRAM_LIMIT_MS (10 * MS_PER_SEC)

/* `given`, or else ALARM_PROGRAM if there is such a file or link; or NULL. */
const char *alarm_program_find(const char *given);
/* Whether nobody but root could have chosen what it is. Each call below checks that. */
bool alarm_program_is_safe(const char *path, ErrorMessage *why);

bool alarm_program_now(const char *path, int64_t limit_ms, int64_t *unix_sec, ErrorMessage *why);

/* Adds a sentence to `warnings` for each line of its `check`. A program may have no `check`. */
void alarm_program_check(const char *path, Strings *warnings);

/* The alarms of the RTCs and the program, and the flags beside the socket that govern them. */

#define FLAG_DISARMED "disarmed" /* nothing arms them again in this boot */
/*
 * While this exists, the device has to reboot if the alarms cannot be armed. A wake note in it
 * overrides the daemon's.
 */
#define FLAG_SLEEPING "sleeping"

#define NO_ALARM                                                                                   \
    "No RTC can hold an alarm: none has a wakealarm file. A DS3231 needs "                         \
    "dtoverlay=i2c-rtc,ds3231,wakeup-source in config.txt. A board such as a Witty Pi needs "      \
    "an alarm program at " ALARM_PROGRAM "."

typedef struct Alarms {
    const char *program; /* or NULL */
    size_t count;
    char rtcs[RTCS_MAX + 1][DIRECTORY_PATH_MAX + 16]; /* the directory of each RTC that has one */
} Alarms;

/* Those at the daemon's RTC=, or beside it. `program` is for alarm_program_find(). */
void alarms_find(Alarms *alarms, const char *rtc_setting, const char *program);

/* Each tries them all, and prints what is wrong with any that fails. */
Status alarms_set(const Alarms *alarms, const WakeNote *note);
Status alarms_clear(const Alarms *alarms);

/* Whether there is an alarm, and any program is safe to run. */
bool alarms_are_usable(const Alarms *alarms, ErrorMessage *why);
/* Whether the caller may set them all, and each RTC gives the time to count from. */
bool alarms_are_writable(const Alarms *alarms, ErrorMessage *why);
bool alarms_have_clocks(const Alarms *alarms, ErrorMessage *why);

/* In how many seconds it will ring, or -1 if it is not set. */
int64_t alarm_rings_in_sec(const char *rtc);

bool flag_is_set(const char *socket, const char *flag);
Status flag_set(const char *socket, const char *flag, const char *text);

/* The next wake-up, from the daemon or from the notes that it leaves. */

/* Its `name` is "" if no timer asks for one. */
WakeNote next_wake_from_status(const json_t *status);

/* False if there is no sound note. What `sleep` has promised comes before the daemon's. */
bool next_wake_read_notes(const char *socket, WakeNote *note);

/* Sets the alarms for it. With no timer, clears them if the last one has gone in this boot. */
Status next_wake_arm(const char *socket, const WakeNote *note, const Alarms *alarms);
