#include "jobs/retire.h"

#include "base/now.h"

enum {
    POLL_US = 10000,
    ENDING_MS = 3000, /* for a run's processes to end before the try */
};

typedef struct Retiring {
    const SavedJob *job;
    Path directory;
    int fd;
    bool keeps_off; /* only other settings change, so a failed `off` is still retried */
    bool is_awaited;
} Retiring;

void retirements_add(Retirements *retirements, const SavedJob *job, const char *new_off,
                     bool changes_run, bool was_just_tried) {
    const Job *old = &job->stored.job;
    SwitchState state = switch_of_job(job).state;

    if (!old->given[OPTION_OFF])
        return;
    Retiring retiring = {job, switch_directory(old->name, job->system, old->uid),
                         .keeps_off = new_off && strcmp(new_off, old->given[OPTION_OFF]) == 0};
    if (retiring.keeps_off && !(changes_run && state != SWITCH_OFF))
        return;
    retiring.fd = switch_begin_retirement(
        retiring.directory.text,
        retiring.keeps_off || was_just_tried ? RETIREMENT_WITHOUT_TRY : RETIREMENT_WITH_TRY);

    /* This ends a run that is under way, and its own `off` is then the try. */
    rpc_call_on_timer(retirements->rpc, "restart", old->name, NULL);
    state = switch_of_job(job).state;
    /* With no systemd and no record, as while an image is made, the job has never run. */
    retiring.is_awaited = state != SWITCH_OFF && (switch_start_off(job) || state != SWITCH_UNKNOWN);
    retirements->all = grow(retirements->all, retirements->count + 1, sizeof(retiring));
    retirements->all[retirements->count++] = retiring;
}

static bool has_had_try(const Retiring *retiring) {
    SwitchState state = switch_of_job(retiring->job).state;

    return state == SWITCH_OFF || state == SWITCH_ABANDONED;
}

void retirements_wait(Retirements *retirements, json_t *failed) {
    int64_t end_ms = monotonic_ms() + ENDING_MS + LAST_TRY_MS;

    for (const Retiring *retiring = retirements->all;
         retiring < retirements->all + retirements->count; retiring++) {
        const char *name = retiring->job->stored.job.name;

        while (retiring->is_awaited && !has_had_try(retiring) && monotonic_ms() < end_ms)
            usleep(POLL_US);
        if (!retiring->is_awaited || retiring->keeps_off ||
            switch_of_job(retiring->job).state == SWITCH_OFF)
            continue;
        words_add(failed, name);
        rpc_call(retirements->rpc, "cleanup",
                 json_pack("{ss sb}", "name", name, "off_failed", true), NULL);
    }
}

/* Whether the job still has the `off` that succeeded: its change was refused, or kept `off`. */
static bool is_still_known_off(const SavedJob *old) {
    CLEANUP(saved_job_free) SavedJob now = {0};

    return saved_job_read(&now, old->stored.job.name, old->system) &&
           now.stored.job.given[OPTION_OFF] && switch_of_job(&now).state == SWITCH_OFF;
}

/* Removes every other record, so that the next `off` under that name runs before its job does. */
void retirements_end(Retirements *retirements) {
    for (Retiring *retiring = retirements->all; retiring < retirements->all + retirements->count;
         retiring++) {
        if (!is_still_known_off(retiring->job))
            switch_record_remove(retiring->directory.text);
        switch_end_retirement(retiring->directory.text, &retiring->fd);
    }
    free(retirements->all);
    *retirements = (Retirements){retirements->rpc};
}

void retirement_explain(const char *name, ErrorMessage *why) {
    error_set(why,
              "The old 'off' of %s failed, so what it switched may still be on. Check the device. "
              "The change was made all the same. See 'journalctl -t %s'.",
              name, name);
}
