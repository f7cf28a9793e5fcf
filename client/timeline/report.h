/*
 * A timeline and what is said about it. `noshctl report` and `noshctl job preview` each make one.
 */
#pragma once

#include <stdio.h>

#include "shared/fields.h"
#include "shared/string_list.h"
#include "timeline/timeline.h"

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
