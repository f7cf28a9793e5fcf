/* Dates as people type and read them, in the device's time zone. libc knows the zones. */
#pragma once

#include <time.h>

#include "base/text.h"
#include "calendar/civil.h"

#define DATE_FORMS "now, @SECONDS, 2027-03-28 or '2027-03-28 01:30[:00] [UTC]'"

/* Beyond this libc cannot be asked: with a 32-bit time_t, that is January 2038. */
#define ZONE_SEC_MAX (sizeof(time_t) > 4 ? YEAR_10000_SEC : (int64_t)INT32_MAX)

/* How far local time is ahead of UTC at that moment. Only the first call allocates. */
int64_t date_zone_offset(int64_t unix_sec);

bool date_zone_is_utc(void);
/* Adds a name such as Europe/London, or else an abbreviation such as GMT. */
void date_add_zone_name(Text *out);
/* The first moment at which the local time is that, or beyond it if summer time skips it. */
int64_t date_first_at_local(int64_t local_sec);

/* Identifies a version of the time zone's file. */
typedef struct ZoneStamp {
    int64_t device, inode, changed_ns;
} ZoneStamp;

/* Has libc read the zone again if its file has changed since `stamp`. Returns whether it has. */
bool date_reload_zone(ZoneStamp *stamp);

/* Reads one of DATE_FORMS. Returns NULL, or the problem as the end of a sentence about the text. */
const char *date_parse(const char *text, int64_t *unix_ms);

typedef struct DateText {
    char text[48];
} DateText;

/* "Sun 2027-03-28 03:00:00 CEST" */
DateText date_plain(int64_t unix_ms);
/* "2027-03-28T03:00:00+02:00" */
DateText date_iso(int64_t unix_ms);
