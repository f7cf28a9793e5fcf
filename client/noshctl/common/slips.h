/* --every, --after and --at, which people mix up with each other and with others' options. */
#pragma once

#include "calendar/calendar.h"
#include "shared/status.h"

/* Prints what is wrong with it, or doubtful. */
Status timing_check(const Wording *wording, Parsed *parsed);

/* If the command line has one of those slips, prints the command that was meant, and fails. */
Status timing_check_slips(int argc, char *const *argv);
