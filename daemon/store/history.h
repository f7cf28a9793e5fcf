/*
 * Appends rows to the history (docs/history.md). It never waits for a sync and never allocates. A
 * failure here affects nothing else: rows that cannot be kept are counted, and a later row says so.
 *
 * The file is opened for each write, so people may delete, empty or replace it at any time.
 */
#pragma once

#include "base/text.h"
#include "store/file.h"
#include "wire/history_row.h"

enum { HISTORY_NOTE_BYTES = 400 };

/* Numbers that do not apply are NO_VALUE, and texts NULL. A text has no control character. */
typedef struct HistoryRow {
    RowEvent event;
    const char *name;
    int64_t slot_ms, code, took_ms, dt_ms;
    int64_t count;       /* of the slots, runs or rows that it stands for */
    unsigned tags;       /* RowTag bits */
    const char *note;    /* for people; no program needs it */
    const char *message; /* a handler's, of up to MESSAGE_BYTES_MAX. It also ends the note */
} HistoryRow;

#define HISTORY_ROW(kind) ((HistoryRow){kind, NULL, NO_VALUE, NO_VALUE, NO_VALUE, NO_VALUE, 1})

typedef struct History {
    const char *directory;
    Syncer *syncer;
    int64_t size;           /* of both files together; 0 for no history */
    int64_t date_offset_us; /* the system clock less the virtual one; keep it up to date */
    const int64_t *virtual_us;
    bool is_booting; /* this boot's `boot` row is still to come */

    int64_t n_lost, n_queued;
    int64_t queued_boot_us, synced_boot_us; /* the first row in the queue, and the last sync */
    bool is_unsynced;
    Text queue;
    char storage[32 * KIB];
} History;

void history_init(History *history, const char *directory, Syncer *syncer,
                  const int64_t *virtual_us);
/* Gives a file from release 1.3.0 or earlier today's header. It blocks, so call it at the start. */
void history_upgrade(const History *history);
/* Writes and syncs what is left, and waits for that. */
void history_finish(History *history);

/* The date that a row would get now. */
int64_t history_date_ms(const History *history);
void history_add(History *history, HistoryRow row);
/* Writes and syncs what is due. It waits briefly for a save that is under way. */
void history_step(History *history, bool saving);
/* When that is next needed, on the real boot-time clock; or NEVER. */
int64_t history_next_boot_us(const History *history);

/* Deletes the older file, or else the newer. Returns whether there was one. */
bool history_give_way(History *history);
void history_add_path(Text *out, const History *history, const char *name);
