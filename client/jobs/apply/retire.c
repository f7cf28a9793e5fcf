#include "jobs/apply/retire.h"

#include "base/now.h"

enum { ENDING_MS = 3000 }; /* for a run's processes to end before the try */

typedef struct Retiring {
    const Job *job;
    Path directory;
    int fd;
    bool keeps_off; /* only other settings change, so a failed `off` is still retried */
    bool is_awaited;
} Retiring;

void retirements_add(Retirements *retirements, const Job *old, const Job *job, const json_t *timer,
                     bool was_just_tried) {
    Retiring retiring = {old, switch_directory(old->name, old->is_system, old->uid),
                         .keeps_off = switch_identity_of(old) == switch_identity_of(job)};

    retiring.fd = switch_begin_retirement(
        retiring.directory.text,
        retiring.keeps_off || was_just_tried ? RETIREMENT_WITHOUT_TRY : RETIREMENT_WITH_TRY);
    /* This ends a run that is under way, and its own `off` is then the try. */
    if (timer)
        rpc_call_on_timer(retirements->rpc, "restart", old->name, NULL);
    SwitchState state = switch_of_job(old).state;

    /* With no systemd and no record, as while an image is made, the job has never run. */
    retiring.is_awaited = state != SWITCH_OFF && (switch_start_off(old) || state != SWITCH_UNKNOWN);
    retirements->all = grow(retirements->all, retirements->count + 1, sizeof(retiring));
    retirements->all[retirements->count++] = retiring;
}

static bool has_had_try(SwitchState state) {
    return state == SWITCH_OFF || state == SWITCH_ABANDONED;
}

void retirements_wait(Retirements *retirements, Strings *failed) {
    int64_t end_ms = monotonic_ms() + ENDING_MS + LAST_TRY_MS;

    for (const Retiring *retiring = retirements->all;
         retiring < retirements->all + retirements->count; retiring++) {
        const char *name = retiring->job->name;

        if (!retiring->is_awaited ||
            switch_await(retiring->job, has_had_try, end_ms) == SWITCH_OFF || retiring->keeps_off)
            continue;
        strings_add(failed, name);
        rpc_call(retirements->rpc, "cleanup",
                 json_pack("{ss sb}", "name", name, "off_failed", true), NULL);
    }
}

/*
 * A job with no record runs its `off` before it starts. So the record stays only if the job keeps
 * its `off`, and that has succeeded.
 */
void retirements_end(Retirements *retirements, const JobList *jobs) {
    for (Retiring *retiring = retirements->all; retiring < retirements->all + retirements->count;
         retiring++) {
        const Job *job = job_list_find(jobs, retiring->job->name);

        if (!job || !job->given[OPTION_OFF] || switch_of_job(job).state != SWITCH_OFF)
            switch_record_remove(retiring->directory.text);
        switch_end_retirement(retiring->directory.text, &retiring->fd);
    }
    free(retirements->all);
    *retirements = (Retirements){retirements->rpc};
}
