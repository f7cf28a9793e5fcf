#include "jobs/holds.h"

#include "calendar/date.h"
#include "shared/fields.h"

Status jobs_fetch_timers(RpcClient *rpc, const JobList *jobs, json_t *timers) {
    for (const Job *job = jobs->all; job < jobs->all + jobs->count; job++) {
        json_t *timer = NULL;
        Status status = rpc_call_on_timer(rpc, "show", job->name, &timer);

        if (status == STATUS_DONE)
            json_object_set_new(timers, job->name, timer);
        else if (status != STATUS_NO_TIMER)
            return rpc_report(rpc, status, "list", "the jobs");
    }
    return STATUS_DONE;
}

bool timer_has_handler(const json_t *timer, const JobList *jobs) {
    return field_bool(timer, "served") || job_list_find(jobs, field_string(timer, "name"));
}

Phrase pause_phrase(const json_t *timer, int64_t today_ms) {
    int64_t for_ms = field_int(timer, "stopped_for_ms");

    if (field_bool(timer, "paused"))
        return phrase("paused");
    /* The two were read a moment apart. Rounding keeps the date the same from call to call. */
    int64_t until_ms = (today_ms + for_ms + MS_PER_SEC / 2) / MS_PER_SEC * MS_PER_SEC;

    return for_ms > 0 ? phrase("stopped until %s", date_plain(until_ms).text) : (Phrase){0};
}
