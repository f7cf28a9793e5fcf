#include "jobs/finished.h"

#include "base/now.h"
#include "wire/compact.h"

void past_free(Past *past) {
    rows_free(&past->rows);
}

const Row *past_last_slot(Past *past, const char *name) {
    CLEANUP(json_release) json_t *status = NULL;

    if (!past->is_loaded && rpc_call(past->rpc, "status", json_object(), &status) == STATUS_DONE)
        rows_load(&past->rows, field_string(status, "history_path"), &(Why){0});
    past->is_loaded = true;
    for (size_t i = past->rows.count; i-- > 0;) {
        const Row *row = &past->rows.all[i];

        if (row->event <= ROW_GAVE_UP && strcmp(row->name, name) == 0)
            return starts_with(row->note, NOTE_LAST_SLOT) ? row : NULL;
    }
    return NULL;
}

bool job_is_finished(const SavedJob *saved, Past *past) {
    int64_t now_ms = clock_us(CLOCK_REALTIME) / US_PER_MS;
    Job job;

    saved_job_describe(saved, &job);
    if (!job.given[OPTION_AT] && job.given[OPTION_EVERY])
        return false;
    const Row *last = past_last_slot(past, saved->name);
    if (job.given[OPTION_AT])
        return job_is_spent(&job, max64(now_ms, last ? last->unix_sec * MS_PER_SEC : 0), &(Why){0});
    return last || (job.given[OPTION_AFTER] &&
                    saved->written_sec * MS_PER_SEC + job.number[OPTION_AFTER] <= now_ms);
}
