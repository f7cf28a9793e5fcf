#include "engine/cleanups.h"

#include "engine/history_events.h"
#include "engine/timer_log.h"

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
