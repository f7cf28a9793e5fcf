#include "jobs/apply/apply.h"

#include "base/now.h"
#include "jobs/apply/migrate.h"
#include "jobs/apply/result.h"
#include "jobs/machine.h"

/*
 * Usually the files win. The exceptions all serve one rule: an error in a file, or a card that
 * cannot be read, never removes or changes a job that works. Such a job is kept as it is in force.
 */

/*
 * Whether a job's absence from this file may be an accident: the file has an error, or it is the
 * card's and is missing. Any other file that is missing was deleted on purpose.
 */
static bool is_unreliable(const JobFileSet *file_set, const char *path) {
    const JobFile *file = job_file_set_find(file_set, path);

    return file ? file->has_error : file_set->lacks_card && strcmp(path, CARD_FILE) == 0;
}

/* What is known of a name from before. On a read-only root the timer may know more than the job. */
typedef struct Past {
    const Job *job;
    const json_t *timer;
} Past;

static bool was_on_card(Past past) {
    return field_bool(past.timer, "from_file")
               ? field_bool(past.timer, "from_card")
               : past.job && strings_have(&past.job->files, CARD_FILE);
}

/*
 * Whether a file that used to name the job no longer does, and is unreliable. Say the image has
 * `every = 1h`, the card overrides that with `every = 6h`, and the card's heading gets a typo. The
 * job then looks sound, but must not go back to every hour.
 */
static bool has_lost_a_file(const JobFileSet *file_set, const Job *job, Past past) {
    for (size_t i = 0; past.job && strings_at(&past.job->files, i); i++)
        if (strcmp(strings_at(&past.job->files, i), CARD_FILE) != 0 &&
            !strings_have(&job->files, strings_at(&past.job->files, i)) &&
            is_unreliable(file_set, strings_at(&past.job->files, i)))
            return true;
    return was_on_card(past) && !strings_have(&job->files, CARD_FILE) &&
           is_unreliable(file_set, CARD_FILE);
}

/* Whether its `enabled = no` may only show because the file that overruled it is damaged. */
static bool was_enabled_by_lost_file(const JobFileSet *file_set, const Job *job, Past past) {
    const char *file = past.job ? past.job->enabled_by : was_on_card(past) ? CARD_FILE : NULL;

    return file && job_file_overrides(file, job->enabled_by) && is_unreliable(file_set, file);
}

static Past past_of(const Activation *activation, const char *name) {
    return (Past){job_list_find(&activation->old, name), json_object_get(activation->timers, name)};
}

static void keep(Activation *activation, const char *name) {
    const Job *old = job_list_find(&activation->old, name);

    if (old)
        job_list_put(&activation->wanted, old);
    string_set_add(&activation->in_doubt, name);
}

/* A job without `uid` runs as root, so losing that line must not go unnoticed. */
static bool check_user(const Job *job, Past past, OptionError *error) {
    int64_t uid = past.job                              ? past.job->uid
                  : field_bool(past.timer, "from_file") ? field_int(past.timer, "owner")
                                                        : 0;

    error->option = NO_OPTION;
    return uid == 0 || job->given[OPTION_UID] ||
           error_set(&error->why,
                     "It has run as user %jd, and now has no 'uid'. Put that back, or write 'uid = "
                     "root'.",
                     (intmax_t)uid);
}

/*
 * Whether to apply what the files say of it. After an error, only a job that is new gets what the
 * earlier files say.
 */
static bool is_candidate(const MergedJobs *merged, const JobSection *section, Past past) {
    return section->is_usable &&
           (!past.job ||
            !(section->has_error || has_lost_a_file(merged->file_set, &section->job, past)));
}

/* systemd is slow, so it is asked about all the jobs at once. Returns whether it refused any. */
static bool refuse_properties(MergedJobs *merged, const JobList *old, bool for_use) {
    const Job **jobs = grow(NULL, merged->count, sizeof(Job *));
    size_t count = 0;
    bool has_refused = false;
    ErrorMessage why;

    for (const JobSection *section = merged->all; section < merged->all + merged->count;
         section++) {
        const Job *before = job_list_find(old, section->job.name);

        if (section->is_usable && section->job.given[OPTION_PROPERTY] &&
            !(before &&
              (section->has_error || job_has_values_of(&section->job, before, OPTION_PROPERTY))))
            jobs[count++] = &section->job;
    }
    CLEANUP(free_chars) char *findings = systemd_verify(jobs, count);

    for (size_t i = 0; i < count; i++) {
        if (systemd_accepts(findings, jobs[i]->name, !for_use, &why))
            continue;
        merged_jobs_refuse(merged, merged_jobs_find(merged, jobs[i]->name), OPTION_PROPERTY,
                           why.text);
        has_refused = true;
    }
    free((void *)jobs);
    return has_refused;
}

static void plan_from_files(Activation *activation, MergedJobs *merged, JobSection *section) {
    const char *name = section->job.name;
    Past past = past_of(activation, name);
    OptionError error;

    if (section->is_disabled && !was_enabled_by_lost_file(merged->file_set, &section->job, past))
        return;
    while (is_candidate(merged, section, past) &&
           !(check_user(&section->job, past, &error) &&
             activation_check(activation, &section->job, &error)))
        merged_jobs_refuse(merged, section, error.option, error.why.text);
    if (!is_candidate(merged, section, past)) {
        keep(activation, name);
        section->has_error = true;
        section->is_disabled = section->is_usable = false;
        section->is_absent = !past.job;
        section->in_force = past.job;
        return;
    }
    if (section->has_error || has_lost_a_file(merged->file_set, &section->job, past))
        string_set_add(&activation->in_doubt, name);
    section->job.socket = activation->socket.text;
    section->is_finished = activation_finds_finished(activation, &section->job);
    job_list_put(&activation->wanted, &section->job);
}

static void plan_added(Activation *activation, Diagnostics *diagnostics, const char *name) {
    ErrorMessage why;

    if (job_store_read_added(&activation->store, name, &activation->wanted, &why))
        return;
    error_set(&why, "%s Add the job again, or remove it.", why.text);
    diagnostics_add_isolated_error(
        diagnostics, (SourceLine){job_store_added_path(&activation->store, name).text}, why.text);
    keep(activation, name);
}

/* A job with no timer has been removed on purpose, which a read-only root could not note. */
static bool waits_for_card(const JobFileSet *file_set, Past past) {
    return file_set->lacks_card && past.timer && was_on_card(past);
}

/* For a job that came from files and is in none now. Any error may be hiding it. */
static bool may_be_hidden(const JobFileSet *file_set, Past past) {
    return !diagnostics_allow_removal(&file_set->diagnostics) || waits_for_card(file_set, past);
}

/*
 * Fills in `activation->wanted`, and adds to `merged` the errors that show only on this machine.
 * Returns whether the card's file is missing although there are jobs that it named.
 */
static bool plan_make(Activation *activation, MergedJobs *merged) {
    CLEANUP(strings_free) Strings added = {0};
    JobFileSet *file_set = merged->file_set;
    bool misses_card = false, lacks_added_files = migration_is_needed(&activation->store);
    const char *name;
    json_t *timer;

    while (refuse_properties(merged, &activation->old, true))
        continue;
    for (JobSection *section = merged->all; section < merged->all + merged->count; section++)
        plan_from_files(activation, merged, section);
    job_store_list_added(&activation->store, &added);
    merged_jobs_check_disabled(merged, &activation->old, &added);
    for (size_t i = 0; (name = strings_at(&added, i)); i++)
        if (!merged_jobs_find(merged, name))
            plan_added(activation, &file_set->diagnostics, name);
    for (const Job *old = activation->old.all; old < activation->old.all + activation->old.count;
         old++) {
        Past past = past_of(activation, old->name);

        misses_card |= waits_for_card(file_set, past);
        if (merged_jobs_find(merged, old->name))
            continue;
        if (job_is_from_files(old)
                ? may_be_hidden(file_set, past) || !job_uses_socket(old, activation->socket.text)
                : lacks_added_files && !strings_have(&added, old->name))
            keep(activation, old->name);
    }
    json_object_foreach (activation->timers, name, timer) {
        misses_card |= file_set->lacks_card && field_bool(timer, "from_card");
        if (field_bool(timer, "from_file") && !merged_jobs_find(merged, name) &&
            may_be_hidden(file_set, past_of(activation, name)))
            string_set_add(&activation->in_doubt, name);
    }
    return misses_card;
}

void plan_dry_run(const char *socket, MergedJobs *merged) {
    CLEANUP(job_list_free) JobList jobs = {0};
    CLEANUP(strings_free) Strings added = {0};
    JobStore store = job_store_of_caller();
    ErrorMessage why;

    jobs_read(&jobs, "*", socket, JOBS_OWN_AND_SYSTEM);
    for (JobSection *section = merged->all; section < merged->all + merged->count; section++) {
        const Job *old = job_list_find(&jobs, section->job.name);

        if (!section->is_usable || !job_has_no_slot_left(&section->job, realtime_ms(), &why))
            continue;
        section->is_finished = old && job_has_schedule_of(&section->job, old);
        error_set(&why, "at cannot be '%s'. %s", section->job.at, why.text);
        if (!section->is_finished)
            merged_jobs_refuse(merged, section, OPTION_AT, why.text);
    }
    refuse_properties(merged, &(JobList){0}, false);
    job_store_list_added(&store, &added);
    merged_jobs_check_disabled(merged, &jobs, &added);
    merged_jobs_imply_wake(merged, &jobs);
}

static void add_failures(const Activation *activation, MergedJobs *merged) {
    Diagnostics *diagnostics = &merged->file_set->diagnostics;
    SourceLine store = {activation->store.config.text};
    ErrorMessage edited;
    const JobChanges *changes = &activation->changes;

    for (const JobChange *change = changes->all; change < changes->all + changes->count; change++) {
        JobSection *section = merged_jobs_find(merged, change->name);

        if (change->kind != JOB_REFUSED)
            continue;
        if (!section) {
            diagnostics_add_error(diagnostics, store, "[%s]: %s", change->name, change->why);
            continue;
        }
        merged_jobs_refuse(merged, section, NO_OPTION, change->why);
        section->is_usable = false;
        section->is_absent = !(section->in_force = job_list_find(&activation->old, change->name));
    }
    for (size_t i = 0; strings_at(&activation->errors, i); i++)
        diagnostics_add_error(diagnostics, store, "%s", strings_at(&activation->errors, i));
    if (migration_has_left_backup(&activation->store, &edited))
        diagnostics_add_warnings(diagnostics, store, edited.text);
}

/* A job that a file has taken over must not come back when that file no longer names it. */
static void forget_taken_over(const Activation *activation) {
    for (const Job *job = activation->wanted.all;
         job < activation->wanted.all + activation->wanted.count; job++)
        if (job_is_from_files(job))
            job_store_remove_added(&activation->store, job->name, &(ErrorMessage){0});
}

static Status apply_files(Activation *activation, JobFileSet *file_set, int *note_fd) {
    CLEANUP(merged_jobs_free) MergedJobs merged = {0};
    const char *socket = activation->rpc->path;

    if (caller_is_root())
        job_file_set_load(file_set);
    merged_jobs_make(&merged, file_set, true);
    Status status = activation_ask_daemon(activation);

    if (status != STATUS_DONE)
        return status;
    if (*note_fd < 0 && caller_is_root())
        *note_fd = result_begin(socket);
    bool misses_card = plan_make(activation, &merged);

    activation_run(activation);
    forget_taken_over(activation);
    add_failures(activation, &merged);
    merged_jobs_imply_wake(&merged, &activation->wanted);
    if (misses_card)
        diagnostics_add_error(&file_set->diagnostics, (SourceLine){CARD_FILE},
                              "It is missing, so the jobs that it had a say in stay as they were. "
                              "To be rid of it, leave only a # comment in it for one boot.");
    if (caller_is_root())
        result_write(activation->rpc, &activation->wanted, &merged, misses_card);
    return STATUS_DONE;
}

Status jobs_apply(Activation *activation, JobFileSet *file_set) {
    const RpcClient *rpc = activation->rpc;
    /*
     * Begin the result note early, since reading the card or asking the daemon may hang. Any other
     * socket may turn out to be forwarded, so its note waits until the daemon has answered.
     */
    CLEANUP(close_fd)
    int note_fd =
        caller_is_root() && strcmp(rpc->path, DEFAULT_SOCKET) == 0 ? result_begin(rpc->path) : -1;

    activation_restore_units(activation);
    return apply_files(activation, file_set, &note_fd);
}
