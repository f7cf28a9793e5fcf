#include <string.h>

#include "base/duration.h"
#include "fuzz.h"
#include "wire/protocol.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *text = strndup((const char *)data, size);
    int64_t us = -1, again_us = -1;

    if (duration_parse(text, US_PER_MS, &us) == NULL) {
        REQUIRE(us >= 0 && us <= DURATION_MS_MAX * US_PER_MS);
        REQUIRE(!duration_parse(duration_exact(us / US_PER_MS).text, US_PER_MS, &again_us));
        REQUIRE(again_us == us);
    }
    free(text);
    return 0;
}
