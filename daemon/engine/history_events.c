#include "engine/history_events.h"

#include <inttypes.h>

#define NOTE_UNCLEAN "its clean-up did not finish"

static void add_for_timer(History *history, Timer *timer, HistoryRow row) {
    if (!timer->options.held || timer->options.transient || timer->options.log == TIMER_LOG_NONE)
        return;
    if (schedule_is_dense(&timer->options.schedule) &&
        timer->handler_state->last_row == row.event + 1)
        return;
    timer->handler_state->last_row = (uint8_t)(row.event + 1);
    row.name = timer->name;
    history_add(history, row);
}

static HistoryRow gave_up_row(const Timer *timer, NextStep next_step) {
    HistoryRow row = HISTORY_ROW(ROW_GAVE_UP);

    if (timer_is_calendar(timer) && timer->run.n_slots > 0)
        row.slot_ms = timer->position->fired_ms;
    row.note = run_is_over(timer)                     ? NOTE_LAST_SLOT
               : next_step == NEXT_GIVE_UP_NO_RETRIES ? "no retries left"
               : next_step == NEXT_GIVE_UP_AS_TOLD    ? "its handler asked for no retry"
                                                      : "interrupted in three boots in a row";
    return row;
}

void history_events_gave_up(History *history, Timer *timer, NextStep next_step) {
    add_for_timer(history, timer, gave_up_row(timer, next_step));
}

static const char *remark_on(const Timer *timer, const AttemptReport *report) {
    if (run_is_over(timer) && report->next_step == NEXT_CONTINUE)
        return NOTE_LAST_SLOT;
    if (report->attempt.outcome == OUTCOME_DROPPED)
        return report->fire.window_closed ? "its window had closed" : "past its deadline";
    if (report->attempt.took_ms == UNKNOWN_MS)
        return "the daemon or the power went first";
    return report->fire.catchup ? "catch-up" : NULL;
}

static const char *note_of(Text *note, const Timer *timer, const AttemptReport *report) {
    const char *remark = remark_on(timer, report);

    text_add(note, remark ? remark : "");
    if (report->fire.skipped > 0)
        text_printf(note, "%s(%" PRId64 " skipped)", remark ? " " : "", report->fire.skipped);
    if (report->unclean)
        text_printf(note, "%s" NOTE_UNCLEAN, note->length > 0 ? "; " : "");
    return note->length > 0 ? note->data : NULL;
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

void history_events_ending(History *history, Timer *timer, const AttemptReport *report) {
    static const RowEvent events[] = {[OUTCOME_OK] = ROW_OK,
                                      [OUTCOME_FAILED] = ROW_FAILED,
                                      [OUTCOME_INTERRUPTED] = ROW_INTERRUPTED,
                                      [OUTCOME_DROPPED] = ROW_DROPPED,
                                      [OUTCOME_UNMET] = ROW_UNMET};
    const AttemptRecord *attempt = &report->attempt;
    TEXT(note, 128);

    if (attempt->outcome != OUTCOME_NONE && timer->options.held)
        add_for_timer(
            history, timer,
            (HistoryRow){
                .event = events[attempt->outcome],
                .slot_ms = report->fire.slot_unix_ms ? report->fire.slot_unix_ms : NO_VALUE,
                .code = attempt->code == NO_CODE ? NO_VALUE : attempt->code,
                .took_ms = attempt->took_ms == UNKNOWN_MS ? NO_VALUE : attempt->took_ms,
                .dt_ms = attempt->outcome >= OUTCOME_DROPPED ? NO_VALUE : report->fire.dt_ms,
                .note = note_of(&note, timer, report),
            });
    if (report->next_step != NEXT_CONTINUE)
        history_events_gave_up(history, timer, report->next_step);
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
    row.note = source_of(timekeeper);
    history_add(history, row);
}

void history_events_step(History *history, int64_t ms) {
    HistoryRow row = HISTORY_ROW(ROW_CLOCK);

    row.dt_ms = ms;
    history_add(history, row);
}
