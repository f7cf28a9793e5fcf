#include "engine/chronicle.h"

#include <inttypes.h>

#define NOTE_UNCLEAN "its clean-up did not finish"

static void add_for_timer(History *history, Timer *timer, HistoryRow row) {
    if (!timer->options.held || timer->options.transient || timer->options.log == TIMER_LOG_NONE)
        return;
    if (schedule_is_dense(&timer->options.schedule) && timer->handling->last_row == row.event + 1)
        return;
    timer->handling->last_row = (uint8_t)(row.event + 1);
    row.name = timer->name;
    history_add(history, row);
}

static HistoryRow gave_up_row(const Timer *timer, Fate fate) {
    HistoryRow row = HISTORY_ROW(ROW_GAVE_UP);

    if (timer_is_dated(timer) && timer->run.n_slots > 0)
        row.slot_ms = timer->place->fired_ms;
    row.note = run_is_over(timer)             ? NOTE_LAST_SLOT
               : fate == FATE_OUT_OF_RETRIES  ? "no retries left"
               : fate == FATE_TOLD_TO_GIVE_UP ? "its handler asked for no retry"
                                              : "interrupted in three boots running";
    return row;
}

void chronicle_gave_up(History *history, Timer *timer, Fate fate) {
    add_for_timer(history, timer, gave_up_row(timer, fate));
}

static const char *remark_on(const Timer *timer, const Ending *ending) {
    if (run_is_over(timer) && ending->fate == FATE_GOES_ON)
        return NOTE_LAST_SLOT;
    if (ending->attempt.outcome == OUTCOME_DROPPED)
        return ending->fire.shut ? "its window had closed" : "past its deadline";
    if (ending->attempt.took_ms == UNKNOWN_MS)
        return "the daemon or the power went first";
    return ending->fire.catchup ? "catch-up" : NULL;
}

static const char *note_of(Text *note, const Timer *timer, const Ending *ending) {
    const char *remark = remark_on(timer, ending);

    text_add(note, remark ? remark : "");
    if (ending->fire.skipped > 0)
        text_printf(note, "%s(%" PRId64 " skipped)", remark ? " " : "", ending->fire.skipped);
    if (ending->unclean)
        text_printf(note, "%s" NOTE_UNCLEAN, note->length > 0 ? "; " : "");
    return note->length > 0 ? note->data : NULL;
}

void chronicle_unclean(History *history, const char *name) {
    HistoryRow row = HISTORY_ROW(ROW_UNCLEAN);

    row.name = name;
    row.note = NOTE_UNCLEAN;
    history_add(history, row);
}

void chronicle_ending(History *history, Timer *timer, const Ending *ending) {
    static const RowEvent events[] = {[OUTCOME_OK] = ROW_OK,
                                      [OUTCOME_FAILED] = ROW_FAILED,
                                      [OUTCOME_INTERRUPTED] = ROW_INTERRUPTED,
                                      [OUTCOME_DROPPED] = ROW_DROPPED};
    const Attempt *attempt = &ending->attempt;
    TEXT(note, 128);

    if (attempt->outcome != OUTCOME_NONE && timer->options.held)
        add_for_timer(
            history, timer,
            (HistoryRow){
                .event = events[attempt->outcome],
                .slot_ms = ending->fire.slot_unix_ms ? ending->fire.slot_unix_ms : NO_VALUE,
                .code = attempt->code == NO_CODE ? NO_VALUE : attempt->code,
                .took_ms = attempt->took_ms == UNKNOWN_MS ? NO_VALUE : attempt->took_ms,
                .dt_ms = attempt->outcome == OUTCOME_DROPPED ? NO_VALUE : ending->fire.dt_ms,
                .note = note_of(&note, timer, ending),
            });
    if (ending->fate != FATE_GOES_ON)
        chronicle_gave_up(history, timer, ending->fate);
}

static const char *source_of(const Keeper *keeper) {
    const Gap *gap = keeper->gap;

    if (gap->state == GAP_MEASURED)
        return gap->source == GAP_BY_RTC ? NOTE_MEASURED " by the RTC"
                                         : NOTE_MEASURED " by network time";
    if (gap->state == GAP_ESTIMATED)
        return keeper->board == BOARD_OK ? NOTE_MEASURED " by the board's clock"
                                         : "estimated from the system clock";
    return gap->state == GAP_NONE ? "first start" : "unknown";
}

void chronicle_gap(History *history, const Keeper *keeper, RowEvent event, int64_t ms) {
    HistoryRow row = HISTORY_ROW(event);
    GapState state = keeper->gap->state;

    row.dt_ms = state == GAP_MEASURED || state == GAP_ESTIMATED ? ms : NO_VALUE;
    row.note = source_of(keeper);
    history_add(history, row);
}

void chronicle_step(History *history, int64_t ms) {
    HistoryRow row = HISTORY_ROW(ROW_CLOCK);

    row.dt_ms = ms;
    history_add(history, row);
}
