#include "engine/history_events.h"

#include <inttypes.h>

#include "calendar/civil.h"

/* Starts another part of a note. */
static Text *and_also(Text *note) {
    text_add(note, note->length > 0 ? "; " : "");
    return note;
}

void history_events_merged(TimerRows *rows, const Timer *timer, const Fire *fire) {
    const MissedSlots *merged = &fire->merged;

    if (merged->count > 0)
        timer_rows_add_missed(rows, timer,
                              (DatedSlots){merged->count, merged->first_ms, merged->last_ms});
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
        text_add(and_also(&note), NOTE_NOT_MISSED);
    if (unserved.count > 1)
        timer_rows_add_missed(
            rows, timer,
            (DatedSlots){unserved.count - 1, origin_ms + unserved.first_ms,
                         origin_ms + unserved.last_ms - timer->options.schedule.period_ms});
    row.note = note.data;
    timer_rows_add(rows, timer, row);
}

void history_events_gave_up(TimerRows *rows, const Timer *timer, const Clocks *clocks,
                            NextStep next_step, MissedSlots unserved) {
    HistoryRow row = HISTORY_ROW(ROW_GAVE_UP);

    if (timer_is_calendar(timer) && timer->run.n_slots > 0)
        row.slot_ms = timer->position->fired_ms;
    row.note = run_is_over(timer)                     ? NOTE_LAST_SLOT
               : next_step == NEXT_GIVE_UP_NO_RETRIES ? "no retries left"
               : next_step == NEXT_GIVE_UP_AS_TOLD    ? "its handler asked for no retry"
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
    return report->fire.catchup ? "catch-up" : "";
}

/* A handler's message never starts the note, so a spreadsheet cannot take it for a formula. */
static void add_note(Text *note, const Timer *timer, const AttemptReport *report) {
    text_add(note, remark_on(timer, report));
    if (report->fire.skipped > 0)
        text_printf(note, "%s(%" PRId64 " skipped)", note->length > 0 ? " " : "",
                    report->fire.skipped);
    if (report->unclean)
        text_add(and_also(note), NOTE_UNCLEAN);
    if (outcome_is_failure(report->attempt.outcome) && report->message && *report->message) {
        text_add(and_also(note), NOTE_MESSAGE);
        text_printable_within(note, report->message, strlen(report->message), MESSAGE_BYTES_MAX);
    }
}

void history_events_unclean(History *history, const char *name) {
    HistoryRow row = HISTORY_ROW(ROW_UNCLEAN);

    row.name = name;
    row.note = NOTE_UNCLEAN;
    history_add(history, row);
}

void history_events_off_failed(History *history, const char *name) {
    HistoryRow row = HISTORY_ROW(ROW_OFF_FAILED);

    row.name = name;
    row.note = "it may still be on";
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
    HistoryRow row = {
        .event = events[attempt->outcome],
        .slot_ms = report->fire.slot_unix_ms ? report->fire.slot_unix_ms : NO_VALUE,
        .code = attempt->code == NO_CODE ? NO_VALUE : attempt->code,
        .took_ms = attempt->outcome == OUTCOME_DROPPED ? NO_VALUE : report->ran_ms,
        .dt_ms = attempt->outcome >= OUTCOME_DROPPED ? NO_VALUE : report->fire.dt_ms,
        .note = note.data,
    };

    add_note(&note, timer, report);
    if (attempt->outcome == OUTCOME_DROPPED)
        add_ending_of_slots(rows, timer, clocks, row, report->unserved);
    else
        timer_rows_add(rows, timer, row);
}

void history_events_ending(TimerRows *rows, const Timer *timer, const Clocks *clocks,
                           const AttemptReport *report) {
    if (report->attempt.outcome != OUTCOME_NONE && timer->options.held)
        add_attempt(rows, timer, clocks, report);
    if (report->next_step != NEXT_CONTINUE)
        history_events_gave_up(rows, timer, clocks, report->next_step, report->unserved);
}

static const char *source_of(const Timekeeper *timekeeper) {
    const Gap *gap = timekeeper->gap;

    if (gap->state == GAP_MEASURED)
        return gap->source == GAP_BY_RTC ? NOTE_MEASURED " by the RTC"
                                         : NOTE_MEASURED " by network time";
    if (gap->state == GAP_ESTIMATED)
        return timekeeper->board == BOARD_OK ? NOTE_MEASURED " by the board's clock"
                                             : "estimated from the system clock";
    return gap->state == GAP_NONE ? "first start" : "unknown";
}

void history_events_gap(History *history, const Timekeeper *timekeeper, RowEvent event,
                        int64_t ms) {
    HistoryRow row = HISTORY_ROW(event);
    GapState state = timekeeper->gap->state;

    row.dt_ms = state == GAP_MEASURED || state == GAP_ESTIMATED ? ms : NO_VALUE;
    row.took_ms = event == ROW_BOOT
                      ? (timekeeper->boot_us - timekeeper->powered_boot_us) / US_PER_MS
                      : NO_VALUE;
    if (event == ROW_BOOT && timekeeper->saved_wall_ms > 0 &&
        timekeeper->saved_wall_ms / MS_PER_SEC < YEAR_10000_SEC)
        row.slot_ms = timekeeper->saved_wall_ms;
    row.note = source_of(timekeeper);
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

    row.note = timekeeper->sleeps.announced ? NOTE_SLEEP : NULL;
    timer_rows_flush_all(rows);
    history_add(rows->history, row);
}
