/* What is wrong with the store, in words. */
#pragma once

#include "os/warnings.h"
#include "store/store.h"

void health_of_store(const Store *store, Warnings *warnings);

/* Call it once, at start. */
void health_log_torn_write(const Store *store, Log *log);
