#include "os/clock.h"

#include "base/fs.h"
#include "base/now.h"

int64_t clock_boot_us(void) {
    return clock_us(CLOCK_BOOTTIME);
}

int64_t clock_wall_ms(void) {
    return realtime_ms();
}

int64_t clock_wall_less_boot_us(void) {
    int64_t best_us = INT64_MIN;

    /* The best of three, since the daemon may lose the processor between two readings. */
    for (int i = 0; i < 3; i++) {
        int64_t wall_us = clock_us(CLOCK_REALTIME);
        best_us = max64(best_us, wall_us - clock_boot_us() - 1);
    }
    return best_us;
}

bool clock_is_synchronized(void) {
    return has_network_time();
}

bool clock_read_boot_id(const char *path, char id[BOOT_ID_MAX + 1], ErrorMessage *why) {
    int error = file_read_word(path, id, BOOT_ID_MAX + 1);

    if (error != 0 || id[0] == '\0')
        return error_set(why, "Cannot read the boot id from %s: %s.", path,
                         error ? strerror(error) : "the file is empty");
    return true;
}
