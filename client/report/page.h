/* A report as one web page, which has no script and fetches nothing. */
#pragma once

#include "report/report.h"

void page_print(FILE *out, const Report *report);
