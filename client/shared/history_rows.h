/*
 * Reads the history's files, also after damage or a spreadsheet. A row is taken only if every field
 * is as the daemon would have written it, so nothing is misread; the rest are counted.
 *
 * Rows are read one at a time, so the memory needed does not depend on the length of the history.
 */
#pragma once

#include <limits.h>

#include "base/base.h"
#include "base/text.h"
#include "wire/history_row.h"

/* Its texts last until the next row is read, and are "" if they are empty. */
typedef struct Row {
    const char *time, *name, *slot, *note, *message;
    int64_t unix_sec, code, took_ms, dt_ms; /* the last three may be NO_VALUE */
    int64_t slot_sec;                       /* or NO_VALUE */
    int64_t count;
    int32_t offset_sec, slot_offset_sec; /* of the zone in which it was written */
    unsigned tags;                       /* RowTag bits */
    RowEvent event;
    bool is_short;     /* release 1.3.0 or earlier wrote it, without the last three columns */
    bool follows_hole; /* rows before it are missing, since a file was deleted or emptied */
} Row;

/* The older file and the newer, as long as they were when they were opened. Start from zeros. */
typedef struct HistoryFiles {
    size_t count;
    struct {
        int fd;
        int64_t size;
        char path[PATH_MAX];
    } all[2];
    bool ends_in_hole; /* there is an older file, and the newer is gone or empty */
} HistoryFiles;

/* `path` may be a state directory. If it is called history.csv, history.1.csv comes first. */
bool history_files_open(HistoryFiles *files, const char *path, ErrorMessage *why);
void history_files_close(HistoryFiles *files);

enum { N_HISTORY_COLUMNS = 11, N_SHORT_COLUMNS = 8 };

/* Where the columns are. A spreadsheet may use another separator, and move or add columns. */
typedef struct RowLayout {
    char separator;
    size_t n_fields, field_of[N_HISTORY_COLUMNS];
    bool is_in_order; /* so the daemon's own rows fit it, whichever release wrote them */
} RowLayout;

/* One pass over the files. There can be several at a time. Set `files`, and zero the rest. */
typedef struct RowReader {
    const HistoryFiles *files;
    size_t n_unreadable;
    ErrorMessage first_unreadable; /* where that is */

    size_t file;
    int64_t offset, line_number; /* in that file */
    bool has_row, has_row_of_file;
    char line_end; /* the character that ended the last line */
    RowLayout layout;
    size_t start, end; /* of the bytes in `buffer` that are still to be taken */
    char buffer[64 * KIB + 1];
} RowReader;

/* Says why the run in a `failed` or `interrupted` row went wrong. */
void row_add_reason(Text *out, const Row *row);

/* Returns false after the last. */
bool row_reader_next(RowReader *reader, Row *row);
