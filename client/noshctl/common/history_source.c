#include "common/history_source.h"

#include <errno.h>

#include "base/now.h"
#include "wire/compact.h"

#define DEFAULT_HISTORY "/var/lib/nosh-sched/" HISTORY_NAME

enum { WRITE_WAIT_MS = 5000, WRITE_POLL_US = 5000 };

/* The daemon writes them within the turn, unless its disk is busy with a sync. */
static Status await_rows(RpcClient *rpc, json_t **status) {
    int64_t end_ms = monotonic_ms() + WRITE_WAIT_MS;

    rpc_call(rpc, "flush", json_object(), NULL);
    for (;; usleep(WRITE_POLL_US)) {
        json_decref(*status);
        *status = NULL;
        Status result = rpc_call(rpc, "status", json_object(), status);

        if (result != STATUS_DONE || field_int(*status, "history_queued") == 0 ||
            monotonic_ms() >= end_ms)
            return result;
    }
}

static Status find_file(HistorySource *source, RpcClient *rpc, bool for_totals, Text *path) {
    Status result = rpc_local_status(rpc, &source->status);

    if (result == STATUS_UNREACHABLE && strcmp(rpc->path, DEFAULT_SOCKET) == 0 &&
        access(DEFAULT_HISTORY, F_OK) == 0) {
        text_add(path, DEFAULT_HISTORY);
        return STATUS_DONE;
    }
    if (result == STATUS_DONE && for_totals)
        result = await_rows(rpc, &source->status);
    text_add(path, field_string(source->status, "history_path"));
    source->is_off = path->length == 0;
    return rpc_report(rpc, result, "find", "the history");
}

Status history_source_load(HistorySource *source, RpcClient *rpc, const Args *args,
                           bool for_totals) {
    const char *file = args->given[OPTION_FILE];
    Text path = text_on(source->path, sizeof(source->path));
    Status status = file ? STATUS_DONE : find_file(source, rpc, for_totals, &path);
    const HistorySummary *summary = &source->summary;
    ErrorMessage why;

    if (status != STATUS_DONE || source->is_off)
        return status;
    text_add(&path, file ? file : "");
    if (!history_files_open(&source->files, path.data, &why))
        return !file && access(path.data, F_OK) < 0 && errno == ENOENT
                   ? STATUS_DONE
                   : fail(STATUS_FAILED, "%s", why.text);
    replay_summarize(&source->files, &source->summary);
    if (summary->n_unreadable == 0)
        return STATUS_DONE;
    notice("Left out %zu line%s that cannot be read, the first at %s. A power cut may tear a "
           "row. A spreadsheet has to save the file as CSV in UTF-8, and keep dates and "
           "numbers as they were.",
           summary->n_unreadable, plural((int64_t)summary->n_unreadable),
           summary->first_unreadable.text);
    return summary->n_rows > 0 ? STATUS_DONE : STATUS_FAILED;
}

void history_source_free(HistorySource *source) {
    history_files_close(&source->files);
    json_decref(source->status);
}

/* The daemon's rows give its time zone, unless summer time has begun or ended since the last. */
static LocalTime end_of(const HistorySource *source) {
    int64_t daemon_ms = field_int(source->status, "unix_ms");
    LocalTime now = local_time_here(daemon_ms > 0 ? daemon_ms : realtime_ms());

    if (source->summary.n_rows == 0)
        return now;
    LocalTime last = source->summary.stretch_ends[0];
    bool is_same_zone = local_time_here(last.unix_ms).offset_ms == last.offset_ms;

    if (!source->status || now.unix_ms < last.unix_ms)
        return last;
    return is_same_zone ? now : (LocalTime){now.unix_ms, last.offset_ms};
}

Status history_source_period(const HistorySource *source, const Args *args, Period *period) {
    int64_t since_ms = args->given[OPTION_SINCE] ? args->number[OPTION_SINCE] : NO_VALUE;

    if (since_ms > TIMELINE_DAYS_MAX * MS_PER_DAY)
        return fail(STATUS_USAGE, "A chart has at most %d days, so --since can be up to %dd.",
                    TIMELINE_DAYS_MAX, TIMELINE_DAYS_MAX);
    *period = replay_period(&source->summary, end_of(source), since_ms);
    return STATUS_DONE;
}
