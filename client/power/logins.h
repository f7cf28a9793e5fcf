/* Asks logind who is using the device. */
#pragma once

#include "base/text.h"

/*
 * Adds whom or what to wait for, as the end of "Waiting for ...", or nothing. The caller's own
 * login never counts. Idle logins, and a logind that cannot be asked, count only if `patient`.
 */
void logind_find_user(bool patient, Text *out);
