#include "base/nearest.h"

#include <ctype.h>
#include <string.h>

enum { WORD_MAX = 40 };

static size_t edit_distance(const char *a, const char *b) {
    size_t a_length = strnlen(a, WORD_MAX), b_length = strnlen(b, WORD_MAX);
    int64_t row[WORD_MAX + 1];

    for (size_t j = 0; j <= b_length; j++)
        row[j] = (int64_t)j;
    for (size_t i = 0; i < a_length; i++) {
        int64_t diagonal = row[0]++;
        for (size_t j = 0; j < b_length; j++) {
            bool differ = tolower((unsigned char)a[i]) != tolower((unsigned char)b[j]);
            int64_t cost = min64(diagonal + differ, min64(row[j], row[j + 1]) + 1);
            diagonal = row[j + 1];
            row[j + 1] = cost;
        }
    }
    return (size_t)row[b_length];
}

void nearest_offer(Nearest *nearest, const char *candidate) {
    size_t distance = edit_distance(nearest->typed, candidate);

    if (!nearest->best || distance < nearest->distance) {
        nearest->best = candidate;
        nearest->distance = distance;
    }
}

bool nearest_is_close(const Nearest *nearest) {
    return nearest->best && nearest->distance <= strlen(nearest->best) / 2;
}
