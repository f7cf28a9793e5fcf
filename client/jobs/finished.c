#include "jobs/finished.h"

#include "base/now.h"
#include "wire/compact.h"

void history_cache_free(HistoryCache *history) {
    rows_free(&history->rows);
}

const Row *history_cache_last_slot(HistoryCache *history, const char *name) {
    CLEANUP(json_release) json_t *status = NULL;

    if (!history->is_loaded &&
        rpc_call(history->rpc, "status", json_object(), &status) == STATUS_DONE)
        rows_load(&history->rows, field_string(status, "history_path"), &(ErrorMessage){0});
    history->is_loaded = true;
    for (size_t i = history->rows.count; i-- > 0;) {
        const Row *row = &history->rows.all[i];

        if (row_event_is_of_slot(row->event) && strcmp(row->name, name) == 0)
            return row_note(row).is_last_slot ? row : NULL;
    }
    return NULL;
}

bool job_is_finished(const SavedJob *saved, HistoryCache *history) {
    int64_t now_ms = realtime_ms();
    const Job *job = &saved->stored.job;

    if (!job->given[OPTION_AT] && job->given[OPTION_EVERY])
        return false;
    const Row *last = history_cache_last_slot(history, job->name);
    if (job->given[OPTION_AT])
        return job_has_no_slot_left(job, max64(now_ms, last ? last->unix_sec * MS_PER_SEC : 0),
                                    &(ErrorMessage){0});
    return last || (job->given[OPTION_AFTER] &&
                    saved->written_sec * MS_PER_SEC + job->number[OPTION_AFTER] <= now_ms);
}
