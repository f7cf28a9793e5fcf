/*
 * A timeline and what is said about it. `noshctl report` and `noshctl job preview` each make one.
 */
#pragma once

#include <stdio.h>

#include "shared/fields.h"
#include "timeline/timeline.h"

typedef struct Report {
    const char *title;
    bool is_preview;
    bool has_status;  /* so the absence of warnings means that the device is well now */
    json_t *facts;    /* an object of labels and texts, in order */
    json_t *warnings; /* sentences about what is wrong */
    json_t *findings; /* sentences about what went wrong in the period, beyond the totals */
    json_t *unknowns; /* sentences about parts of the period that the totals lack */
    json_t *remarks;  /* sentences about how to read the figures */
    json_t *extra;    /* more members for the JSON */
    Timeline timeline;
} Report;

/* It has no timeline yet. */
Report report_new(const char *title);
void report_free(Report *report);

void report_add_fact(Report *report, const char *label, const char *format, ...) PRINTF(3);
/* Adds a sentence to one of the lists of those. */
void report_add_sentence(json_t *sentences, const char *format, ...) PRINTF(2);

json_t *report_to_json(const Report *report);
/* Plain text for 80 columns. */
void report_print(FILE *out, const Report *report);
