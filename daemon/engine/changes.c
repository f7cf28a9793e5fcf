#include "engine/changes.h"

#include "engine/chronicle.h"
#include "engine/journal.h"

static bool removes(ChangeKind kind) {
    return kind == CHANGE_CANCELLED || kind == CHANGE_REPLACED;
}

static void free_old_options(const Change *change) {
    options_free(&change->before.timer.options, &change->after);
}

void changes_deinit(Changes *changes) {
    for (size_t i = 0; i < changes->count; i++)
        free_old_options(&changes->pending[i]);
}

bool changes_have_room(const Changes *changes) {
    return changes->count + 2 <= CHANGES_MAX;
}

static void commit(Timers *timers, const Change *change) {
    static const char *const words[] = {
        [CHANGE_REGISTERED] = "registered", [CHANGE_UPDATED] = "updated",
        [CHANGE_PAUSED] = "paused",         [CHANGE_RESUMED] = "resumed",
        [CHANGE_CANCELLED] = "cancelled",   [CHANGE_REPLACED] = "replaced",
    };

    journal_change(timers->log, change->timer, words[change->kind]);
    if (change->fate != FATE_GOES_ON) {
        journal_gave_up(timers->log, change->timer, change->fate);
        chronicle_gave_up(&timers->store->history, change->timer, change->fate);
    }
    free_old_options(change);
    if (removes(change->kind))
        timers_end(timers, change->timer);
    timers_release(timers, change->timer);
}

static void revert(Timers *timers, Change *change) {
    Timer *timer = change->timer;
    TimerOptions refused = timer->options;

    change_revert(timer, timers->clocks, snapshot_timer(&change->before));
    timers_recharge(timers, timer, &refused);
    timers_changed(timers, timer, false);
    options_free(&refused, &timer->options);
}

static void roll_back(Timers *timers, Change *change) {
    if (timers_has_ended(timers, change->timer))
        free_old_options(change);
    else if (change->kind == CHANGE_REGISTERED)
        timers_end(timers, change->timer);
    else if (removes(change->kind))
        timers_unhide(timers, change->timer);
    else
        revert(timers, change);
    timers_release(timers, change->timer);
}

/* Call it before the timer is touched, and note() afterwards. */
static Change *prepare(Changes *changes, ChangeKind kind, Timer *timer) {
    Change *change = &changes->pending[changes->count];

    change->timer = timer;
    change->kind = kind;
    change->fate = FATE_GOES_ON;
    snapshot_take(&change->before, timer);
    return change;
}

static int64_t note(Changes *changes, Change *change, bool durable) {
    Timers *timers = changes->timers;

    change->after = change->timer->options;
    sched_hold(timers->sched, change->timer);
    if (removes(change->kind))
        timers_hide(timers, change->timer);
    else
        timers_changed(timers, change->timer, true);
    if (!durable) {
        commit(timers, change);
        return 0;
    }
    store_save_now(timers->store);
    changes->count++;
    return change->ticket = store_ticket(timers->store);
}

static bool may_come_back(const Changes *changes, const Timer *timer) {
    return timer->hidden && !timers_has_ended(changes->timers, timer);
}

static bool name_may_come_back(const Changes *changes, const char *name) {
    for (size_t i = 0; i < changes->count; i++) {
        const Timer *timer = changes->pending[i].timer;
        if (may_come_back(changes, timer) && strcmp(timer->name, name) == 0)
            return true;
    }
    return false;
}

int64_t changes_register(Changes *changes, const Client *creator, const char *name,
                         const TimerOptions *options, Timer **timer) {
    Timer *replaced = *timer;
    /* A transient timer waits for the disk only if it takes the name of one that may come back. */
    bool durable = !options->transient || (replaced && !replaced->options.transient) ||
                   name_may_come_back(changes, name);
    /* A file does not undo a pause by hand, not even for the time between two saves. */
    bool stays_paused = replaced && replaced->paused && options->from_file;

    if (replaced)
        note(changes, prepare(changes, CHANGE_REPLACED, replaced), durable);
    *timer = timers_add(changes->timers, creator, name, options);
    if (stays_paused)
        change_start_paused(*timer, changes->timers->clocks);
    return note(changes, prepare(changes, CHANGE_REGISTERED, *timer), durable);
}

int64_t changes_update(Changes *changes, Timer *timer, const TimerOptions *options) {
    Change *change = prepare(changes, CHANGE_UPDATED, timer);

    change->fate = change_options(timer, changes->timers->clocks, options).fate;
    timers_recharge(changes->timers, timer, &change->before.timer.options);
    return note(changes, change, !options->transient);
}

int64_t changes_set_paused(Changes *changes, Timer *timer, bool paused) {
    Change *change = prepare(changes, paused ? CHANGE_PAUSED : CHANGE_RESUMED, timer);

    (paused ? change_pause : change_resume)(timer, changes->timers->clocks);
    return note(changes, change, !timer->options.transient);
}

int64_t changes_cancel(Changes *changes, Timer *timer) {
    return note(changes, prepare(changes, CHANGE_CANCELLED, timer), !timer->options.transient);
}

int64_t changes_serve(Changes *changes, const Client *handler, Timer *timer, int64_t since_ms) {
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

void changes_settle(Changes *changes) {
    Store *store = changes->timers->store;
    size_t done = 0;

    /* The file may hold what is being refused, so try at once to write one that does not. */
    if (store->error != 0 && changes->count > 0)
        store_save_now(store);
    while (store->error != 0 && changes->count > 0)
        roll_back(changes->timers, &changes->pending[--changes->count]);
    while (done < changes->count && changes->pending[done].ticket <= store->done_ticket)
        commit(changes->timers, &changes->pending[done++]);
    changes->count -= done;
    memmove(changes->pending, changes->pending + done, changes->count * sizeof(Change));
}

void changes_shift(Changes *changes, const Shift *shift) {
    for (size_t i = 0; i < changes->count; i++)
        shift_timer(snapshot_timer(&changes->pending[i].before), changes->timers->clocks, shift);
}

int64_t changes_ticket_of(const Changes *changes, const Timer *timer) {
    for (size_t i = timer->holds > 0 ? changes->count : 0; i-- > 0;)
        if (changes->pending[i].timer == timer)
            return changes->pending[i].ticket;
    return 0;
}

Timer *changes_find_hidden(const Changes *changes, const Client *handler, const char *name,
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
