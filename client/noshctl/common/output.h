/* Where a report goes: to standard output or to --output, as text, as JSON or as a web page. */
#pragma once

#include "common/args.h"
#include "timeline/report.h"

/* Call it first. These print what is wrong. */
Status output_check(const Args *args);
/* `extra` has more members for --json, and is taken over. */
Status output_report(const Args *args, const Report *report, json_t *extra);
