#include "wire/wake_note.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/now.h"
#include "wire/socket.h"

static int64_t boot_ms(void) {
    return clock_us(CLOCK_BOOTTIME) / US_PER_MS;
}

WakeNote wake_note_of(const char *name, int64_t in_ms, const char *rtc_setting) {
    WakeNote note = {.boot_ms = boot_ms() + in_ms};

    memcpy(note.name, name, strnlen(name, sizeof(note.name) - 1));
    memcpy(note.rtc_setting, rtc_setting, strnlen(rtc_setting, sizeof(note.rtc_setting) - 1));
    return note;
}

int64_t wake_note_in_ms(const WakeNote *note) {
    return max64(0, note->boot_ms - boot_ms());
}

void wake_note_format(Text *out, const WakeNote *note) {
    text_printf(out, "%jd %s %s\n", (intmax_t)note->boot_ms, note->name, note->rtc_setting);
}

int wake_note_write(const char *socket, const WakeNote *note) {
    Path path = socket_beside(socket, WAKE_NOTE_FILE),
         draft = socket_beside(socket, "wake/next.new");
    TEXT(line, sizeof(WakeNote) + 32);

    if (!note->name[0])
        return unlink(path.text) < 0 && errno != ENOENT && errno != ENOTDIR ? errno : 0;
    wake_note_format(&line, note);
    mkdir(socket_beside(socket, "wake").text, 0755);
    CLEANUP(close_fd)
    int fd = open(draft.text, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0644);
    ssize_t written = fd < 0 ? -1 : write(fd, line.data, line.length);
    if (written >= 0 && written < (ssize_t)line.length)
        return ENOSPC;
    return written < 0 || rename(draft.text, path.text) < 0 ? errno : 0;
}

bool wake_note_read(const char *socket, const char *file, WakeNote *note) {
    char line[sizeof(WakeNote) + 32], *rest = line;

    if (file_read_word(socket_beside(socket, file).text, line, sizeof(line)) != 0)
        return false;
    int64_t when_ms = strtoll(strsep(&rest, " "), NULL, 10);
    const char *name = strsep(&rest, " ");
    if (!rest || name_problem(name, strlen(name)) || when_ms < 0 || when_ms > AGE_MS_MAX)
        return false;
    *note = wake_note_of(name, 0, rest);
    note->boot_ms = when_ms;
    return true;
}
