#include "jobs/holds.h"

#include "calendar/date.h"
#include "jobs/store.h"
#include "wire/compact.h"

enum { LISTED_MAX = 10000 }; /* a larger table takes too long, so then only jobs are looked at */

Phrase hold_phrase(const json_t *timer, int64_t today_ms) {
    int64_t for_ms = field_int(timer, "stopped_for_ms");

    if (field_bool(timer, "paused"))
        return phrase("paused");
    /* The two were read a moment apart. Rounding keeps the date the same from call to call. */
    int64_t until_ms = (today_ms + for_ms + MS_PER_SEC / 2) / MS_PER_SEC * MS_PER_SEC;

    return for_ms > 0 ? phrase("stopped until %s", date_plain(until_ms).text) : (Phrase){0};
}

static Status add_timer(json_t *timer, void *timers) {
    if (field_bool(timer, "hold") && !field_bool(timer, "transient"))
        json_object_set(timers, field_string(timer, "name"), timer);
    return STATUS_DONE;
}

Status holds_fetch_timers(RpcClient *rpc, const json_t *status, json_t *timers) {
    CLEANUP(json_release) json_t *all = json_object();
    CLEANUP(job_list_free) JobList jobs = {0};

    if (field_int(status, "timers") <= LISTED_MAX)
        return rpc_each_timer(rpc, all, add_timer, timers);
    jobs_read(&jobs, "*", rpc->path, JOBS_OF_ALL);
    for (const Job *job = jobs.all; job < jobs.all + jobs.count; job++) {
        CLEANUP(json_release) json_t *timer = NULL;

        if (rpc_call_on_timer(rpc, "show", job->name, &timer) == STATUS_DONE)
            add_timer(timer, timers);
    }
    return STATUS_DONE;
}

void holds_describe(const json_t *timers, int64_t today_ms, json_t *sentences) {
    const char *name;
    const json_t *timer;

    json_object_foreach ((json_t *)timers, name, timer) {
        Phrase hold = hold_phrase(timer, today_ms);

        if (*hold.text)
            words_add(sentences, phrase("%s is %s.", name, hold.text).text);
    }
}
