#include "core/histogram.h"

enum { STEPS = 1 << HISTOGRAM_STEP_BITS };

void histogram_add(Histogram *histogram, int64_t value) {
    int shift = 63 - __builtin_clzll((uint64_t)value | STEPS) - HISTOGRAM_STEP_BITS;

    histogram->buckets[(int64_t)shift * STEPS + (value >> shift)]++;
    histogram->count++;
    histogram->max = max64(histogram->max, value);
}

static int64_t bucket_top(int bucket) {
    int shift = bucket < STEPS ? 0 : bucket / STEPS - 1;

    return (int64_t)(((uint64_t)(bucket - shift * STEPS + 1) << shift) - 1);
}

int64_t histogram_percentile(const Histogram *histogram, int percent) {
    int64_t rank = (histogram->count * percent + 99) / 100;
    int bucket = 0;

    while ((rank -= histogram->buckets[bucket]) > 0)
        bucket++;
    return min64(bucket_top(bucket), histogram->max);
}
