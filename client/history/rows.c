#include "history/rows.h"

#include <errno.h>
#include <limits.h>
#include <strings.h>
#include <sys/stat.h>

#include "base/fs.h"
#include "base/text_file.h"
#include "calendar/civil.h"
#include "wire/protocol.h"

#define FILE_BYTES_MAX (512 * KIB * KIB)
#define COUNT_MAX INT64_C(100000000000) /* so that the sum over a whole file cannot overflow */

enum { TIME, EVENT, NAME, SLOT, CODE, TOOK, DT, NOTE, N_COLUMNS, FIELDS_MAX = 32 };

/* As the header has it. A spreadsheet may use another separator, and move or add columns. */
typedef struct Layout {
    char separator;
    size_t n_fields, field_of[N_COLUMNS];
} Layout;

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

static bool read_header(const char *line, Layout *layout) {
    static const char *const names[N_COLUMNS] = {"time", "event",   "name",  "slot",
                                                 "code", "took_ms", "dt_ms", "note"};
    Layout found = {line[strcspn(line, ",;\t")]};
    char *fields[FIELDS_MAX];
    TEXT(copy, KIB);

    text_add(&copy, line);
    found.n_fields = found.separator ? split(copy.data, found.separator, fields) : 0;
    for (size_t column = 0; column < N_COLUMNS; column++) {
        size_t *field = &found.field_of[column];
        while (*field < found.n_fields && strcasecmp(fields[*field], names[column]) != 0)
            ++*field;
        if (*field == found.n_fields)
            return false;
    }
    *layout = found;
    return true;
}

static int two_digits(const char *at) {
    return (at[0] - '0') * 10 + at[1] - '0';
}

static bool read_time(const char *text, int64_t *unix_sec, int32_t *offset_sec) {
    static const char form[] = "0000-00-00T00:00:00+00:00";

    for (size_t i = 0; i < sizeof(form); i++)
        if ((is_digit(text[i]) ? '0' : text[i]) != form[i] && !(form[i] == '+' && text[i] == '-'))
            return false;
    Date date = {two_digits(text) * 100 + two_digits(text + 2), two_digits(text + 5),
                 two_digits(text + 8)};
    int hour = two_digits(text + 11), minute = two_digits(text + 14),
        second = two_digits(text + 17);

    if (date.year < 1969 || date.month < 1 || date.month > 12 || date.day < 1 ||
        date.day > civil_month_length(date.year, date.month) || hour > 23 || minute > 59 ||
        second > 59)
        return false;
    *offset_sec =
        (two_digits(text + 20) * 60 + two_digits(text + 23)) * (text[19] == '-' ? -60 : 60);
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

static bool read_row(char *line, const Layout *layout, Row *row) {
    char *fields[FIELDS_MAX];
    const size_t *of = layout->field_of;

    if (split(line, layout->separator, fields) != layout->n_fields)
        return false;
    *row = (Row){fields[of[TIME]], fields[of[NAME]], fields[of[SLOT]], fields[of[NOTE]],
                 .slot_sec = NO_VALUE};
    row->event = event_named(fields[of[EVENT]]);
    return row->event != N_ROW_EVENTS && read_time(row->time, &row->unix_sec, &row->offset_sec) &&
           (!*row->slot || read_time(row->slot, &row->slot_sec, &row->slot_offset_sec)) &&
           (row_event_has_name(row->event) ? !name_problem(row->name, strlen(row->name))
                                           : !*row->name) &&
           read_number(fields[of[CODE]], 0, UINT8_MAX, &row->code) &&
           read_number(fields[of[TOOK]], 0, AGE_MS_MAX, &row->took_ms) &&
           read_number(fields[of[DT]], -AGE_MS_MAX, AGE_MS_MAX, &row->dt_ms);
}

static bool make_room(Rows *rows) {
    if (rows->count < rows->capacity)
        return true;
    Row *all = reallocarray(rows->all, 2 * rows->capacity + 256, sizeof(Row));

    if (all) {
        rows->all = all;
        rows->capacity = 2 * rows->capacity + 256;
    }
    return all != NULL;
}

bool rows_parse(Rows *rows, Span bytes, const char *path, ErrorMessage *why) {
    /* With no header it is as the daemon writes it: someone may have cut off the top. */
    Layout layout = {',', N_COLUMNS, {TIME, EVENT, NAME, SLOT, CODE, TOOK, DT, NOTE}};
    size_t length = 0;
    char *text = rows->files[rows->files[0] != NULL] = text_file_decode(bytes, &length);

    if (!text)
        return error_set(why, "%s.", strerror(ENOMEM));
    TextLines lines = {skip_blanks(text), text + length};
    for (char *line; (line = text_file_next_line(&lines));) {
        if (!is_digit(*line) && (line[strspn(line, ",;\t ")] == '\0' || read_header(line, &layout)))
            continue;
        if (!make_room(rows))
            return error_set(why, "%s.", strerror(ENOMEM));
        /* A power cut may leave zeros in place of a row's end. */
        if (!lines.is_cut && read_row(line, &layout, &rows->all[rows->count]))
            rows->count++;
        else if (rows->n_unreadable++ == 0)
            error_set(&rows->first_unreadable, "%.600s:%d", path, lines.number);
    }
    return true;
}

static bool load_one(Rows *rows, const char *path, ErrorMessage *why) {
    CLEANUP(close_fd) int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    size_t length = 0;
    CLEANUP(free_chars) char *bytes = fd < 0 ? NULL : file_read_all(fd, FILE_BYTES_MAX, &length);

    if (!bytes)
        return error_set(why, "Cannot read %.600s: %s.%s", path,
                         errno == EINVAL ? "it is no regular file" : strerror(errno),
                         errno == EACCES ? " Use sudo, or join group nosh." : "");
    return rows_parse(rows, (Span){bytes, length}, path, why);
}

bool rows_load(Rows *rows, const char *path, ErrorMessage *why) {
    TEXT(newer, PATH_MAX);
    TEXT(older, PATH_MAX);
    struct stat status;

    *rows = (Rows){0};
    text_printf(&newer, "%s%s", path,
                stat(path, &status) == 0 && S_ISDIR(status.st_mode) ? "/" HISTORY_NAME : "");
    const char *name = basename(newer.data);
    text_printf(&older, "%.*s" HISTORY_OLDER_NAME, (int)(name - newer.data), newer.data);
    bool has_older = strcmp(name, HISTORY_NAME) == 0 && access(older.data, F_OK) == 0;

    return (!has_older || load_one(rows, older.data, why)) &&
           ((has_older && access(newer.data, F_OK) < 0) || load_one(rows, newer.data, why));
}

void rows_free(Rows *rows) {
    free(rows->all);
    free(rows->files[0]);
    free(rows->files[1]);
}

/* The count at the start of the text, or 0. */
static int64_t leading_count(const char *text) {
    return is_digit(*text) ? min64(strtoll(text, NULL, 10), COUNT_MAX) : 0;
}

RowNote row_note(const Row *row) {
    const char *text = row->note, *message = strstr(text, NOTE_MESSAGE), *space = strchr(text, ' ');
    size_t length =
        message ? (size_t)(message - text) : strlen(text); /* keywords count up to here */
    const char *bracket = memchr(text, '(', length);

    return (RowNote){
        .is_last_slot = starts_with(text, NOTE_LAST_SLOT),
        .is_measured = starts_with(text, NOTE_MEASURED),
        .is_sleep = starts_with(text, NOTE_SLEEP),
        .is_cut_short = row->event == ROW_INTERRUPTED &&
                        (row->took_ms == NO_VALUE || starts_with(text, NOTE_CUT_SHORT)),
        .is_not_missed = memmem(text, length, NOTE_NOT_MISSED, strlen(NOTE_NOT_MISSED)) != NULL,
        .is_unclean = memmem(text, length, NOTE_UNCLEAN, strlen(NOTE_UNCLEAN)) != NULL,
        .n_skipped = bracket ? leading_count(bracket + 1) : 0,
        .count = leading_count(text),
        .repeated = row->event == ROW_REPEATED && space ? event_named(space + 1) : N_ROW_EVENTS,
        .message = message ? message + strlen(NOTE_MESSAGE) : "",
    };
}
