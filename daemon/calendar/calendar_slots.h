/* A calendar's slots, from its parts and windows. See calendar/schedule.h for what each answers. */
#pragma once

#include "calendar/window_iter.h"

int64_t calendar_slots_next(const Calendar *calendar, int64_t after_ms);
int64_t calendar_slots_latest(const Calendar *calendar, int64_t known_ms, int64_t until_ms);
int64_t calendar_slots_count(const Calendar *calendar, int64_t after_ms, int64_t until_ms);
Window calendar_slots_window(const Calendar *calendar, int64_t moment_ms);
