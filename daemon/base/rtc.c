#include "base/rtc.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>

#include "base/folder.h"

#define DIGITS "0123456789"

void rtc_path(Text *out, const char *folder, const RtcPlace *place) {
    text_add(out, folder);
    if (place->number != RTC_THE_FOLDER)
        text_field(out, "/rtc", place->number);
}

static const char *file_path(Text *path, const char *folder, const RtcPlace *place,
                             const char *file) {
    text_clear(path);
    rtc_path(path, folder, place);
    text_printf(path, "/%s", file);
    return path->data;
}

int rtc_read(const char *folder, const RtcPlace *place, const char *file, int64_t *seconds) {
    TEXT(path, FOLDER_PATH_MAX + 32);
    char word[32] = "", *end;
    int error = file_read_word(file_path(&path, folder, place, file), word, sizeof(word));

    *seconds = strtoll(word, &end, 10);
    return error == 0 && (end == word || *end != '\0') ? EINVAL : error;
}

bool rtc_is_on_i2c(const RtcPlace *place) {
    const char *dash = strrchr(place->name, '-');

    return dash && dash > place->name && strchr(DIGITS, dash[-1]) && strlen(dash + 1) == 4 &&
           strspn(dash + 1, DIGITS "abcdef") == 4;
}

static bool find(const char *folder, int number, RtcPlace *place) {
    TEXT(path, FOLDER_PATH_MAX + 32);

    *place = (RtcPlace){.number = number};
    if (access(file_path(&path, folder, place, "since_epoch"), F_OK) < 0 &&
        (errno == ENOENT || errno == ENOTDIR))
        return false;
    place->is_chip = file_read_word(file_path(&path, folder, place, "name"), place->name,
                                    sizeof(place->name)) == 0;
    return true;
}

static bool is_better(const RtcPlace *a, const RtcPlace *b) {
    return rtc_is_on_i2c(a) != rtc_is_on_i2c(b) ? rtc_is_on_i2c(a) : a->number < b->number;
}

/* When there are too many, the worst is left out. */
static size_t insert(RtcPlace places[RTCS_MAX], size_t count, const RtcPlace *place) {
    size_t at = count;

    for (; at > 0 && is_better(place, &places[at - 1]); at--)
        if (at < RTCS_MAX)
            places[at] = places[at - 1];
    if (at < RTCS_MAX)
        places[at] = *place;
    return count + (count < RTCS_MAX);
}

int rtc_number_of(const char *entry) {
    size_t digits = starts_with(entry, "rtc") ? strspn(entry + 3, DIGITS) : 0;

    return digits > 0 && digits < 5 && !entry[3 + digits] ? (int)strtol(entry + 3, NULL, 10) : -1;
}

size_t rtc_list(const char *folder, RtcPlace places[RTCS_MAX]) {
    _Alignas(struct dirent64) char entries[KIB];
    size_t count = 0;
    RtcPlace place;

    if (strcmp(folder, RTC_NONE) == 0)
        return 0;
    if (find(folder, RTC_THE_FOLDER, &places[0]))
        return 1;
    CLEANUP(close_fd) int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    for (ssize_t length; fd >= 0 && (length = getdents64(fd, entries, sizeof(entries))) > 0;) {
        for (const char *at = entries; at < entries + length;) {
            const struct dirent64 *entry = (const void *)at;
            int number = rtc_number_of(entry->d_name);

            if (number >= 0 && find(folder, number, &place))
                count = insert(places, count, &place);
            at += entry->d_reclen;
        }
    }
    return count;
}
