/* Advice on the journal, which Raspberry Pi OS keeps in memory. */
#pragma once

#include "base/text.h"

/* If the journal is in memory: a space, and sentences on how to keep it. Otherwise "". */
const char *journal_caveat(void);
/* The options by which journalctl finds a unit of the caller's own manager. */
const char *journal_user_options(void);
