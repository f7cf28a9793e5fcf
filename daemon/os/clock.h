/* Readings of the machine's clocks. Nothing here sets one. */
#pragma once

#include "core/moment.h"
#include "wire/text.h"

int64_t clock_boot_us(void);
int64_t clock_wall_ms(void);

/* Reads since_epoch in an RTC's sysfs folder: on a DS3231, one short I2C transfer. */
RtcState clock_read_rtc(const char *folder, int64_t *reading_ms);

bool clock_read_boot_id(const char *path, char id[BOOT_ID_MAX + 1], Why *why);
