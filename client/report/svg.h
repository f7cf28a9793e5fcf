/*
 * A timeline's charts as inline SVG: a row for each day, from midnight to midnight. A chart takes
 * the width that it is given, and its text and hatching keep their size.
 */
#pragma once

#include <stdio.h>

#include "report/timeline.h"

/* The style sheet for the charts and their legend. */
extern const char svg_style[];

/* What all the charts of a page refer to. It has to be in the page once. */
void svg_print_definitions(FILE *out, const Timeline *timeline);
/* The job's legend and chart, or the device's if `job` is NULL. */
void svg_print_chart(FILE *out, const Timeline *timeline, const TimelineJob *job);
