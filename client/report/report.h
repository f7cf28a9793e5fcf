/* A report, and its forms as text and as JSON. */
#pragma once

#include <stdio.h>

#include "base/text.h"
#include "report/timeline.h"
#include "shared/rpc_client.h"
#include "shared/string_list.h"

/* A timeline's dates and totals in words, so that the text and the web page agree. */

/* "Sat 05-01", for a day counted from 1970. */
Phrase phrase_day(int64_t day);
/* "Sat 2027-05-01 05:00" */
Phrase phrase_time(LocalTime time);
/* "Sat 2027-05-01 05:00 to Sat 2027-05-15 05:00" */
Phrase phrase_period(Period period);
/* "212h 30min". Batteries are sized in hours, so it has no days. */
Phrase phrase_hours(int64_t ms);
/* "212h 30min, or 15h 10min a day" */
Phrase phrase_time_awake(const Timeline *timeline);
/* "Sat 2027-05-01 05:00, the last of 3: status 1: no camera" */
Phrase phrase_failure(const Failure *failure);

/* A timeline as a text chart: a line for each day, and a letter for each half hour. */

/* All jobs share the one chart. */
void chart_print(FILE *out, const Timeline *timeline);

/*
 * A timeline and what is said about it. `noshctl report` and `noshctl job preview` each make one.
 */

/* Start from zeros and `title`. */
typedef struct Report {
    const char *title;
    bool is_preview;
    bool has_status;       /* so the absence of warnings means that the device is well now */
    Strings labels, facts; /* a label for each fact */
    Strings warnings;      /* sentences about what is wrong */
    Strings findings;      /* sentences about what went wrong in the period, beyond the totals */
    Strings unknowns;      /* sentences about parts of the period that the totals lack */
    Strings remarks;       /* sentences about how to read the figures */
    Timeline timeline;
} Report;

void report_free(Report *report);

void report_add_fact(Report *report, const char *label, const char *format, ...) PRINTF(3);

json_t *report_to_json(const Report *report);
/* Plain text for 80 columns. */
void report_print(FILE *out, const Report *report);
