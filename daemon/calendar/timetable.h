/* A calendar's slots, from its parts and windows. See calendar/schedule.h for what each answers. */
#pragma once

#include "calendar/walk.h"

int64_t timetable_next(const Calendar *calendar, int64_t after_ms);
int64_t timetable_latest(const Calendar *calendar, int64_t known_ms, int64_t until_ms);
int64_t timetable_count(const Calendar *calendar, int64_t after_ms, int64_t until_ms);
Window timetable_window(const Calendar *calendar, int64_t moment_ms);
