#include "shared/history_rows.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/stat.h>

#include "calendar/civil.h"
#include "shared/messages.h"
#include "wire/protocol.h"

#define COUNT_MAX INT64_C(100000000000) /* so that the sum over a whole file cannot overflow */

enum { TIME, EVENT, NAME, SLOT, CODE, TOOK, DT, NOTE, COUNT, TAGS, MESSAGE, FIELDS_MAX = 32 };

#define BYTE_ORDER_MARK "\ufeff"

static const RowLayout daemon_layout = {
    ',',
    N_HISTORY_COLUMNS,
    {TIME, EVENT, NAME, SLOT, CODE, TOOK, DT, NOTE, COUNT, TAGS, MESSAGE},
    true};

/* isdigit() calls into libc for each character, and a full history has millions. */
static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

/* Cuts the line into fields, in place. Returns how many, or 0 if its quotes are wrong. */
static size_t split(char *at, char separator, char **fields) {
    for (size_t count = 0; count < FIELDS_MAX; at++) {
        while (*at == ' ')
            at++;
        char *to = fields[count++] = at;

        if (*at == '"') {
            for (at++; *at && (*at != '"' || at[1] == '"'); at += *at == '"' ? 2 : 1)
                *to++ = *at;
            if (*at++ != '"' || (*at && *at != separator))
                return 0;
        } else {
            to = at = strchrnul(at, separator);
        }
        bool is_last = *at == '\0';
        *to = '\0';
        if (is_last)
            return count;
    }
    return 0;
}

/* The last three columns may have no heading: a later release can add rows to an older file. */
static bool read_header(const char *line, RowLayout *layout) {
    static const char *const names[N_HISTORY_COLUMNS] = {"time",  "event",   "name",   "slot",
                                                         "code",  "took_ms", "dt_ms",  "note",
                                                         "count", "tags",    "message"};
    RowLayout found = {line[strcspn(line, ",;\t")], .is_in_order = true};
    char *fields[FIELDS_MAX];
    TEXT(copy, KIB);

    text_add(&copy, line);
    found.n_fields = found.separator ? split(copy.data, found.separator, fields) : 0;
    for (size_t column = 0; column < N_HISTORY_COLUMNS; column++) {
        size_t field = 0;

        while (field < found.n_fields && strcasecmp(fields[field], names[column]) != 0)
            field++;
        if (field == found.n_fields && column < N_SHORT_COLUMNS)
            return false;
        if (field == found.n_fields)
            field = found.is_in_order && (column >= found.n_fields || !*fields[column])
                        ? column
                        : FIELDS_MAX;
        found.field_of[column] = field;
        found.is_in_order &= field == column || column >= N_SHORT_COLUMNS;
    }
    *layout = found;
    return true;
}

/* Anything else gives a number that is too large for any field. */
static int two_digits(const char *at) {
    return is_digit(at[0]) && is_digit(at[1]) ? (at[0] - '0') * 10 + at[1] - '0' : 10000;
}

/* Only the form 2027-01-04T05:30:00+01:00. */
static bool read_time(const char *text, int64_t *unix_sec, int32_t *offset_sec) {
    if (strlen(text) != strlen("2027-01-04T05:30:00+01:00") || text[4] != '-' || text[7] != '-' ||
        text[10] != 'T' || text[13] != ':' || text[16] != ':' ||
        (text[19] != '+' && text[19] != '-') || text[22] != ':')
        return false;
    Date date = {two_digits(text) * 100 + two_digits(text + 2), two_digits(text + 5),
                 two_digits(text + 8)};
    int hour = two_digits(text + 11), minute = two_digits(text + 14),
        second = two_digits(text + 17);
    int offset_min = two_digits(text + 20) * 60 + two_digits(text + 23);

    if (date.year < 1969 || date.year > 9999 || date.month < 1 || date.month > 12 || date.day < 1 ||
        date.day > civil_month_length(date.year, date.month) || hour > 23 || minute > 59 ||
        second > 59 || offset_min >= 100 * 60)
        return false;
    *offset_sec = offset_min * (text[19] == '-' ? -60 : 60);
    *unix_sec = ((civil_day_of(date) * 24 + hour) * 60 + minute) * 60 + second - *offset_sec;
    return true;
}

/* It refuses a spreadsheet's 2.59E+09, which has lost digits. */
static bool read_number(const char *text, int64_t lowest, int64_t highest, int64_t *value) {
    const char *digits = text + (*text == '-');
    size_t length = 0;

    for (*value = 0; is_digit(digits[length]) && length < 17; length++)
        *value = *value * 10 + (digits[length] - '0');
    if (length > 0 && strcmp(digits + length, ".0") == 0)
        length += 2;
    *value = !*text ? NO_VALUE : *text == '-' ? -*value : *value;
    return !*text || (length > 0 && !digits[length] && *value >= lowest && *value <= highest);
}

/* N_ROW_EVENTS if there is none. */
static RowEvent event_named(const char *name) {
    RowEvent event = 0;

    while (event < N_ROW_EVENTS && strcmp(name, row_event_name(event)) != 0)
        event++;
    return event;
}

/* Those of a later release are passed over. */
static unsigned read_tags(const char *text) {
    unsigned tags = 0;

    for (; *text; text += strspn(text, " ")) {
        Span word = {text, strcspn(text, " ")};

        for (size_t bit = 0; row_tag_name(bit); bit++)
            tags |= span_equals(word, row_tag_name(bit)) ? 1U << bit : 0;
        text += word.length;
    }
    return tags;
}

/* Up to release 1.3.0, what the last three columns say was in the note, in these words. */
static void complete_short_row(Row *row) {
    static const struct {
        const char *words;
        RowTag tag;
    } openings[] = {{"last slot", TAG_LAST_SLOT},
                    {"the daemon or the power went first", TAG_CUT_SHORT},
                    {"first start", TAG_FIRST_START},
                    {"measured", TAG_MEASURED},
                    {"sleep", TAG_SLEEP}};
    const char *message = strstr(row->note, "message: "), *space = strchr(row->note, ' ');
    TEXT(own, KIB); /* the part that is not a handler's */

    text_bytes(&own, row->note, message ? (size_t)(message - row->note) : strlen(row->note));
    row->message = message ? message + strlen("message: ") : "";
    for (size_t i = 0; i < ARRAY_SIZE(openings); i++)
        row->tags |= starts_with(own.data, openings[i].words) ? openings[i].tag : 0;
    row->tags |= strstr(own.data, "its clean-up did not finish") ? TAG_UNCLEAN : 0;
    row->tags |= row->event == ROW_INTERRUPTED && row->took_ms == NO_VALUE ? TAG_CUT_SHORT : 0;
    row->tags |= row->event == ROW_REPEATED && space ? read_tags(space + 1) : 0;
    if (row->event == ROW_MISSED || row->event == ROW_REPEATED || row->event == ROW_LOST)
        row->count = is_digit(*own.data) ? min64(strtoll(own.data, NULL, 10), COUNT_MAX) : 0;
    else
        row->count = strstr(own.data, "no slot was missed") ? 0 : 1;
}

static bool read_row(char *line, const RowLayout *layout, Row *row) {
    char *fields[FIELDS_MAX];
    const char *in[N_HISTORY_COLUMNS];
    size_t n_fields = split(line, layout->separator, fields);

    if (n_fields != layout->n_fields &&
        !(layout->is_in_order && (n_fields == N_SHORT_COLUMNS || n_fields == N_HISTORY_COLUMNS)))
        return false;
    for (size_t column = 0; column < N_HISTORY_COLUMNS; column++)
        in[column] = layout->field_of[column] < n_fields ? fields[layout->field_of[column]] : "";

    *row = (Row){in[TIME],
                 in[NAME],
                 in[SLOT],
                 in[NOTE],
                 in[MESSAGE] + strspn(in[MESSAGE], " "),
                 .slot_sec = NO_VALUE,
                 .tags = read_tags(in[TAGS]),
                 .event = event_named(in[EVENT]),
                 .is_short = !*in[COUNT]};
    if (row->event == N_ROW_EVENTS || !read_time(row->time, &row->unix_sec, &row->offset_sec) ||
        (*row->slot && !read_time(row->slot, &row->slot_sec, &row->slot_offset_sec)) ||
        (row_event_has_name(row->event) ? name_problem(row->name, strlen(row->name)) != NULL
                                        : *row->name != '\0') ||
        !read_number(in[CODE], 0, UINT8_MAX, &row->code) ||
        !read_number(in[TOOK], 0, AGE_MS_MAX, &row->took_ms) ||
        !read_number(in[DT], -AGE_MS_MAX, AGE_MS_MAX, &row->dt_ms) ||
        !read_number(in[COUNT], 0, COUNT_MAX, &row->count))
        return false;
    if (row->is_short)
        complete_short_row(row);
    return true;
}

/* Moves what is left to the front, and reads on. Returns false if nothing more came. */
static bool refill(RowReader *reader) {
    size_t n_left = reader->end - reader->start;
    int64_t n_wanted = min64((int64_t)(sizeof(reader->buffer) - 1 - n_left),
                             reader->files->all[reader->file].size - reader->offset);

    memmove(reader->buffer, reader->buffer + reader->start, n_left);
    int64_t n_read = max64(0, pread(reader->files->all[reader->file].fd, reader->buffer + n_left,
                                    (size_t)n_wanted, reader->offset));
    reader->offset += n_read;
    reader->start = 0;
    reader->end = n_left + (size_t)n_read;
    reader->buffer[reader->end] = '\0';
    return n_read > 0;
}

/*
 * Cuts off the next line, or returns NULL at the end of the file. A line also ends at a zero byte,
 * which a power cut may leave in place of a row's end, and where it fills the buffer. Such a line
 * `is_torn`.
 */
static char *next_line(RowReader *reader, bool *is_torn) {
    size_t length;

    do
        length = strcspn(reader->buffer + reader->start, "\r\n");
    while (reader->start + length == reader->end && refill(reader));
    if (reader->start == reader->end)
        return NULL;

    char *line = reader->buffer + reader->start, last_end = reader->line_end;
    reader->line_end = line[length];
    reader->line_number += reader->line_number == 0 || last_end == '\n' ||
                           (last_end == '\r' && (length > 0 || line[0] != '\n'));
    *is_torn = line[length] == '\0' &&
               (reader->start + length < reader->end || length == sizeof(reader->buffer) - 1);
    line[length] = '\0';
    reader->start = (size_t)min64((int64_t)(reader->start + length + 1), (int64_t)reader->end);
    return line;
}

static bool next_row_of_file(RowReader *reader, Row *row) {
    bool is_torn;

    for (char *line; (line = next_line(reader, &is_torn));) {
        line +=
            !is_digit(*line) && starts_with(line, BYTE_ORDER_MARK) ? strlen(BYTE_ORDER_MARK) : 0;
        if (!is_digit(*line) &&
            (line[strspn(line, ",;\t ")] == '\0' || read_header(line, &reader->layout)))
            continue;
        if (!is_torn && read_row(line, &reader->layout, row))
            return true;
        if (reader->n_unreadable++ == 0)
            error_set(&reader->first_unreadable, "%.600s:%jd",
                      reader->files->all[reader->file].path, (intmax_t)reader->line_number);
    }
    return false;
}

bool row_reader_next(RowReader *reader, Row *row) {
    for (; reader->file < reader->files->count; reader->file++) {
        if (reader->offset == 0)
            reader->layout = daemon_layout; /* someone may have cut off the header */
        if (next_row_of_file(reader, row)) {
            row->follows_hole = reader->has_row && !reader->has_row_of_file && !row->is_short &&
                                row->event != ROW_ROTATED;
            return reader->has_row = reader->has_row_of_file = true;
        }
        reader->offset = reader->line_number = 0;
        reader->has_row_of_file = false;
    }
    return false;
}

static bool open_one(HistoryFiles *files, const char *path, ErrorMessage *why) {
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK), error = errno;
    struct stat status = {0};

    if (fd < 0 || fstat(fd, &status) < 0 || !S_ISREG(status.st_mode)) {
        error_set(why, "Cannot read %.600s: %s.%s", path,
                  fd < 0 ? strerror(error) : "it is no regular file",
                  fd < 0 && error == EACCES ? " Use sudo, or join group nosh." : "");
        close_fd(&fd);
        return false;
    }
    Text copy = text_on(files->all[files->count].path, sizeof(files->all[0].path));
    text_add(&copy, path);
    files->all[files->count].fd = fd;
    files->all[files->count++].size = status.st_size;
    return true;
}

bool history_files_open(HistoryFiles *files, const char *path, ErrorMessage *why) {
    TEXT(newer, PATH_MAX);
    TEXT(older, PATH_MAX);
    struct stat status;

    text_printf(&newer, "%s%s", path,
                stat(path, &status) == 0 && S_ISDIR(status.st_mode) ? "/" HISTORY_NAME : "");
    const char *name = basename(newer.data);
    text_printf(&older, "%.*s" HISTORY_OLDER_NAME, (int)(name - newer.data), newer.data);

    bool has_older = strcmp(name, HISTORY_NAME) == 0 && access(older.data, F_OK) == 0;
    files->ends_in_hole = has_older && (stat(newer.data, &status) < 0 || status.st_size == 0);
    return (!has_older || open_one(files, older.data, why)) &&
           (files->ends_in_hole || open_one(files, newer.data, why));
}

void history_files_close(HistoryFiles *files) {
    while (files->count > 0)
        close(files->all[--files->count].fd);
}

void row_add_reason(Text *out, const Row *row) {
    if (row->tags & TAG_REMOVED)
        text_add(out, "it was removed or replaced during the run");
    else if (row->tags & TAG_CUT_SHORT)
        text_add(out, "the power went, or the daemon stopped, during the run");
    else if (row->event == ROW_INTERRUPTED)
        text_add(out, "interrupted");
    else if (row->code == NO_VALUE)
        text_add(out, *row->message ? "failed" : "failed, with no reason given");
    else
        text_printf(out, "status %d", (int)row->code);
    if (*row->message)
        text_printf(out, ": %s", row->message);
    else if (row->code == EXIT_NOT_FOUND || row->code == EXIT_CANNOT_RUN)
        text_add(out, ", as for a program that is missing or cannot be run");
    else if (row->event == ROW_FAILED && row->code > EXIT_SIGNALLED &&
             row->code < EXIT_SIGNALLED + SIGSYS)
        text_printf(out, ", as for the signal '%s'", strsignal((int)row->code - EXIT_SIGNALLED));
}
