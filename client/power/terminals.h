/* Finds logins without logind, by the processes that have a terminal or serve an SSH connection. */
#pragma once

#include "base/text.h"

/* As logind_find_user(). */
void terminals_find_user(bool patient, Text *out);
