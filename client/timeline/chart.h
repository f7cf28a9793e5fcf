/* A timeline as a text chart: a line for each day, and a letter for each half hour. */
#pragma once

#include <stdio.h>

#include "timeline/timeline.h"

/* All jobs share the one chart. */
void chart_print(FILE *out, const Timeline *timeline);
