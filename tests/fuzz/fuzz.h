/* Each fuzz_*.c is one target: for libFuzzer in `make fuzz`, and for replay.c in `make test`. */
#pragma once

#include <stdio.h>

#include "base/base.h"

#define REQUIRE(condition)                                                                         \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #condition);              \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
