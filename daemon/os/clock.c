#include "os/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>

#include "wire/now.h"

/* A DS3231 that has lost power starts from 2000, and some kernels pass that on as valid. */
#define YEAR_2025_SEC INT64_C(1735689600)
#define YEAR_10000_SEC INT64_C(253402300800)

int64_t clock_boot_us(void) {
    return clock_us(CLOCK_BOOTTIME);
}

int64_t clock_wall_ms(void) {
    return clock_us(CLOCK_REALTIME) / US_PER_MS;
}

/* Reads a short file, less the white space at its end. Returns 0 or an errno value. */
static int read_word(const char *path, char *word, size_t size) {
    CLEANUP(close_fd) int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    ssize_t length = fd < 0 ? -1 : TEMP_FAILURE_RETRY(read(fd, word, size - 1));

    if (length < 0)
        return errno;
    while (length > 0 && strchr(" \t\r\n", word[length - 1]))
        length--;
    word[length] = '\0';
    return 0;
}

RtcState clock_read_rtc(const char *folder, int64_t *reading_ms) {
    TEXT(path, PATH_MAX);
    char word[32] = "", *end;

    text_printf(&path, "%s/since_epoch", folder);
    int error = read_word(path.data, word, sizeof(word));
    if (error != 0)
        return error == ENOENT || error == ENOTDIR ? RTC_ABSENT : RTC_INVALID;

    int64_t seconds = strtoll(word, &end, 10);
    if (*end != '\0' || seconds < YEAR_2025_SEC || seconds >= YEAR_10000_SEC)
        return RTC_INVALID;
    *reading_ms = seconds * MS_PER_SEC;
    return RTC_OK;
}

bool clock_read_boot_id(const char *path, char id[BOOT_ID_MAX + 1], Why *why) {
    int error = read_word(path, id, BOOT_ID_MAX + 1);

    if (error != 0 || id[0] == '\0')
        return why_set(why, "Cannot read the boot id from %s: %s.", path,
                       error ? strerror(error) : "the file is empty");
    return true;
}
