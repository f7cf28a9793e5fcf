/* What is wrong with the store, in words. */
#pragma once

#include "os/warnings.h"
#include "store/store.h"

void store_warnings_add(const Store *store, Warnings *warnings);

/* Call it once, at start. */
void store_log_torn_write(const Store *store, Log *log);
