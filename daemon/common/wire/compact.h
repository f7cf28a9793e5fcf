/* Writes a jansson value as compact JSON. */
#pragma once

#include <jansson.h>

#include "base/text.h"

static inline void json_release(json_t **value) {
    json_decref(*value);
}

/*
 * Unlike json_dumpb() this allocates nothing, and writes each real with the fewest digits that
 * keep its value, so a payload's 0.1 comes back as 0.1.
 */
void compact_json(Text *out, json_t *value);
