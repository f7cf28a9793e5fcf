#include "base/rtc.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>

#include "base/fs.h"

#define DIGITS "0123456789"

void rtc_path(Text *out, const char *directory, const RtcDevice *device) {
    text_add(out, directory);
    if (device->number != RTC_THE_DIRECTORY)
        text_field(out, "/rtc", device->number);
}

static const char *file_path(Text *path, const char *directory, const RtcDevice *device,
                             const char *file) {
    text_clear(path);
    rtc_path(path, directory, device);
    text_printf(path, "/%s", file);
    return path->data;
}

int rtc_read(const char *directory, const RtcDevice *device, const char *file, int64_t *seconds) {
    TEXT(path, DIRECTORY_PATH_MAX + 32);
    char word[32] = "", *end;
    int error = file_read_word(file_path(&path, directory, device, file), word, sizeof(word));

    *seconds = strtoll(word, &end, 10);
    return error == 0 && (end == word || *end != '\0') ? EINVAL : error;
}

bool rtc_is_on_i2c(const RtcDevice *device) {
    const char *dash = strrchr(device->name, '-');

    return dash && dash > device->name && strchr(DIGITS, dash[-1]) && strlen(dash + 1) == 4 &&
           strspn(dash + 1, DIGITS "abcdef") == 4;
}

bool rtc_keeps_local_time(void) {
    char text[256];

    return file_read_word("/etc/adjtime", text, sizeof(text)) == 0 && strstr(text, "\nLOCAL");
}

static bool find(const char *directory, int number, RtcDevice *device) {
    TEXT(path, DIRECTORY_PATH_MAX + 32);

    *device = (RtcDevice){.number = number};
    if (access(file_path(&path, directory, device, "since_epoch"), F_OK) < 0 &&
        (errno == ENOENT || errno == ENOTDIR))
        return false;
    device->is_chip = file_read_word(file_path(&path, directory, device, "name"), device->name,
                                     sizeof(device->name)) == 0;
    return true;
}

static bool is_better(const RtcDevice *a, const RtcDevice *b) {
    return rtc_is_on_i2c(a) != rtc_is_on_i2c(b) ? rtc_is_on_i2c(a) : a->number < b->number;
}

/* When there are too many, the worst is left out. */
static size_t insert(RtcDevice devices[RTCS_MAX], size_t count, const RtcDevice *device) {
    size_t at = count;

    for (; at > 0 && is_better(device, &devices[at - 1]); at--)
        if (at < RTCS_MAX)
            devices[at] = devices[at - 1];
    if (at < RTCS_MAX)
        devices[at] = *device;
    return count + (count < RTCS_MAX);
}

int rtc_number_of(const char *entry) {
    size_t digits = starts_with(entry, "rtc") ? strspn(entry + 3, DIGITS) : 0;

    return digits > 0 && digits < 5 && !entry[3 + digits] ? (int)strtol(entry + 3, NULL, 10) : -1;
}

size_t rtc_list(const char *directory, RtcDevice devices[RTCS_MAX]) {
    _Alignas(struct dirent64) char entries[KIB];
    size_t count = 0;
    RtcDevice device;

    if (strcmp(directory, RTC_NONE) == 0)
        return 0;
    if (find(directory, RTC_THE_DIRECTORY, &devices[0]))
        return 1;
    CLEANUP(close_fd) int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    for (ssize_t length; fd >= 0 && (length = getdents64(fd, entries, sizeof(entries))) > 0;) {
        for (const char *at = entries; at < entries + length;) {
            const struct dirent64 *entry = (const void *)at;
            int number = rtc_number_of(entry->d_name);

            if (number >= 0 && find(directory, number, &device))
                count = insert(devices, count, &device);
            at += entry->d_reclen;
        }
    }
    return count;
}
