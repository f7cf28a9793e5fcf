/* A schedule is refused, with advice that works, or gives slots that agree with each other. */
#include "calendar/spelling.h"
#include "calendar/zoned.h"
#include "fuzz.h"

#define MONTH (30 * SEC_PER_DAY)

static int64_t zone(int64_t unix_sec) {
    return unix_sec / MONTH % 2 * 5400 - 3 * INT64_C(3600);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *text = strndup((const char *)data, size);
    Reading reading, advised;
    bool ok = spelling_read(text, &reading);

    free(text);
    if (!ok) {
        REQUIRE(reading.why.text[0]);
        REQUIRE(!reading.advice.text[0] || spelling_read(reading.advice.text, &advised));
        return 0;
    }
    const Pattern *schedule = &reading.pattern;
    int64_t start = 700 * MONTH - (int64_t)size * 200, at = start;
    for (int64_t count = 1, next;
         count < 9 && (next = zoned_next(schedule, zone, at)) != NO_SLOT_SEC; count++) {
        REQUIRE(next > at && zoned_next(schedule, zone, next - 1) == next);
        REQUIRE(next - start > MONTH || zoned_count(schedule, zone, start, next) == count);
        at = next;
    }
    return 0;
}
