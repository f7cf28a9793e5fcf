#include "engine/timer_rows.h"

#define OLD_US (8 * MS_PER_MIN * US_PER_MS) /* with a check each minute, well within ten */

typedef struct RowCounts {
    bool has_row;
    RowEvent event;     /* of the timer's latest row, if it `has_row` */
    DatedSlots repeats; /* of that event: from the start of the first to the end of the last */
    int64_t took_ms;    /* all of those together */
    DatedSlots missed;
    int64_t since_us; /* when the oldest of all these was counted, on the virtual clock */
} RowCounts;

bool timer_rows_init(TimerRows *rows, History *history, const Table *table) {
    *rows = (TimerRows){history, table, calloc(table->capacity, sizeof(RowCounts))};
    return rows->counts && index_lists_init(&rows->unwritten, 1, table->capacity);
}

void timer_rows_deinit(TimerRows *rows) {
    free(rows->counts);
    index_lists_deinit(&rows->unwritten);
}

static bool gets_rows(const Timer *timer) {
    return timer->options.held && !timer->options.transient && timer->options.log != TIMER_LOG_NONE;
}

static void add_count(History *history, HistoryRow row, DatedSlots slots, const char *what) {
    TEXT(note, 48);

    text_printf(&note, "%jd %s", (intmax_t)slots.count, what);
    row.slot_ms = slots.first_ms;
    row.dt_ms = max64(0, slots.last_ms - slots.first_ms);
    row.note = note.data;
    row.count = slots.count;
    if (slots.count > 0)
        history_add(history, row);
}

static void add_missed_row(History *history, const Timer *timer, DatedSlots missed) {
    HistoryRow row = HISTORY_ROW(ROW_MISSED);

    row.name = timer->name;
    add_count(history, row, missed, missed.count == 1 ? "slot" : "slots");
}

static void flush(TimerRows *rows, const Timer *timer) {
    uint32_t index = table_index(rows->table, timer);
    RowCounts *counts = &rows->counts[index];
    HistoryRow row = HISTORY_ROW(ROW_REPEATED);

    if (!index_lists_contain(&rows->unwritten, index))
        return;
    row.name = timer->name;
    row.took_ms = counts->took_ms;
    row.tags = 1U << counts->event;
    add_count(rows->history, row, counts->repeats, row_event_name(counts->event));
    add_missed_row(rows->history, timer, counts->missed);
    *counts = (RowCounts){counts->has_row, counts->event};
    index_lists_remove(&rows->unwritten, index);
}

/* `sum` is one of the timer's counts. */
static void count(TimerRows *rows, uint32_t index, DatedSlots *sum, DatedSlots more) {
    *sum = (DatedSlots){sum->count + more.count, sum->count > 0 ? sum->first_ms : more.first_ms,
                        more.last_ms};
    if (index_lists_contain(&rows->unwritten, index))
        return;
    rows->counts[index].since_us = *rows->history->virtual_us;
    index_lists_append(&rows->unwritten, 0, index);
}

/* Counts the row in place of writing it, if it is like the last. Returns whether it has. */
static bool count_if_repeated(TimerRows *rows, const Timer *timer, const HistoryRow *row) {
    uint32_t index = table_index(rows->table, timer);
    RowCounts *counts = &rows->counts[index];
    int64_t now_ms = history_date_ms(rows->history), took_ms = max64(0, row->took_ms);

    if (counts->has_row && counts->event == row->event && row_event_is_of_slot(row->event) &&
        row->count == 1 && row->tags == 0) {
        count(rows, index, &counts->repeats, (DatedSlots){1, now_ms - took_ms, now_ms});
        counts->took_ms += took_ms;
        return true;
    }
    flush(rows, timer);
    counts->has_row = true;
    counts->event = row->event;
    return false;
}

void timer_rows_add(TimerRows *rows, const Timer *timer, HistoryRow row) {
    row.name = timer->name;
    if (gets_rows(timer) &&
        !(schedule_is_dense(&timer->options.schedule) && count_if_repeated(rows, timer, &row)))
        history_add(rows->history, row);
}

void timer_rows_add_missed(TimerRows *rows, const Timer *timer, DatedSlots missed) {
    uint32_t index = table_index(rows->table, timer);

    if (!gets_rows(timer) || missed.count <= 0)
        return;
    /* Slots that are further back were lost to a power-off, which may well come again soon. */
    if (schedule_is_dense(&timer->options.schedule) &&
        history_date_ms(rows->history) - missed.first_ms < MS_PER_MIN)
        count(rows, index, &rows->counts[index].missed, missed);
    else
        add_missed_row(rows->history, timer, missed);
}

bool timer_rows_have_counts(const TimerRows *rows) {
    return index_lists_first(&rows->unwritten, 0) != NO_INDEX;
}

static void flush_up_to(TimerRows *rows, int64_t until_us) {
    for (uint32_t index; (index = index_lists_first(&rows->unwritten, 0)) != NO_INDEX &&
                         rows->counts[index].since_us <= until_us;)
        flush(rows, table_at(rows->table, index));
}

void timer_rows_flush_old(TimerRows *rows) {
    flush_up_to(rows, *rows->history->virtual_us - OLD_US);
}

void timer_rows_flush_all(TimerRows *rows) {
    flush_up_to(rows, NEVER);
}

void timer_rows_forget(TimerRows *rows, const Timer *timer) {
    RowCounts *counts = &rows->counts[table_index(rows->table, timer)];

    flush(rows, timer);
    if (counts->has_row) /* otherwise the page is left untouched */
        *counts = (RowCounts){0};
}
