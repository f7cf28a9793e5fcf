/* One Check suite for each module. A file lists its tests with SUITE(), and main.c runs them. */
#pragma once

#include <check.h>

#include "base/base.h"

void suites_add(const char *name, const TTest *const *tests, size_t n_tests);

#define SUITE(name, ...)                                                                           \
    __attribute__((constructor)) static void add_suite(void) {                                     \
        const TTest *const tests[] = {__VA_ARGS__};                                                \
        suites_add(name, tests, ARRAY_SIZE(tests));                                                \
    }

/* An empty directory for this test alone, which is removed after the run. */
const char *scratch_directory(void);
/* Replaces a file in it, and returns its path until the next call. */
const char *scratch_write(const char *name, const char *content);

/* From a sequence that is the same for the same $SEED. */
int64_t random_below(int64_t bound);
