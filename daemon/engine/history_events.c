#include "engine/history_events.h"

#include <inttypes.h>

#include "calendar/civil.h"

#define OLD_US (8 * MS_PER_MIN * US_PER_MS) /* with a check each minute, well within ten */

/* Slots from one date to another. */
typedef struct DatedSlots {
    int64_t count, first_ms, last_ms;
} DatedSlots;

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

static void timer_rows_add_missed(TimerRows *rows, const Timer *timer, DatedSlots missed) {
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

#define NOTE_LAST_SLOT "last slot"
#define NOTE_UNCLEAN "its clean-up did not finish"
#define WENT_BACK_MS MS_PER_MIN /* over a power-off; fake-hwclock alone can lose some seconds */

/* `message` is a handler's, or NULL. */
static const char *printable_message(Text *out, const char *message) {
    if (message)
        text_printable_within(out, message, strlen(message), MESSAGE_BYTES_MAX);
    return out->data;
}

/* Starts another part of a note. */
static Text *and_also(Text *note) {
    text_add(note, note->length > 0 ? "; " : "");
    return note;
}

void history_events_merged(TimerRows *rows, const Timer *timer, MissedSlots merged) {
    timer_rows_add_missed(rows, timer, (DatedSlots){merged.count, merged.first_ms, merged.last_ms});
}

/*
 * A `dropped` or `gave_up` row stands for one missed slot. An interval's fire can have more, which
 * get a `missed` row before it. A trigger has none, and nor has a window that was run until a cut.
 */
static void add_ending_of_slots(TimerRows *rows, const Timer *timer, const Clocks *clocks,
                                HistoryRow row, MissedSlots unserved) {
    int64_t origin_ms = history_date_ms(rows->history) - timer_age_ms(timer, clocks);
    TEXT(note, HISTORY_NOTE_BYTES);

    text_add(&note, row.note);
    if (unserved.count == 0)
        text_add(and_also(&note), "no slot was missed");
    if (unserved.count > 1)
        timer_rows_add_missed(
            rows, timer,
            (DatedSlots){unserved.count - 1, origin_ms + unserved.first_ms,
                         origin_ms + unserved.last_ms - timer->options.schedule.period_ms});
    row.note = note.data;
    row.count = unserved.count > 0;
    timer_rows_add(rows, timer, row);
}

void history_events_gave_up(TimerRows *rows, const Timer *timer, const Clocks *clocks,
                            NextStep next_step, MissedSlots unserved) {
    HistoryRow row = HISTORY_ROW(ROW_GAVE_UP);

    /* A fast job that keeps failing would otherwise get two rows for each slot. */
    if (timer_is_calendar(timer) && schedule_is_dense(&timer->options.schedule) &&
        next_step == NEXT_GIVE_UP_AS_TOLD && !run_is_over(timer)) {
        history_events_merged(rows, timer, unserved);
        return;
    }
    row.tags = run_is_over(timer) ? TAG_LAST_SLOT : 0;
    if (timer_is_calendar(timer) && timer->run.n_slots > 0)
        row.slot_ms = timer->position->fired_ms;
    row.note = run_is_over(timer)                     ? NOTE_LAST_SLOT
               : next_step == NEXT_GIVE_UP_NO_RETRIES ? "no retries left"
               : next_step == NEXT_GIVE_UP_AS_TOLD    ? "it is not retried"
                                                      : "interrupted in three boots in a row";
    if (next_step != NEXT_PAUSE_BY_GUARD) {
        add_ending_of_slots(rows, timer, clocks, row, unserved);
        return;
    }
    add_ending_of_slots(rows, timer, clocks, row, (MissedSlots){0});
    timer_rows_add(rows, timer, HISTORY_ROW(ROW_PAUSED));
}

static const char *remark_on(const Timer *timer, const AttemptReport *report) {
    if (run_is_over(timer) && report->next_step == NEXT_CONTINUE)
        return NOTE_LAST_SLOT;
    if (report->attempt.outcome == OUTCOME_DROPPED)
        return report->fire.window_closed ? "its window had closed" : "past its deadline";
    if (report->attempt.took_ms == UNKNOWN_MS)
        return NOTE_CUT_SHORT;
    if (timer_is_continuous(timer) && !position_tried_any_window(timer->position))
        return "by hand";
    return report->fire.catchup ? "catch-up" : "";
}

static unsigned tags_of(const Timer *timer, const AttemptReport *report) {
    bool is_cut_short =
        report->attempt.outcome == OUTCOME_INTERRUPTED && report->attempt.took_ms == UNKNOWN_MS;

    return (run_is_over(timer) && report->next_step == NEXT_CONTINUE ? TAG_LAST_SLOT : 0) |
           (is_cut_short ? TAG_CUT_SHORT : 0) | (report->unclean ? TAG_UNCLEAN : 0);
}

static void add_note(Text *note, const Timer *timer, const AttemptReport *report) {
    text_add(note, remark_on(timer, report));
    if (report->fire.skipped > 0)
        text_printf(note, "%s(%" PRId64 " skipped)", note->length > 0 ? " " : "",
                    report->fire.skipped);
    if (report->unclean)
        text_add(and_also(note), NOTE_UNCLEAN);
}

/*
 * A continuous run is ended by that, and has done its work. Of any other run the result is lost, so
 * its slot is missed, like one that still waited for a retry and any that have come since.
 */
void history_events_removed(TimerRows *rows, Timer *timer, const Clocks *clocks) {
    bool has_run = timer->run.phase == PHASE_SENT;
    bool is_served = has_run && timer->handler_state->is_continuous;
    HistoryRow row = HISTORY_ROW(ROW_DROPPED);

    if (timer_is_calendar(timer) && timer->run.n_slots > 0)
        row.slot_ms = timer->position->fired_ms;
    row.tags = TAG_REMOVED;
    row.note = "its timer was removed or replaced";
    if (has_run) {
        HistoryRow run = row;

        run.event = is_served ? ROW_OK : ROW_INTERRUPTED;
        run.took_ms = run_running_ms(timer, clocks);
        run.dt_ms = timer->run.age_ms - timer->cursor_ms;
        timer_rows_add(rows, timer, run);
    }
    if (is_served)
        return;
    history_events_merged(rows, timer, slots_take(timer, clocks));

    MissedSlots unserved = slots_unserved(timer, timer_age_ms(timer, clocks));
    row.slot_ms = timer_is_calendar(timer) ? unserved.last_ms : row.slot_ms;
    if (unserved.count > 0)
        add_ending_of_slots(rows, timer, clocks, row, unserved);
}

void history_events_stopped(TimerRows *rows, const Timer *timer, const Clocks *clocks) {
    HistoryRow row = HISTORY_ROW(ROW_STOPPED);

    row.dt_ms = slots_stopped_for_ms(timer, clocks);
    row.tags = slots_remain(timer) ? 0 : TAG_LAST_SLOT;
    timer_rows_add(rows, timer, row);
}

void history_events_unclean(History *history, const char *name) {
    HistoryRow row = HISTORY_ROW(ROW_UNCLEAN);

    row.name = name;
    row.note = NOTE_UNCLEAN;
    history_add(history, row);
}

void history_events_off_failed(History *history, const char *name, const char *message) {
    HistoryRow row = HISTORY_ROW(ROW_OFF_FAILED);
    TEXT(safe, MESSAGE_BYTES_MAX + 1);

    row.name = name;
    row.note = "it may still be on";
    row.message = printable_message(&safe, message);
    history_add(history, row);
}

void history_events_damaged(History *history) {
    HistoryRow row = HISTORY_ROW(ROW_DAMAGED);

    row.note = "the state file was damaged, so a timer may be missing or out of date";
    history_add(history, row);
}

static void add_attempt(TimerRows *rows, const Timer *timer, const Clocks *clocks,
                        const AttemptReport *report) {
    static const RowEvent events[] = {[OUTCOME_OK] = ROW_OK,
                                      [OUTCOME_FAILED] = ROW_FAILED,
                                      [OUTCOME_INTERRUPTED] = ROW_INTERRUPTED,
                                      [OUTCOME_DROPPED] = ROW_DROPPED,
                                      [OUTCOME_UNMET] = ROW_UNMET};
    const AttemptRecord *attempt = &report->attempt;
    TEXT(note, HISTORY_NOTE_BYTES);
    TEXT(message, MESSAGE_BYTES_MAX + 1);
    HistoryRow row = {
        .event = events[attempt->outcome],
        .slot_ms = report->fire.slot_unix_ms ? report->fire.slot_unix_ms : NO_VALUE,
        .code = attempt->code == NO_CODE ? NO_VALUE : attempt->code,
        .took_ms = attempt->outcome == OUTCOME_DROPPED ? NO_VALUE : report->ran_ms,
        .dt_ms = attempt->outcome >= OUTCOME_DROPPED ? NO_VALUE : report->fire.dt_ms,
        .count = 1,
        .tags = tags_of(timer, report),
        .note = note.data,
        .message =
            printable_message(&message, attempt->outcome == OUTCOME_OK ? NULL : report->message),
    };

    add_note(&note, timer, report);
    if (attempt->outcome == OUTCOME_DROPPED)
        add_ending_of_slots(rows, timer, clocks, row, report->unserved);
    else
        timer_rows_add(rows, timer, row);
}

void history_events_ending(TimerRows *rows, const Timer *timer, const Clocks *clocks,
                           const AttemptReport *report) {
    Outcome outcome = report->attempt.outcome;

    /* A stop has had its row. */
    if (outcome != OUTCOME_NONE && outcome != OUTCOME_STOPPED && timer->options.held)
        add_attempt(rows, timer, clocks, report);
    if (report->next_step != NEXT_CONTINUE)
        history_events_gave_up(rows, timer, clocks, report->next_step, report->unserved);
}

static const char *source_of(const Timekeeper *timekeeper) {
    const Gap *gap = timekeeper->gap;

    if (gap->state == GAP_MEASURED)
        return gap->source == GAP_BY_RTC ? "measured by the RTC" : "measured by network time";
    if (gap->state == GAP_ESTIMATED)
        return timekeeper->board == BOARD_OK ? "measured by the board's clock"
                                             : "estimated from the system clock";
    return gap->state == GAP_NONE ? "first start" : "unknown";
}

static unsigned tags_of_gap(const Timekeeper *timekeeper, RowEvent event) {
    const Gap *gap = timekeeper->gap;
    bool is_measured = gap->state == GAP_MEASURED ||
                       (gap->state == GAP_ESTIMATED && timekeeper->board == BOARD_OK);
    bool went_back = gap->backward ||
                     (event == ROW_BOOT &&
                      timekeeper->saved_wall_ms - timekeeper_wall_ms(timekeeper) > WENT_BACK_MS);

    return (gap->state == GAP_NONE ? TAG_FIRST_START : 0) | (is_measured ? TAG_MEASURED : 0) |
           (gap->clamped ? TAG_CLAMPED : 0) | (went_back ? TAG_WENT_BACK : 0);
}

void history_events_gap(History *history, const Timekeeper *timekeeper, RowEvent event,
                        int64_t ms) {
    TEXT(note, HISTORY_NOTE_BYTES);
    HistoryRow row = HISTORY_ROW(event);
    GapState state = timekeeper->gap->state;

    row.dt_ms = state == GAP_MEASURED || state == GAP_ESTIMATED ? ms : NO_VALUE;
    row.took_ms = event == ROW_BOOT
                      ? (timekeeper->boot_us - timekeeper->powered_boot_us) / US_PER_MS
                      : NO_VALUE;
    if (event == ROW_BOOT && timekeeper->saved_wall_ms > 0 &&
        timekeeper->saved_wall_ms / MS_PER_SEC < YEAR_10000_SEC)
        row.slot_ms = timekeeper->saved_wall_ms;
    row.tags = tags_of_gap(timekeeper, event);
    text_add(&note, source_of(timekeeper));
    if (row.tags & TAG_CLAMPED)
        text_add(and_also(&note), "longer than MaxGapSec");
    if (row.tags & TAG_WENT_BACK)
        text_add(and_also(&note), "a clock went back");
    row.note = note.data;
    history_add(history, row);
}

void history_events_step(History *history, int64_t ms) {
    HistoryRow row = HISTORY_ROW(ROW_CLOCK);

    row.dt_ms = ms;
    history_add(history, row);
}

void history_events_restart(History *history, int64_t away_ms) {
    HistoryRow row = HISTORY_ROW(ROW_RESTART);

    row.dt_ms = away_ms;
    history_add(history, row);
}

void history_events_stop(TimerRows *rows, const Timekeeper *timekeeper) {
    HistoryRow row = HISTORY_ROW(ROW_STOP);

    row.note = timekeeper->sleeps.announced ? "sleep" : NULL;
    row.tags = timekeeper->sleeps.announced ? TAG_SLEEP : 0;
    timer_rows_flush_all(rows);
    history_add(rows->history, row);
}
