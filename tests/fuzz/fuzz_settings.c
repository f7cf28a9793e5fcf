#include "fuzz.h"
#include "server/settings.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    TEXT(printed, 16 * KIB);
    Config config = {0};
    ErrorMessage why;

    settings_set_defaults(&config);
    if (settings_parse(&config, (Span){(const char *)data, size}, "file", &why))
        REQUIRE(config.max_timers >= 1 && config.max_timers <= MAX_TIMERS_LIMIT);
    else
        REQUIRE(strncmp(why.text, "file:", 5) == 0 && !strchr(why.text, '\033'));
    settings_print(&config, &printed);
    REQUIRE(!printed.overflow);
    return 0;
}
