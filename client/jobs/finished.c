#include "jobs/finished.h"

#include "base/now.h"
#include "history/rows.h"
#include "wire/compact.h"

void history_cache_free(HistoryCache *history) {
    json_decref(history->endings);
    json_decref(history->reasons);
}

static void load(HistoryCache *history) {
    CLEANUP(json_release) json_t *status = NULL;
    CLEANUP(history_files_close) HistoryFiles files = {0};
    RowReader reader = {&files};

    history->endings = json_object();
    history->reasons = json_object();
    if (rpc_call(history->rpc, "status", json_object(), &status) == STATUS_DONE)
        history_files_open(&files, field_string(status, "history_path"), &(ErrorMessage){0});
    for (Row row; row_reader_next(&reader, &row);) {
        json_int_t slot_ms = row.slot_sec == NO_VALUE ? NO_VALUE : row.slot_sec * MS_PER_SEC;

        if (row.event == ROW_FAILED || row.event == ROW_INTERRUPTED) {
            TEXT(reason, 2 * MESSAGE_BYTES_MAX);

            row_add_reason(&reason, &row);
            json_object_set_new(history->reasons, row.name, json_string_nocheck(reason.data));
        }
        if (row.tags & TAG_LAST_SLOT)
            json_object_set_new(history->endings, row.name,
                                json_pack("[II]", (json_int_t)row.unix_sec * MS_PER_SEC, slot_ms));
        else if (row_event_is_of_slot(row.event))
            json_object_del(history->endings, row.name);
    }
}

bool history_cache_last_slot(HistoryCache *history, const char *name, LastSlot *last) {
    if (!history->endings)
        load(history);

    const json_t *times = json_object_get(history->endings, name);
    *last = (LastSlot){json_integer_value(json_array_get(times, 0)),
                       json_integer_value(json_array_get(times, 1))};
    return times != NULL;
}

const char *history_cache_reason(HistoryCache *history, const char *name) {
    if (!history->endings)
        load(history);
    return field_string(history->reasons, name);
}

bool job_is_finished(const Job *job, HistoryCache *history) {
    int64_t now_ms = realtime_ms();
    LastSlot last;

    if (!job->given[OPTION_AT] && job->given[OPTION_EVERY])
        return false;

    bool has_ended = history_cache_last_slot(history, job->name, &last);
    if (job->given[OPTION_AT])
        return job_has_no_slot_left(job, max64(now_ms, last.ended_ms), &(ErrorMessage){0});
    return has_ended ||
           (job->given[OPTION_AFTER] && job->added_ms + job->number[OPTION_AFTER] <= now_ms);
}

bool jobs_find_finished_with_wake(RpcClient *rpc, Text *name) {
    CLEANUP(history_cache_free) HistoryCache history = {rpc};
    CLEANUP(job_list_free) JobList jobs = {0};

    jobs_read(&jobs, "*", rpc->path, JOBS_OF_ALL);
    for (const Job *job = jobs.all; job < jobs.all + jobs.count && name->length == 0; job++)
        if (job->number[OPTION_WAKE] && job_is_finished(job, &history))
            text_add(name, job->name);
    return name->length > 0;
}
