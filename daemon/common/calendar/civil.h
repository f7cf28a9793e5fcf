/*
 * The Gregorian calendar as arithmetic. Days and seconds count from 1970, in UTC or in local time.
 */
#pragma once

#include "base/base.h"

#define SEC_PER_DAY INT64_C(86400)
#define YEAR_2025_SEC INT64_C(1735689600) /* a clock that reads less has never been set */
#define YEAR_10000_SEC INT64_C(253402300800)

typedef struct Date {
    int year, month, day; /* month and day count from 1 */
} Date;

int civil_month_length(int year, int month);
int64_t civil_day_of(Date date);
Date civil_date_of(int64_t day);

/* 0 is Sunday. */
int civil_weekday(int64_t day);
/* "Sun" */
const char *civil_weekday_name(int64_t day);

/* Rounds down, also below zero. */
static inline int64_t floor_div(int64_t value, int64_t step) {
    return value / step - (value % step < 0);
}
