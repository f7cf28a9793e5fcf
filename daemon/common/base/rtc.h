/*
 * RTCs as sysfs shows them. A directory is either one RTC, or holds some as rtc0, rtc1 and so on.
 * One with a `name` file is a chip, and one without is a stand-in for tests. Nothing here
 * allocates.
 */
#pragma once

#include "base/text.h"

#define DEFAULT_RTC "/sys/class/rtc"
#define RTC_NONE "none" /* in place of a directory */

enum {
    RTCS_MAX = 8,
    RTC_NAME_MAX = 63,
    RTC_THE_DIRECTORY = -1, /* in place of a number */
};

typedef struct RtcDevice {
    int number;
    bool is_chip;
    char name[RTC_NAME_MAX + 1];
} RtcDevice;

/* The best first: chips on I2C, and then by number. Returns how many. */
size_t rtc_list(const char *directory, RtcDevice devices[RTCS_MAX]);
bool rtc_is_on_i2c(const RtcDevice *device);

/* Whether /etc/adjtime says that the RTCs keep local time, and not UTC. */
bool rtc_keeps_local_time(void);
/* N for "rtcN", and -1 for anything else. */
int rtc_number_of(const char *entry);

/* Adds the path of the RTC's own directory. */
void rtc_path(Text *out, const char *directory, const RtcDevice *device);

/*
 * Reads a file that holds a number of seconds. Returns 0 or an errno value, EINVAL if it holds
 * anything else. On a DS3231 that is one short I2C transfer.
 */
int rtc_read(const char *directory, const RtcDevice *device, const char *file, int64_t *seconds);
