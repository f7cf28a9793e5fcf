/*
 * What the notation has beyond systemd's and cron's: the sun, a list of times, a season or a range
 * of dates, `every N days`, and a length. This takes them off a part of a schedule, and leaves the
 * rest to notation.h.
 *
 *     Mon 05-15..09-30 06:30, sunset    is "Mon *-*-* 06:30" and "Mon *-*-* sunset", in that season
 */
#pragma once

#include "base/text.h"
#include "calendar/expr.h"

enum { EXPRS_MAX = 8, STEP_DAYS_MAX = 366 };

/* Where the expressions of `at` or of `until` are collected. */
typedef struct ExprList {
    CalendarExpr *all; /* has room for EXPRS_MAX */
    uint8_t *count;
    bool closes; /* they are of `until` */
} ExprList;

/* Reads the text between two semicolons, and adds an expression for each of its times. */
bool part_read(const char *text, ExprList list, ErrorMessage *why);
/* Reads the part as release 1.2.0 did, with no list, season, range or `every N days`. */
bool part_read_plain(const char *text, ExprList list, ErrorMessage *why);
