/* The table of methods: what each takes, and what is checked before it runs. */
#pragma once

#include "rpc/call.h"

void methods_call(Call *call, const char *name, json_t *params);
