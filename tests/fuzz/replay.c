/* Runs a target on each file that is named, and on seeded mutations of it. Needs no libFuzzer. */
#include <string.h>

#include "fuzz.h"

enum { MUTATIONS = 300, INPUT_MAX = 16 * KIB };

static void run_exactly(const uint8_t *bytes, size_t size) {
    uint8_t *copy = malloc(size + !size); /* so that reading past the end is caught */

    memcpy(copy, bytes, size);
    LLVMFuzzerTestOneInput(copy, size);
    free(copy);
}

static void mutate(uint8_t *bytes, size_t *size, unsigned *seed) {
    size_t at = (size_t)rand_r(seed) % *size, from = (size_t)rand_r(seed) % *size;
    size_t length = (size_t)rand_r(seed) % (*size - (at > from ? at : from));

    switch (rand_r(seed) % 8) {
    case 0:
        *size = at + 1;
        break;
    case 1:
    case 2:
        memmove(bytes + at, bytes + from, length);
        break;
    default:
        bytes[at] ^= (uint8_t)(1 << rand_r(seed) % 8);
    }
}

int main(int argc, char **argv) {
    static uint8_t original[INPUT_MAX], bytes[INPUT_MAX];
    const char *given = getenv("SEED");
    unsigned seed = given ? (unsigned)strtoul(given, NULL, 10) : 1;

    for (int i = 1; i < argc; i++) {
        FILE *file = fopen(argv[i], "rb");
        REQUIRE(file);
        size_t original_size = fread(original, 1, sizeof(original), file);
        fclose(file);
        for (int round = 0; round < MUTATIONS && original_size > 0; round++) {
            size_t size = original_size;
            memcpy(bytes, original, size);
            for (int changes = round % 5; changes > 0; changes--)
                mutate(bytes, &size, &seed);
            run_exactly(bytes, size);
        }
    }
    return argc > 1 ? EXIT_SUCCESS : EXIT_FAILURE;
}
