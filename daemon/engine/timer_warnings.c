#include "engine/timer_warnings.h"

#include <inttypes.h>

#include "base/duration.h"
#include "engine/history_events.h"
#include "engine/timer_log.h"

enum { NAMES_SHOWN = 5 };

typedef struct Group {
    int64_t count;
    const Timer *shown[NAMES_SHOWN];
} Group;

bool timer_warnings_init(TimerWarnings *tracker, Sched *sched) {
    tracker->sched = sched;
    return index_lists_init(&tracker->candidates, 1, sched->table.capacity);
}

void timer_warnings_deinit(TimerWarnings *tracker) {
    index_lists_deinit(&tracker->candidates);
}

void timer_warnings_forget(TimerWarnings *tracker, const Timer *timer) {
    index_lists_remove(&tracker->candidates, table_index(&tracker->sched->table, timer));
}

void timer_warnings_update(TimerWarnings *tracker, const Timer *timer) {
    uint32_t index = table_index(&tracker->sched->table, timer);

    if (!run_is_in_flight(timer) && timer->run.failures_in_a_row == 0 && !timer->run.gave_up &&
        !run_keeps_missing(timer) && !run_has_suspect_condition(timer))
        index_lists_remove(&tracker->candidates, index);
    else if (!index_lists_contain(&tracker->candidates, index))
        index_lists_append(&tracker->candidates, 0, index);
}

const Timer *timer_warnings_next(const TimerWarnings *tracker, const Timer *after) {
    const Table *table = &tracker->sched->table;

    return table_at(table, after ? index_lists_next(&tracker->candidates, table_index(table, after))
                                 : index_lists_first(&tracker->candidates, 0));
}

bool timer_warnings_has_candidates(const TimerWarnings *tracker) {
    return timer_warnings_next(tracker, NULL) != NULL;
}

int64_t timer_warnings_count_closing(const TimerWarnings *tracker) {
    int64_t count = 0;

    for (const Timer *timer = NULL; (timer = timer_warnings_next(tracker, timer));)
        count += run_is_in_flight(timer) && timer->handler_state->close_state != CLOSE_NOT_YET;
    return count;
}

void timer_warnings_log_stuck(TimerWarnings *tracker, Log *log) {
    const Clocks *clocks = &tracker->sched->clocks;

    for (const Timer *timer = NULL; (timer = timer_warnings_next(tracker, timer));) {
        if (!timer->handler_state->stuck_warning_logged && run_is_stuck(timer, clocks)) {
            timer->handler_state->stuck_warning_logged = true;
            timer_log_stuck(log, timer, run_running_ms(timer, clocks));
        }
    }
}

static void group_add(Group *group, const Timer *timer) {
    if (group->count < NAMES_SHOWN)
        group->shown[group->count] = timer;
    group->count++;
}

/* "The timer a has ", or "The timers a, b and 7 more have ". */
static Text *begin_warning(Warnings *warnings, Warning warning, const Group *group) {
    Text *out = warn(warnings, warning, "The timer%s", plural(group->count));

    for (int64_t i = 0; i < min64(group->count, NAMES_SHOWN); i++)
        text_printf(out, "%s %s",
                    i == 0                  ? ""
                    : i == group->count - 1 ? " and"
                                            : ",",
                    group->shown[i]->name);
    if (group->count > NAMES_SHOWN)
        text_printf(out, " and %" PRId64 " more", group->count - NAMES_SHOWN);
    text_add(out, group->count == 1 ? " has " : " have ");
    return out;
}

static const char *example(const Group *group) {
    return group->count == 1 ? group->shown[0]->name : "NAME";
}

static void warn_of_failing(const Group *group, Warnings *warnings) {
    Text *out = begin_warning(warnings, WARNING_TIMERS_FAILING, group);

    if (group->count == 1)
        text_printf(out, "failed %u times in a row", group->shown[0]->run.failures_in_a_row);
    else
        text_printf(out, "failed %d times in a row or more", FAILURES_TO_WARN);
    text_printf(out, ". The time stays owed. See 'noshctl show %s'.", example(group));
}

static void warn_of_giving_up(const Group *group, Warnings *warnings) {
    Text *out = begin_warning(warnings, WARNING_TIMERS_GAVE_UP, group);

    text_printf(out,
                "given up a slot, since its run failed or was interrupted. The time stays "
                "owed. See 'noshctl show %s'; once the cause is fixed, run 'noshctl %s %s'.",
                example(group), group->count == 1 && group->shown[0]->paused ? "resume" : "trigger",
                example(group));
}

static void warn_of_hanging(const Clocks *clocks, const Group *group, Warnings *warnings) {
    Text *out = begin_warning(warnings, WARNING_TIMERS_STUCK, group);

    text_printf(out,
                "been running for %s, and cannot fire again until that ends. If the work hangs, "
                "stop its handler; a job can be given a shorter --timeout. See 'noshctl show %s'.",
                group->count == 1 ? duration_brief(run_running_ms(group->shown[0], clocks)).text
                                  : "longer than they should",
                example(group));
}

static void warn_of_missing(const Group *group, Warnings *warnings) {
    Text *out = begin_warning(warnings, WARNING_TIMERS_MISSED, group);

    text_printf(
        out,
        "missed %d slots in a row%s, each past its deadline or its window. Is the device off "
        "then? See 'noshctl history %s'.",
        group->count == 1 ? group->shown[0]->drops_in_a_row : DROPS_TO_WARN,
        group->count == 1 ? "" : " or more", example(group));
}

static void warn_of_conditions(const Group *group, Warnings *warnings) {
    Text *out = begin_warning(warnings, WARNING_TIMERS_UNMET, group);

    text_printf(out,
                "not run for %d slots in a row or more, and each time the condition wrote to "
                "standard error, so it may be broken. ",
                UNMET_NOTES_TO_WARN);
    if (group->count == 1)
        text_printf(out, "It last said: %s", group->shown[0]->handler_state->unmet_note);
    else
        text_add(out, "See 'noshctl show NAME'.");
}

void timer_warnings_add(const TimerWarnings *tracker, Warnings *warnings) {
    const Clocks *clocks = &tracker->sched->clocks;
    Group failing = {0}, gave_up = {0}, stuck = {0}, missing = {0}, unmet = {0};

    for (const Timer *timer = NULL; (timer = timer_warnings_next(tracker, timer));) {
        if (timer->hidden)
            continue;
        if (timer->run.gave_up)
            group_add(&gave_up, timer);
        else if (run_keeps_failing(timer, clocks))
            group_add(&failing, timer);
        if (run_is_stuck(timer, clocks))
            group_add(&stuck, timer);
        if (run_keeps_missing(timer))
            group_add(&missing, timer);
        if (run_has_suspect_condition(timer))
            group_add(&unmet, timer);
    }
    if (failing.count > 0)
        warn_of_failing(&failing, warnings);
    if (gave_up.count > 0)
        warn_of_giving_up(&gave_up, warnings);
    if (stuck.count > 0)
        warn_of_hanging(clocks, &stuck, warnings);
    if (missing.count > 0)
        warn_of_missing(&missing, warnings);
    if (unmet.count > 0)
        warn_of_conditions(&unmet, warnings);
}

void cleanups_set_unclean(Cleanups *cleanups, const char *name, bool unclean) {
    if (unclean)
        timer_log_unclean(cleanups->log, name);
    if (name_list_set(&cleanups->unclean, name, unclean))
        store_save_now(cleanups->store);
}

void cleanups_set_off_failed(Cleanups *cleanups, const char *name, bool has_failed,
                             const char *message) {
    if (!name_list_set(&cleanups->off_failed, name, has_failed))
        return;
    if (has_failed) {
        timer_log_off_failed(cleanups->log, name);
        history_events_off_failed(&cleanups->store->history, name, message);
    }
    store_save_now(cleanups->store);
}

/*
 * A command that failed by itself, or never ran, has not reached its clean-up. Such an attempt
 * leaves the warning as it is.
 */
void cleanups_record_ack(Cleanups *cleanups, const Timer *timer, AckResult result) {
    if (result.unclean || result.outcome == OUTCOME_OK || result.outcome == OUTCOME_INTERRUPTED)
        cleanups_set_unclean(cleanups, timer->name, result.unclean);
}

void cleanups_forget_ended(Cleanups *cleanups) {
    NameList before = cleanups->unclean;

    cleanups->off_failed = (NameList){0};
    for (Span listed = {0}; name_list_next(&before, &listed);) {
        TEXT(name, NAME_BYTES_MAX + 1);

        text_bytes(&name, listed.data, listed.length);
        if (!table_find_name(&cleanups->store->sched->table, name.data))
            cleanups_set_unclean(cleanups, name.data, false);
    }
}

static void add_names(Text *out, const NameList *list) {
    for (Span name = {0}; name_list_next(list, &name);)
        text_printf(out, "%s%.*s", out->length > 0 ? ", " : "", (int)name.length, name.data);
}

void cleanups_warn(const Cleanups *cleanups, Warnings *warnings) {
    TEXT(names, 2 * NAME_LIST_BYTES_MAX);

    add_names(&names, &cleanups->off_failed);
    if (names.length > 0)
        warn(warnings, WARNING_OFF_FAILED,
             "The 'off' of %s has failed or could not run, so what it switches may still be on. "
             "Check the device. While the job exists, its 'off' is tried again and it does not "
             "start. 'noshctl history' has the cause.",
             names.data);
    text_clear(&names);
    add_names(&names, &cleanups->unclean);
    if (names.length > 0)
        warn(warnings, WARNING_UNCLEAN,
             "The clean-up of %s did not finish, so what was switched on may still be on. A "
             "process had to be killed, or was out of reach. Check the device, and have the "
             "command end within 2 s of SIGTERM. In place of sudo or su, use --uid. This warning "
             "lasts until a later run ends cleanly.",
             names.data);
}
