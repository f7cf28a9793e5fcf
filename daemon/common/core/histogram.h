/* Percentiles of non-negative values in fixed memory, never low and at most 1/32 too high. */
#pragma once

#include "base/base.h"

enum {
    HISTOGRAM_STEP_BITS = 5, /* each power of two is cut into 32 steps */
    HISTOGRAM_BUCKETS = (64 - HISTOGRAM_STEP_BITS) << HISTOGRAM_STEP_BITS,
};

typedef struct Histogram {
    int64_t count, max;
    int64_t buckets[HISTOGRAM_BUCKETS];
} Histogram;

void histogram_add(Histogram *histogram, int64_t value);

/* 0 while it is empty. */
int64_t histogram_percentile(const Histogram *histogram, int percent);
