#include "engine/timers.h"

#include "engine/journal.h"
#include "os/due.h"

/* Written only when one changes, so that timers which never need any touch no page. */
typedef struct Marks {
    bool ended : 1;     /* gone for good, though an unsaved change still points at it */
    bool signalled : 1; /* its file in due/ exists */
    bool awaited : 1;
} Marks;

static uint32_t slot_of(const Timers *timers, const Timer *timer) {
    return table_slot(&timers->sched->table, timer);
}

static Marks *marks_of(const Timers *timers, const Timer *timer) {
    return &timers->marks[slot_of(timers, timer)];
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

    timers->cleanups = (Cleanups){timers->store, timers->log, timers->store->loaded.moment.unclean};
    if (!waker_init(&timers->waker, timers->sched) ||
        !trouble_init(&timers->trouble, timers->sched))
        return false;
    for (const Timer *timer; (timer = table_next(table, &position));) {
        charge(timers, &timer->options);
        waker_note(&timers->waker, timer);
        trouble_note(&timers->trouble, timer);
    }
    return (timers->marks = calloc(table->capacity, sizeof(Marks))) &&
           rings_init(&timers->transients, CLIENTS_MAX, table->capacity) &&
           handlers_init(&timers->handlers, timers->sched);
}

void timers_deinit(Timers *timers) {
    waker_deinit(&timers->waker);
    trouble_deinit(&timers->trouble);
    handlers_deinit(&timers->handlers);
    rings_deinit(&timers->transients);
    free(timers->marks);
}

void timers_tell(const Timers *timers, const Notice *notice) {
    timers->outlet.tell(timers->outlet.context, notice);
}

bool timers_admit(Timers *timers, const Timer *old, const TimerOptions *options, Refusal *refusal) {
    Usage wanted = quota_timer_usage(options);

    if (!old)
        return quota_admits(timers->quota, options->owner, wanted, refusal);
    /* Even a limit that has been lowered lets a timer stay as it is. */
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
        rings_append(&timers->transients, creator->number, slot_of(timers, timer));
    return timer;
}

void timers_recharge(Timers *timers, const Timer *timer, const TimerOptions *old_options) {
    charge(timers, &timer->options);
    refund(timers, old_options);
}

void timers_signal(Timers *timers, Timer *timer) {
    Marks *marks = marks_of(timers, timer);
    int error = marks->signalled ? 0 : due_create(timers->due_fd, timer->name);

    marks->signalled = error == 0;
    if (error != 0 && !timers->due_file_failed)
        journal_unsignalled(timers->log, timer, error);
    timers->due_file_failed = error != 0;
}

void timers_changed(Timers *timers, Timer *timer, bool urgent) {
    Marks *marks = marks_of(timers, timer);

    sched_requeue(timers->sched, timer);
    store_touch(timers->store, timer, urgent);
    if (timer->options.held || timer->dropped > 0)
        trouble_note(&timers->trouble, timer);
    waker_note(&timers->waker, timer);
    if (marks->signalled && (timer->served || timer->hidden || !timer->options.held ||
                             run_state(timer, timers->clocks) != TIMER_DUE)) {
        due_remove(timers->due_fd, timer->name);
        marks->signalled = false;
    }
}

void timers_trigger(Timers *timers, Timer *timer) {
    run_trigger(timer, timers->clocks);
    timers_changed(timers, timer, false);
}

void timers_await(Timers *timers, const Timer *timer) {
    marks_of(timers, timer)->awaited = true;
}

bool timers_is_awaited(const Timers *timers, const Timer *timer) {
    return marks_of(timers, timer)->awaited;
}

void timers_settle(Timers *timers, const Timer *timer, bool ok) {
    if (!timers_is_awaited(timers, timer))
        return;
    marks_of(timers, timer)->awaited = timer->run.trigger_ms != NEVER;
    timers_tell(timers, &(Notice){NOTICE_SETTLED, timer, .ok = ok});
}

void timers_hide(Timers *timers, Timer *timer) {
    store_forget(timers->store, timer);
    table_hide(&timers->sched->table, timer);
    refund(timers, &timer->options);
    timers_changed(timers, timer, false);
}

void timers_unhide(Timers *timers, Timer *timer) {
    table_unhide(&timers->sched->table, timer);
    waker_note(&timers->waker, timer);
    charge(timers, &timer->options);
}

bool timers_has_ended(const Timers *timers, const Timer *timer) {
    return marks_of(timers, timer)->ended;
}

void timers_release(Timers *timers, Timer *timer) {
    sched_release(timers->sched, timer);
    if (timers_has_ended(timers, timer) && timer->holds == 0) {
        *marks_of(timers, timer) = (Marks){0};
        trouble_forget(&timers->trouble, timer);
        sched_remove(timers->sched, timer);
    }
}

void timers_end(Timers *timers, Timer *timer) {
    const Client *handler = handlers_find(&timers->handlers, timer);

    if (timers_has_ended(timers, timer))
        return;
    sched_hold(timers->sched, timer);
    marks_of(timers, timer)->ended = true;
    if (!timer->hidden)
        timers_hide(timers, timer);
    if (handler) {
        if (window_has_open_fire(timer))
            timers_tell(timers, &(Notice){NOTICE_CLOSED, timer, handler});
        timers_tell(timers, &(Notice){NOTICE_REMOVED, timer, handler});
        handlers_detach(&timers->handlers, timer);
    }
    if (timer->options.transient)
        rings_remove(&timers->transients, slot_of(timers, timer));
    if (timers_is_awaited(timers, timer))
        timers_tell(timers, &(Notice){NOTICE_ENDED, timer});
    timers_release(timers, timer);
}

void timers_end_transient(Timers *timers, const Client *creator) {
    uint32_t slot;

    while ((slot = rings_first(&timers->transients, creator->number)) != NO_SLOT)
        timers_end(timers, table_at(&timers->sched->table, slot));
}
