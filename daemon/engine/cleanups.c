#include "engine/cleanups.h"

#include "engine/timer_log.h"

void cleanups_set_unclean(Cleanups *cleanups, const char *name, bool unclean) {
    if (unclean)
        timer_log_unclean(cleanups->log, name);
    if (name_list_set(&cleanups->unclean, name, unclean))
        store_save_now(cleanups->store);
}

/* A command that failed by itself may never have reached its clean-up, so it proves nothing. */
void cleanups_record_ack(Cleanups *cleanups, const Timer *timer, AckResult result) {
    if (result.unclean || result.outcome != OUTCOME_FAILED)
        cleanups_set_unclean(cleanups, timer->name, result.unclean);
}

void cleanups_forget_ended(Cleanups *cleanups) {
    NameList before = cleanups->unclean;

    for (Span listed = {0}; name_list_next(&before, &listed);) {
        TEXT(name, NAME_BYTES_MAX + 1);

        text_bytes(&name, listed.data, listed.length);
        if (!table_find_name(&cleanups->store->sched->table, name.data))
            cleanups_set_unclean(cleanups, name.data, false);
    }
}

void cleanups_warn(const Cleanups *cleanups, Warnings *warnings) {
    TEXT(names, 2 * NAME_LIST_BYTES_MAX);

    for (Span name = {0}; name_list_next(&cleanups->unclean, &name);)
        text_printf(&names, "%s%.*s", names.length > 0 ? ", " : "", (int)name.length, name.data);
    if (names.length > 0)
        warn(warnings, WARNING_UNCLEAN,
             "The clean-up of %s did not finish, so what was switched on may still be on. A "
             "process had to be killed, or was out of reach. Check the device, and have the "
             "command end within 2 s of SIGTERM. In place of sudo or su, use --uid. This warning "
             "lasts until a later run ends cleanly.",
             names.data);
}
