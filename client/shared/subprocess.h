/* Runs another program to its end, and keeps what it prints. */
#pragma once

#include "base/text.h"

/*
 * Returns whether it succeeded. `errors` may be `output`, and also gets why it could not be run.
 * After `limit_ms`, unless that is NEVER, it is killed with all that it has started.
 */
bool subprocess_run(const char *const *argv, int64_t limit_ms, Text *output, Text *errors);

/* Makes one line of what it printed. */
const char *subprocess_one_line(Text *printed);
