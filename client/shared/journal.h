/* Advice on the journal, which Raspberry Pi OS keeps in memory. */
#pragma once

#include "base/text.h"

/* "", or sentences with a space before them that say so, and how to keep it. */
const char *journal_caveat(void);
/* The options by which journalctl finds a unit of the caller's own manager. */
const char *journal_user_options(void);
