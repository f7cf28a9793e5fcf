/* Readings of the machine's clocks. Nothing here sets one. */
#pragma once

#include "base/text.h"
#include "core/checkpoint.h"

int64_t clock_boot_us(void);
int64_t clock_wall_ms(void);
/* The system clock minus the boot-time clock. Never too high, so no calendar timer is early. */
int64_t clock_wall_less_boot_us(void);

/* Whether an NTP client keeps the system clock right. */
bool clock_is_synchronized(void);

bool clock_read_boot_id(const char *path, char id[BOOT_ID_MAX + 1], ErrorMessage *why);
