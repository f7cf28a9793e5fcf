/* --every, --after and --at, which people mix up with each other and with others' options. */
#pragma once

#include "calendar/pattern.h"
#include "common/status.h"

/* Prints what is wrong with it. */
Status timing_read_schedule(const char *text, Pattern *schedule);

/* If the command line has one of those slips, prints the command that was meant, and fails. */
Status timing_check_slips(int argc, char *const *argv);
