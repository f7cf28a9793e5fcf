#include "jobs/finished.h"

#include <search.h>

#include "base/now.h"
#include "history/rows.h"
#include "wire/compact.h"

/* What the history says of one timer. It begins with the name, so a name can be compared with it.
 */
typedef struct TimerPast {
    char name[NAME_BYTES_MAX + 1];
    bool has_ended;
    LastSlot last;
    char reason[2 * MESSAGE_BYTES_MAX];
} TimerPast;

static int by_name(const void *one, const void *other) {
    return strcmp(one, other);
}

void history_cache_free(HistoryCache *history) {
    tdestroy(history->by_name, free);
}

static TimerPast *find(const HistoryCache *history, const char *name) {
    TimerPast **node = (TimerPast **)tfind(name, &history->by_name, by_name);

    return node ? *node : NULL;
}

static void note_row(HistoryCache *history, const Row *row) {
    bool has_failed = row->event == ROW_FAILED || row->event == ROW_INTERRUPTED;
    TimerPast *past = find(history, row->name);

    if (!past && !has_failed && !(row->tags & TAG_LAST_SLOT))
        return;
    if (!past) {
        past = must_have(calloc(1, sizeof(*past)));
        snprintf(past->name, sizeof(past->name), "%s", row->name);
        must_have(tsearch(past, &history->by_name, by_name));
    }
    if (has_failed) {
        Text reason = text_on(past->reason, sizeof(past->reason));

        row_add_reason(&reason, row);
    }
    if (row->tags & TAG_LAST_SLOT || row_event_is_of_slot(row->event)) {
        past->has_ended = row->tags & TAG_LAST_SLOT;
        past->last = (LastSlot){row->unix_sec * MS_PER_SEC,
                                row->slot_sec == NO_VALUE ? NO_VALUE : row->slot_sec * MS_PER_SEC};
    }
}

static void load(HistoryCache *history) {
    CLEANUP(json_release) json_t *status = NULL;
    CLEANUP(history_files_close) HistoryFiles files = {0};
    RowReader reader = {&files};

    history->is_loaded = true;
    if (rpc_call(history->rpc, "status", json_object(), &status) == STATUS_DONE)
        history_files_open(&files, field_string(status, "history_path"), &(ErrorMessage){0});
    for (Row row; row_reader_next(&reader, &row);)
        note_row(history, &row);
}

static const TimerPast *past_of(HistoryCache *history, const char *name) {
    static const TimerPast unknown;

    if (!history->is_loaded)
        load(history);
    return find(history, name) ? find(history, name) : &unknown;
}

bool history_cache_last_slot(HistoryCache *history, const char *name, LastSlot *last) {
    const TimerPast *past = past_of(history, name);

    *last = past->has_ended ? past->last : (LastSlot){0};
    return past->has_ended;
}

const char *history_cache_reason(HistoryCache *history, const char *name) {
    return past_of(history, name)->reason;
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
