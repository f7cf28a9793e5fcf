#include "store/history.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <sys/sendfile.h>
#include <sys/stat.h>

#include "base/fs.h"
#include "calendar/date.h"
#include "os/clock.h"
#include "wire/protocol.h"

#define WRITE_WITHIN_US (500 * US_PER_MS)
#define SYNCS_APART_US (3 * US_PER_SEC)

enum {
    ROW_BYTES_MAX = 350 + 2 * (HISTORY_NOTE_BYTES + MESSAGE_BYTES_MAX),
    PATH_BYTES = DIRECTORY_PATH_MAX + 32
};

void history_init(History *history, const char *directory, Syncer *syncer,
                  const int64_t *virtual_us) {
    history->directory = directory;
    history->syncer = syncer;
    history->virtual_us = virtual_us;
    history->synced_boot_us = -SYNCS_APART_US;
    history->queue = text_on(history->storage, sizeof(history->storage));
}

static void add_number(Text *out, int64_t value) {
    text_add(out, ",");
    if (value != NO_VALUE)
        text_int(out, value);
}

int64_t history_date_ms(const History *history) {
    return (*history->virtual_us + history->date_offset_us) / US_PER_MS;
}

/*
 * In much of Europe a spreadsheet starts a new cell at a semicolon, so that needs quotes as a comma
 * does. A space keeps whatever may begin a cell from being taken for a formula.
 */
static void add_text(Text *out, const char *text) {
    const char *quote = strpbrk(text, ",;\"") ? "\"" : "";

    text_printf(out, ",%s", quote);
    for (const char *at = text; *at; at++) {
        if ((at == text || at[-1] == ';') && strchr("=+-@\"", *at))
            text_add(out, " ");
        text_bytes(out, at, 1);
        if (*at == '"')
            text_add(out, "\"");
    }
    text_add(out, quote);
}

static void add_note(Text *out, HistoryRow row) {
    TEXT(note, HISTORY_NOTE_BYTES);

    text_add(&note, row.note ? row.note : "");
    if (row.message && *row.message)
        text_printf(&note, "%smessage: %s", note.length > 0 ? "; " : "", row.message);
    add_text(out, note.data);
}

static void add_tags(Text *out, unsigned tags) {
    const char *separator = "";

    text_add(out, ",");
    for (size_t bit = 0; row_tag_name(bit); bit++) {
        if (tags & 1U << bit) {
            text_printf(out, "%s%s", separator, row_tag_name(bit));
            separator = " ";
        }
    }
}

static void format_row(Text *out, const History *history, HistoryRow row) {
    text_printf(out, "%s,%s,%s,%s", date_iso(history_date_ms(history)).text,
                row_event_name(row.event), row.name ? row.name : "",
                row.slot_ms == NO_VALUE ? "" : date_iso(row.slot_ms).text);
    add_number(out, row.code);
    add_number(out, row.took_ms);
    add_number(out, row.dt_ms);
    add_note(out, row);
    add_number(out, row.count);
    add_tags(out, row.tags | (history->is_booting ? TAG_BOOTING : 0));
    add_text(out, row.message ? row.message : "");
    text_add(out, "\n");
}

void history_add(History *history, HistoryRow row) {
    if (history->size == 0)
        return;
    /* Room is kept for the row that tells of the loss. */
    if (text_room(&history->queue) < 2 * (size_t)ROW_BYTES_MAX) {
        history->n_lost++;
        return;
    }
    if (history->n_queued++ == 0)
        history->queued_boot_us = clock_boot_us();
    format_row(&history->queue, history, row);
}

void history_add_path(Text *out, const History *history, const char *name) {
    text_printf(out, "%s/%s", history->directory, name);
}

static int open_file(const char *path, struct stat *status) {
    int fd = open(path, O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0640);

    if (fd >= 0 && (fstat(fd, status) < 0 || !S_ISREG(status->st_mode)))
        close_fd(&fd);
    return fd;
}

/* Opens the file that has room for the queue. */
static int open_with_room(History *history, struct stat *status, bool *has_rotated) {
    TEXT(path, PATH_BYTES);
    TEXT(older, PATH_BYTES);

    history_add_path(&path, history, HISTORY_NAME);
    int fd = open_file(path.data, status);
    if (fd < 0 || status->st_size == 0 ||
        status->st_size + (int64_t)history->queue.length <= history->size / 2)
        return fd;
    history_add_path(&older, history, HISTORY_OLDER_NAME);
    int oldest_fd = open(older.data, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    bool renamed = rename(path.data, older.data) == 0;
    syncer_close_later(history->syncer, &oldest_fd);
    syncer_close_later(history->syncer, &fd);
    *has_rotated = renamed;
    return renamed ? open_file(path.data, status) : -1;
}

static bool write_all(int fd, const char *bytes, size_t length) {
    return TEMP_FAILURE_RETRY(write(fd, bytes, length)) == (ssize_t)length;
}

/*
 * Old rows stay as they are, and only lack the later columns. If this fails, the file gets new rows
 * under its old header, which noshctl can read too.
 */
void history_upgrade(const History *history) {
    static const char old_header[] = HISTORY_FIRST_COLUMNS "\n";
    char header[sizeof(old_header)] = "";
    TEXT(path, PATH_BYTES);
    TEXT(draft, PATH_BYTES);
    ssize_t n_copied = 1;

    history_add_path(&path, history, HISTORY_NAME);
    history_add_path(&draft, history, HISTORY_NAME ".new");
    CLEANUP(close_fd) int old_fd = open(path.data, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (old_fd < 0 || read(old_fd, header, sizeof(header) - 1) < 0 ||
        strcmp(header, old_header) != 0)
        return;

    CLEANUP(close_fd)
    int fd = open(draft.data, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0640);
    bool has_header =
        fd >= 0 && fchmod(fd, 0640) == 0 && write_all(fd, HISTORY_HEADER, strlen(HISTORY_HEADER));
    while (has_header && n_copied > 0)
        n_copied = sendfile(fd, old_fd, NULL, KIB * KIB);
    if (n_copied != 0 || fdatasync(fd) < 0 || rename(draft.data, path.data) < 0)
        unlink(draft.data);
}

/* A new file gets its header, and a torn row its end. */
static bool prepare_end(History *history, int fd, off_t size) {
    char last = '\n';

    if (size > 0)
        return lseek(fd, -1, SEEK_END) < 0 || read(fd, &last, 1) != 1 || last == '\n' ||
               write_all(fd, "\n", 1);
    int directory_fd = open(history->directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    syncer_close_later(history->syncer, &directory_fd);
    fchmod(fd, 0640);
    return write_all(fd, HISTORY_HEADER, strlen(HISTORY_HEADER));
}

/* It shows a reader that no rows are missing between the two files. */
static bool write_rotated_row(const History *history, int fd) {
    TEXT(row, ROW_BYTES_MAX);

    text_printf(&row, "%.*s,%s,,,,,,,1,,\n", (int)strcspn(history->queue.data, ","),
                history->queue.data, row_event_name(ROW_ROTATED));
    return write_all(fd, row.data, row.length);
}

static void write_queue(History *history) {
    HistoryRow lost = HISTORY_ROW(ROW_LOST);
    bool has_rotated = false;
    struct stat status;
    TEXT(count, 24);

    text_int(&count, history->n_lost);
    lost.note = count.data;
    lost.count = history->n_lost;
    if (history->n_lost > 0)
        format_row(&history->queue, history, lost);
    CLEANUP(close_fd) int fd = open_with_room(history, &status, &has_rotated);
    if (fd >= 0 && prepare_end(history, fd, status.st_size) &&
        (!has_rotated || write_rotated_row(history, fd)) &&
        write_all(fd, history->queue.data, history->queue.length)) {
        history->n_lost = 0;
        history->is_unsynced = true;
    } else {
        history->n_lost += history->n_queued;
        if (fd >= 0)
            (void)!ftruncate(fd, status.st_size);
    }
    history->n_queued = 0;
    text_clear(&history->queue);
}

static int open_to_sync(History *history) {
    TEXT(path, PATH_BYTES);

    history->is_unsynced = false;
    history_add_path(&path, history, HISTORY_NAME);
    return open(path.data, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
}

int64_t history_next_boot_us(const History *history) {
    if (history->syncer->running_aside)
        return NEVER; /* a write now could wait for the page that is being synced */
    return min64(history->n_queued > 0 ? history->queued_boot_us + WRITE_WITHIN_US : NEVER,
                 history->is_unsynced ? history->synced_boot_us + SYNCS_APART_US : NEVER);
}

void history_step(History *history, bool saving) {
    if (history->syncer->running_aside || (history->n_queued == 0 && !history->is_unsynced))
        return;
    int64_t now_us = clock_boot_us();
    bool is_filling = history->queue.length > sizeof(history->storage) / 2;

    if (history->n_queued > 0 &&
        (!saving || is_filling || now_us >= history->queued_boot_us + WRITE_WITHIN_US))
        write_queue(history);
    if (history->is_unsynced && now_us >= history->synced_boot_us + SYNCS_APART_US) {
        CLEANUP(close_fd) int fd = open_to_sync(history);

        history->synced_boot_us = now_us;
        if (fd >= 0)
            syncer_start_aside(history->syncer, fd);
    }
}

void history_finish(History *history) {
    if (history->n_queued > 0)
        write_queue(history);
    CLEANUP(close_fd) int fd = history->size > 0 ? open_to_sync(history) : -1;
    if (fd >= 0)
        fdatasync(fd);
}

bool history_give_way(History *history) {
    static const char *const names[] = {HISTORY_OLDER_NAME, HISTORY_NAME};

    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        TEXT(path, PATH_BYTES);

        history_add_path(&path, history, names[i]);
        /* Empty it first, since the space is not freed while anyone has it open. */
        int fd = open(path.data, O_WRONLY | O_TRUNC | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
        close_fd(&fd);
        if (unlink(path.data) == 0)
            return true;
    }
    return false;
}
