#include "wire/notes.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/fs.h"
#include "base/now.h"
#include "wire/socket.h"

#define ALARM_LONGEST_MS (27 * MS_PER_DAY) /* a DS3231's has a day of the month, and no month */
#define GAP_MARGIN_MS (5 * MS_PER_MIN)

int64_t wake_longest_sleep_ms(int64_t max_gap_ms) {
    return min64(ALARM_LONGEST_MS, max64(0, max_gap_ms - GAP_MARGIN_MS));
}

WakeNote wake_note_of(const char *name, int64_t in_ms, int64_t early_ms, const char *rtc_setting) {
    WakeNote note = {.boot_ms = boottime_ms() + in_ms, .early_ms = early_ms};

    memcpy(note.name, name, strnlen(name, sizeof(note.name) - 1));
    memcpy(note.rtc_setting, rtc_setting, strnlen(rtc_setting, sizeof(note.rtc_setting) - 1));
    return note;
}

int64_t wake_note_in_ms(const WakeNote *note) {
    return max64(0, note->boot_ms - boottime_ms());
}

void wake_note_format(Text *out, const WakeNote *note) {
    text_printf(out, "%jd %s %s\n%jd\n", (intmax_t)note->boot_ms, note->name, note->rtc_setting,
                (intmax_t)note->early_ms);
}

/* A reader sees the old text or the new, and never a part of one. */
static int replace(const char *socket, const char *file, const char *text) {
    Path path = socket_beside(socket, file), draft = socket_beside(socket, "wake/new");
    int error = file_write(draft.text, text);

    return error != 0 ? error : rename(draft.text, path.text) < 0 ? errno : 0;
}

int wake_note_write(const char *socket, const WakeNote *note, bool had_one) {
    Path path = socket_beside(socket, WAKE_NOTE_FILE), none = socket_beside(socket, WAKE_NONE_FILE);
    TEXT(line, sizeof(WakeNote) + 32);

    if (note->name[0] || had_one)
        mkdir(socket_beside(socket, "wake").text, 0755);
    wake_note_format(&line, note);
    if (!note->name[0]) {
        if (unlink(path.text) < 0 && errno != ENOENT && errno != ENOTDIR)
            return errno;
        return had_one ? file_write(none.text, line.data) : 0;
    }
    unlink(none.text);
    return replace(socket, WAKE_NOTE_FILE, line.data);
}

bool wake_note_read(const char *socket, const char *file, WakeNote *note) {
    char line[sizeof(WakeNote) + 32], *rest = line;

    if (file_read_word(socket_beside(socket, file).text, line, sizeof(line)) != 0)
        return false;
    int64_t when_ms = strtoll(strsep(&rest, " "), NULL, 10);
    const char *name = strsep(&rest, " ");
    const char *rtc_setting = strsep(&rest, "\n");
    int64_t early_ms = rest ? strtoll(rest, NULL, 10) : MS_PER_MIN;

    if (!rtc_setting ||
        (name_problem(name, strlen(name)) && (*name || strcmp(file, WAKE_NONE_FILE) != 0)) ||
        when_ms < 0 || when_ms > AGE_MS_MAX || early_ms < 0 || early_ms > MS_PER_HOUR)
        return false;
    *note = wake_note_of(name, 0, early_ms, rtc_setting);
    note->boot_ms = when_ms;
    return true;
}

int clock_note_write(const char *socket, const char *rtc) {
    if (!rtc) {
        unlink(socket_beside(socket, CLOCK_NOTE_FILE).text);
        return 0;
    }
    mkdir(socket_beside(socket, "wake").text, 0755);
    return replace(socket, CLOCK_NOTE_FILE, rtc);
}

static const char *const words[] = {
    [BOARD_OK] = "ok", [BOARD_UNSET] = "unset", [BOARD_SILENT] = "silent"};

int board_note_write(const char *socket, BoardClock clock) {
    return file_write(socket_beside(socket, "board").text, words[clock]);
}

BoardClock board_note_read(const char *socket) {
    char word[16];

    if (file_read_word(socket_beside(socket, "board").text, word, sizeof(word)) != 0)
        return BOARD_NONE;
    for (BoardClock clock = BOARD_OK; clock <= BOARD_SILENT; clock++)
        if (strcmp(word, words[clock]) == 0)
            return clock;
    return BOARD_NONE;
}
