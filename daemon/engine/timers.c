#include "engine/timers.h"

#include "engine/runtime_files.h"
#include "engine/timer_log.h"

/* These are written only when they change, so that most timers never touch their page. */
typedef struct TimerFlags {
    bool ended : 1;        /* gone for good, though an unsaved change still points at it */
    bool has_due_file : 1; /* its file in due/ exists */
    bool was_closing : 1;  /* its continuous fire had been told to end */
    bool awaited : 1;
} TimerFlags;

static uint32_t index_of(const Timers *timers, const Timer *timer) {
    return table_index(&timers->sched->table, timer);
}

static TimerFlags *flags_of(const Timers *timers, const Timer *timer) {
    return &timers->flags[index_of(timers, timer)];
}

static void charge(Timers *timers, const TimerOptions *options) {
    quota_charge(timers->quota, options->owner, quota_timer_usage(options));
}

static void refund(Timers *timers, const TimerOptions *options) {
    quota_refund(timers->quota, options->owner, quota_timer_usage(options));
}

bool timers_init(Timers *timers) {
    const Table *table = &timers->sched->table;
    uint32_t position = 0;

    timers->cleanups =
        (Cleanups){timers->store, timers->log, timers->store->loaded.checkpoint.unclean,
                   timers->store->loaded.checkpoint.off_failed};
    if (!wake_timers_init(&timers->wake_timers, timers->sched) ||
        !timer_rows_init(&timers->rows, &timers->store->history, table) ||
        !timer_warnings_init(&timers->timer_warnings, timers->sched))
        return false;
    for (const Timer *timer; (timer = table_next(table, &position));) {
        charge(timers, &timer->options);
        wake_timers_update(&timers->wake_timers, timer);
        timer_warnings_update(&timers->timer_warnings, timer);
    }
    return (timers->flags = calloc(table->capacity, sizeof(TimerFlags))) &&
           index_lists_init(&timers->transients, CLIENTS_MAX, table->capacity) &&
           handlers_init(&timers->handlers, timers->sched);
}

void timers_deinit(Timers *timers) {
    wake_timers_deinit(&timers->wake_timers);
    timer_warnings_deinit(&timers->timer_warnings);
    timer_rows_deinit(&timers->rows);
    handlers_deinit(&timers->handlers);
    index_lists_deinit(&timers->transients);
    free(timers->flags);
}

void timers_notify(const Timers *timers, const Notice *notice) {
    timers->callbacks.notify(timers->callbacks.context, notice);
}

bool timers_admit(Timers *timers, const Timer *old, const TimerOptions *options, Refusal *refusal) {
    Usage wanted = quota_timer_usage(options);

    if (!old)
        return quota_admits(timers->quota, options->owner, wanted, refusal);
    /* A timer may stay as it is, even if a limit has been lowered since. */
    if (old->options.owner == options->owner &&
        wanted.of[RESOURCE_RATE] <= quota_timer_usage(&old->options).of[RESOURCE_RATE])
        return true;
    refund(timers, &old->options);
    bool admitted = quota_admits(timers->quota, options->owner, wanted, refusal);
    charge(timers, &old->options);
    return admitted;
}

Timer *timers_add(Timers *timers, const Client *creator, const char *name,
                  const TimerOptions *options) {
    Timer *timer = sched_add(timers->sched, name, options);

    charge(timers, options);
    if (options->transient)
        index_lists_append(&timers->transients, creator->number, index_of(timers, timer));
    return timer;
}

void timers_recharge(Timers *timers, const Timer *timer, const TimerOptions *old_options) {
    charge(timers, &timer->options);
    refund(timers, old_options);
}

void timers_create_due_file(Timers *timers, Timer *timer) {
    TimerFlags *flags = flags_of(timers, timer);
    int error = flags->has_due_file ? 0 : due_create(timers->due_fd, timer->name);

    flags->has_due_file = error == 0;
    if (error != 0 && !timers->due_file_failed)
        timer_log_due_file_error(timers->log, timer, error);
    timers->due_file_failed = error != 0;
}

void timers_tell_open_runs(Timers *timers, NoticeKind kind, const Timer *other) {
    for (const Timer *timer = NULL; (timer = timer_warnings_next(&timers->timer_warnings, timer));)
        if (timer != other && window_has_open_fire(timer) && timer->handler_state->terms.hears_offs)
            timers_notify(timers, &(Notice){kind, timer, handlers_find(&timers->handlers, timer)});
}

static void note_closing(Timers *timers, const Timer *timer) {
    TimerFlags *flags = flags_of(timers, timer);
    bool is_closing = timer->options.held && run_is_in_flight(timer) &&
                      timer->handler_state->close_state != CLOSE_NOT_YET;

    if (flags->was_closing && !is_closing &&
        timer_warnings_count_closing(&timers->timer_warnings) == 0)
        timers_tell_open_runs(timers, NOTICE_ALL_CLOSED, timer);
    flags->was_closing = is_closing;
}

/* A trigger may go without a fire, as when it lapses or the timer is stopped. */
static void notify_of_change(Timers *timers, const Timer *timer) {
    TimerFlags *flags = flags_of(timers, timer);

    if (flags->awaited &&
        (flags->ended || (timer->run.trigger_ms == NEVER && !run_is_in_flight(timer)))) {
        flags->awaited = false;
        timers_notify(timers, &(Notice){NOTICE_ENDED, timer});
    }
    if (timer->options.held)
        timers_notify(timers, &(Notice){NOTICE_CHANGED, timer});
}

void timers_changed(Timers *timers, Timer *timer, bool urgent) {
    TimerFlags *flags = flags_of(timers, timer);

    sched_requeue(timers->sched, timer);
    store_touch(timers->store, timer, urgent);
    if (timer->options.held || timer->dropped > 0)
        timer_warnings_update(&timers->timer_warnings, timer);
    note_closing(timers, timer);
    notify_of_change(timers, timer);
    wake_timers_update(&timers->wake_timers, timer);
    /* It is in no queue, so the delivery never sees that it needs a handler. */
    if (run_awaits_rejoin(timer) && !timer->paused && !timer->hidden)
        timers_create_due_file(timers, timer);
    if (flags->has_due_file && (timer->served || timer->hidden || !timer->options.held ||
                                run_state(timer, timers->clocks) != TIMER_DUE)) {
        due_remove(timers->due_fd, timer->name);
        flags->has_due_file = false;
    }
}

void timers_trigger(Timers *timers, Timer *timer, int64_t for_ms) {
    run_trigger(timer, timers->clocks, for_ms);
    timers_changed(timers, timer, false);
}

void timers_notify_hung(Timers *timers) {
    for (const Timer *timer = NULL; (timer = timer_warnings_next(&timers->timer_warnings, timer));)
        if (timer->served && timer->handler_state->terms.wants_hung &&
            run_is_hung(timer, timers->clocks))
            timers_notify(timers,
                          &(Notice){NOTICE_HUNG, timer, handlers_find(&timers->handlers, timer)});
}

void timers_await(Timers *timers, const Timer *timer) {
    flags_of(timers, timer)->awaited = true;
}

bool timers_is_awaited(const Timers *timers, const Timer *timer) {
    return flags_of(timers, timer)->awaited;
}

void timers_notify_awaiter(Timers *timers, const Timer *timer, bool ok) {
    if (timers_is_awaited(timers, timer))
        timers_notify(timers, &(Notice){NOTICE_SETTLED, timer, .ok = ok});
}

void timers_hide(Timers *timers, Timer *timer) {
    store_forget(timers->store, timer);
    table_hide(&timers->sched->table, timer);
    refund(timers, &timer->options);
    timers_changed(timers, timer, false);
}

void timers_unhide(Timers *timers, Timer *timer) {
    table_unhide(&timers->sched->table, timer);
    timers_changed(timers, timer, false);
    charge(timers, &timer->options);
}

bool timers_has_ended(const Timers *timers, const Timer *timer) {
    return flags_of(timers, timer)->ended;
}

void timers_unblock(Timers *timers, Timer *timer) {
    sched_unblock(timers->sched, timer);
    if (timers_has_ended(timers, timer) && timer->n_blocks == 0) {
        *flags_of(timers, timer) = (TimerFlags){0};
        timer_warnings_forget(&timers->timer_warnings, timer);
        timer_rows_forget(&timers->rows, timer);
        sched_remove(timers->sched, timer);
    }
}

void timers_end(Timers *timers, Timer *timer) {
    const Client *handler = handlers_find(&timers->handlers, timer);

    if (timers_has_ended(timers, timer))
        return;
    sched_block(timers->sched, timer);
    flags_of(timers, timer)->ended = true;
    if (!timer->hidden)
        timers_hide(timers, timer);
    if (handler) {
        if (window_has_open_fire(timer))
            timers_notify(timers, &(Notice){NOTICE_CLOSED, timer, handler});
        timers_notify(timers, &(Notice){NOTICE_REMOVED, timer, handler});
        handlers_detach(&timers->handlers, timer);
    }
    if (timer->options.transient)
        index_lists_remove(&timers->transients, index_of(timers, timer));
    notify_of_change(timers, timer);
    timers_unblock(timers, timer);
}

void timers_end_transient(Timers *timers, const Client *creator) {
    uint32_t index;

    while ((index = index_lists_first(&timers->transients, creator->number)) != NO_INDEX)
        timers_end(timers, table_at(&timers->sched->table, index));
}
