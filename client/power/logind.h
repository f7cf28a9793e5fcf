/* Asks logind who is using the device. */
#pragma once

#include "base/text.h"

/*
 * Adds whom or what to wait for, as the end of "Waiting for ...", or nothing. The caller's own
 * login never counts. Unless `patient`, nor do idle ones, nor does a logind that cannot be asked.
 */
void logind_find_user(bool patient, Text *out);
