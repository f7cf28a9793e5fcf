#include "engine/pending_changes.h"

#include "engine/history_events.h"
#include "engine/timer_log.h"

static bool removes(ChangeKind kind) {
    return kind == CHANGE_CANCELLED || kind == CHANGE_REPLACED;
}

static void free_old_options(const PendingChange *change) {
    options_free(&change->before.timer.options, &change->after);
}

void changes_deinit(PendingChanges *changes) {
    for (size_t i = 0; i < changes->count; i++)
        free_old_options(&changes->pending[i]);
}

bool changes_have_room(const PendingChanges *changes) {
    return changes->count + 2 <= CHANGES_MAX;
}

static void commit(Timers *timers, const PendingChange *change) {
    static const char *const words[] = {
        [CHANGE_REGISTERED] = "registered", [CHANGE_UPDATED] = "updated",
        [CHANGE_PAUSED] = "paused",         [CHANGE_RESUMED] = "resumed",
        [CHANGE_CANCELLED] = "cancelled",   [CHANGE_REPLACED] = "replaced",
    };

    timer_log_change(timers->log, change->timer, words[change->kind]);
    if (change->next_step != NEXT_CONTINUE) {
        timer_log_gave_up(timers->log, change->timer, change->next_step);
        history_events_gave_up(&timers->rows, change->timer, timers->clocks, change->next_step,
                               change->unserved);
    }
    if (change->kind == CHANGE_PAUSED || change->kind == CHANGE_RESUMED)
        timer_rows_add(&timers->rows, change->timer,
                       HISTORY_ROW(change->kind == CHANGE_PAUSED ? ROW_PAUSED : ROW_RESUMED));
    if (removes(change->kind) && change->timer->run.phase != PHASE_IDLE)
        history_events_removed(&timers->rows, change->timer, timers->clocks);
    free_old_options(change);
    if (removes(change->kind))
        timers_end(timers, change->timer);
    timers_unblock(timers, change->timer);
}

static void revert(Timers *timers, PendingChange *change) {
    Timer *timer = change->timer;
    TimerOptions refused = timer->options;

    change_revert(timer, timers->clocks, snapshot_timer(&change->before));
    timers_recharge(timers, timer, &refused);
    timers_changed(timers, timer, false);
    options_free(&refused, &timer->options);
}

static void roll_back(Timers *timers, PendingChange *change) {
    if (timers_has_ended(timers, change->timer))
        free_old_options(change);
    else if (change->kind == CHANGE_REGISTERED)
        timers_end(timers, change->timer);
    else if (removes(change->kind))
        timers_unhide(timers, change->timer);
    else
        revert(timers, change);
    timers_unblock(timers, change->timer);
}

/* Call it before the timer is touched, and note() afterwards. */
static PendingChange *prepare(PendingChanges *changes, ChangeKind kind, Timer *timer) {
    PendingChange *change = &changes->pending[changes->count];

    change->timer = timer;
    change->kind = kind;
    change->next_step = NEXT_CONTINUE;
    snapshot_take(&change->before, timer);
    return change;
}

static int64_t note(PendingChanges *changes, PendingChange *change, bool waits) {
    Timers *timers = changes->timers;

    change->after = change->timer->options;
    sched_block(timers->sched, change->timer);
    if (removes(change->kind))
        timers_hide(timers, change->timer);
    else
        timers_changed(timers, change->timer, true);
    if (!waits) {
        commit(timers, change);
        return 0;
    }
    store_save_now(timers->store);
    changes->count++;
    return change->ticket = store_ticket(timers->store);
}

static bool may_come_back(const PendingChanges *changes, const Timer *timer) {
    return timer->hidden && !timers_has_ended(changes->timers, timer);
}

/*
 * A change to a transient timer needs no save. It still has to wait if an earlier change to its
 * name does: that one may be taken back, and its copy of the timer points to what this one frees.
 */
static bool must_wait(const PendingChanges *changes, const char *name, bool is_transient) {
    for (size_t i = 0; is_transient && i < changes->count; i++)
        if (strcmp(changes->pending[i].timer->name, name) == 0)
            return true;
    return !is_transient;
}

static bool timer_must_wait(const PendingChanges *changes, const Timer *timer) {
    return must_wait(changes, timer->name, timer->options.transient);
}

int64_t changes_register(PendingChanges *changes, const Client *creator, const char *name,
                         const TimerOptions *options, Timer **timer) {
    Timer *replaced = *timer;
    bool waits = must_wait(changes, name, options->transient) ||
                 (replaced && timer_must_wait(changes, replaced));
    /* A job file does not undo a pause or a stop, not even for the time between two saves. */
    int64_t stopped_for_ms = replaced && options->from_file
                                 ? slots_stopped_for_ms(replaced, changes->timers->clocks)
                                 : 0;
    bool stays_paused = replaced && replaced->paused && options->from_file;

    if (replaced)
        note(changes, prepare(changes, CHANGE_REPLACED, replaced), waits);
    *timer = timers_add(changes->timers, creator, name, options);
    if (stays_paused)
        change_start_paused(*timer, changes->timers->clocks);
    if (stopped_for_ms > 0)
        slots_stop(*timer, changes->timers->clocks, stopped_for_ms);
    return note(changes, prepare(changes, CHANGE_REGISTERED, *timer), waits);
}

int64_t changes_update(PendingChanges *changes, Timer *timer, const TimerOptions *options) {
    PendingChange *change = prepare(changes, CHANGE_UPDATED, timer);
    AttemptReport report = change_options(timer, changes->timers->clocks, options);

    change->next_step = report.next_step;
    change->unserved = report.unserved;
    timers_recharge(changes->timers, timer, &change->before.timer.options);
    return note(changes, change, timer_must_wait(changes, timer));
}

int64_t changes_set_paused(PendingChanges *changes, Timer *timer, bool paused) {
    PendingChange *change = prepare(changes, paused ? CHANGE_PAUSED : CHANGE_RESUMED, timer);

    (paused ? change_pause : change_resume)(timer, changes->timers->clocks);
    return note(changes, change, timer_must_wait(changes, timer));
}

int64_t changes_cancel(PendingChanges *changes, Timer *timer) {
    return note(changes, prepare(changes, CHANGE_CANCELLED, timer),
                timer_must_wait(changes, timer));
}

int64_t changes_serve(PendingChanges *changes, const Client *handler, Timer *timer,
                      int64_t since_ms) {
    Timers *timers = changes->timers;
    bool becomes_held = !timer->options.held;
    bool moves_cursor = since_ms >= 0 && since_ms != timer->cursor_ms;

    if (since_ms >= 0)
        change_cursor(timer, timers->clocks, since_ms);
    handlers_attach(&timers->handlers, handler, timer);
    for (size_t i = 0; i < changes->count; i++)
        changes->pending[i].before.timer.options.held |= changes->pending[i].timer == timer;
    timers_changed(timers, timer, becomes_held || moves_cursor);
    return becomes_held && !timer->options.transient ? store_ticket(timers->store) : 0;
}

int64_t changes_stop(PendingChanges *changes, Timer *timer, int64_t for_ms) {
    Timers *timers = changes->timers;
    const Client *handler = handlers_find(&timers->handlers, timer);

    history_events_merged(&timers->rows, timer, run_stop(timer, timers->clocks, for_ms));
    for (size_t i = 0; i < changes->count; i++)
        if (changes->pending[i].timer == timer)
            run_stop(snapshot_timer(&changes->pending[i].before), timers->clocks, for_ms);
    timer_log_change(timers->log, timer, "stopped");
    history_events_stopped(&timers->rows, timer, timers->clocks);
    timers_changed(timers, timer, true);
    if (handler && timer->run.phase == PHASE_SENT && !timer->handler_state->is_continuous)
        timers_notify(timers, &(Notice){NOTICE_STOPPED, timer, handler});
    return timer->options.transient ? 0 : store_ticket(timers->store);
}

void changes_settle(PendingChanges *changes) {
    Store *store = changes->timers->store;
    size_t done = 0;

    /* The file may contain the changes that are being undone, so try at once to write a new one. */
    if (store->error != 0 && changes->count > 0)
        store_save_now(store);
    while (store->error != 0 && changes->count > 0)
        roll_back(changes->timers, &changes->pending[--changes->count]);
    while (done < changes->count && changes->pending[done].ticket <= store->done_ticket)
        commit(changes->timers, &changes->pending[done++]);
    changes->count -= done;
    memmove(changes->pending, changes->pending + done, changes->count * sizeof(PendingChange));
}

void changes_follow_clocks(PendingChanges *changes, const ClockChange *change) {
    for (size_t i = 0; i < changes->count; i++)
        clock_change_apply_to_timer(snapshot_timer(&changes->pending[i].before),
                                    changes->timers->clocks, change);
}

int64_t changes_ticket_of(const PendingChanges *changes, const Timer *timer) {
    for (size_t i = timer->n_blocks > 0 ? changes->count : 0; i-- > 0;)
        if (changes->pending[i].timer == timer)
            return changes->pending[i].ticket;
    return 0;
}

Timer *changes_find_hidden(const PendingChanges *changes, const Client *handler, const char *name,
                           int64_t id) {
    for (size_t i = 0; i < changes->count; i++) {
        Timer *timer = changes->pending[i].timer;
        if (may_come_back(changes, timer) &&
            handlers_find(&changes->timers->handlers, timer) == handler &&
            (name ? strcmp(timer->name, name) == 0 : timer->id == id))
            return timer;
    }
    return NULL;
}
