#include "jobs/apply/add.h"

#include <pwd.h>
#include <signal.h>
#include <systemd/sd-daemon.h>

#include "base/now.h"
#include "base/text.h"
#include "jobs/apply/activate.h"
#include "jobs/files/job_file_set.h"
#include "jobs/machine.h"
#include "jobs/switches.h"
#include "typed/typed_location.h"

/* Without that, a user's manager runs only while they are logged in. */
static bool check_lingers(ErrorMessage *why) {
    const struct passwd *self = caller_is_root() || sd_booted() <= 0 ? NULL : getpwuid(geteuid());

    return !self || access(path_in("/var/lib/systemd/linger", self->pw_name).text, F_OK) == 0 ||
           error_set(why,
                     "Your jobs would not run after a boot until you log in. Run 'loginctl "
                     "enable-linger' first, or add the job with 'sudo noshctl job add --uid %s'.",
                     self->pw_name);
}

/* `fix` says what to do in the job's file instead. */
static bool check_is_ours(const Activation *activation, const char *name, const char *fix,
                          ErrorMessage *why) {
    CLEANUP(job_list_free) JobList others = {0};
    const Job *old = job_list_find(&activation->old, name);

    if (old && !job_uses_socket(old, activation->socket.text))
        return error_set(why, "The job %s belongs to another daemon. Give --socket %.400s.", name,
                         old->socket);
    const Job *job = old ? old : jobs_find(&others, name, 0, activation->socket.text);

    if (job && job_is_from_files(job))
        return error_set(
            why, "The job %s comes from %.400s. %s there, and run 'sudo noshctl job apply'.", name,
            job_last_file(job), fix);
    return old || !job || error_set(why, "%s is a system job. Use sudo.", name);
}

/* The next `job apply` would replace or remove the job. */
static bool check_no_file_names(const char *name, ErrorMessage *why) {
    CLEANUP(job_file_set_free) JobFileSet file_set = {0};

    if (caller_is_root())
        job_file_set_load(&file_set);
    const char *path = job_file_set_naming(&file_set, name);

    return !path ||
           error_set(why,
                     "%.400s has a section [%s]. Change the job there, or choose another name.",
                     path, name);
}

/* Whether the option has a value with the NAME of this NAME=VALUE. */
static bool gives_name(const Job *job, Option option, const char *assignment) {
    size_t length = strcspn(assignment, "=");
    const char *value;

    for (size_t i = 0; (value = job_value(job, option, i)); i++)
        if (strcspn(value, "=") == length && strncmp(value, assignment, length) == 0)
            return true;
    return false;
}

static void set_by_name(Job *job, const Job *given, Option option) {
    Job old = *job;
    const char *value;

    job_clear(job, option);
    for (size_t i = 0; !given->is_cleared[option] && (value = job_value(&old, option, i)); i++)
        if (!gives_name(given, option, value))
            job_set(job, option, "", value, &(ErrorMessage){0});
    for (size_t i = 0; (value = job_value(given, option, i)); i++) {
        if (option == OPTION_SETENV)
            value = strings_printf(&job->strings, "%.*s=%s", (int)strcspn(value, "="), value,
                                   variable_value(value));
        job_set(job, option, "", value, &(ErrorMessage){0});
    }
}

static void set_given_options(Job *job, const Job *given) {
    for (Option option = 0; option < N_JOB_OPTIONS; option++) {
        const char *value;

        if (!given->given[option] || job_options[option].is_action)
            continue;
        if (job_option_merges_by_name(option)) {
            set_by_name(job, given, option);
            continue;
        }
        job_clear(job, option);
        if (given->is_cleared[option])
            job_set_empty(job, option);
        else if (job_options[option].kind == KIND_SCHEDULE)
            for (size_t i = 0; (value = job_typed_value(given, option, i)); i++)
                job_set_typed(job, option, "", value, &(ErrorMessage){0});
        else
            job_set(job, option, "", job_value(given, option, 0), &(ErrorMessage){0});
    }
    if (given->step_days > 0) /* it was given as `every` */
        job_set(job, OPTION_EVERY, "", strings_printf(&job->strings, "%dd", given->step_days),
                &(ErrorMessage){0});
    job_move_days_to_at(job);
}

/* The job will have neither the caller's PATH nor their working directory. */
static bool locate_given(Job *given, ErrorMessage *why) {
    const char *search_path = getenv("PATH") ? getenv("PATH") : "";
    Path program;

    if (strings_at(&given->command, 0)) {
        if (!locate_program(strings_at(&given->command, 0), search_path, &program, why))
            return false;
        given->program = strings_add(&given->strings, program.text);
    }
    if (given->given[OPTION_UID] && !caller_is_root())
        return error_set(why, "Only root can give --uid. Without it, the job runs as you.");
    return locate_steps(given, search_path, &(Option){0}, why) &&
           (!given->given[OPTION_UID] || given->is_cleared[OPTION_UID] ||
            locate_user(given->given[OPTION_UID], &given->uid, why));
}

/* Puts the job into `wanted`: what there is under its name, and over that what is given. */
static Job *combine(Activation *activation, const Job *given) {
    const Job *old =
        given->number[OPTION_REPLACE] ? NULL : job_list_find(&activation->old, given->name);
    const json_t *timer = json_object_get(activation->timers, given->name);

    job_list_put(&activation->wanted, old ? old : &(Job){given->name, .uid = geteuid()});
    Job *job = job_list_find(&activation->wanted, given->name);

    if (!old && !given->number[OPTION_REPLACE])
        job_inherit(job, timer);
    if (!old || (!timer && (job->given[OPTION_AFTER] || given->given[OPTION_AFTER])))
        job->added_ms = max64(realtime_ms(), old ? old->added_ms + 1 : 1);
    set_given_options(job, given);
    if (given->program) {
        strings_free(&job->command);
        strings_add_all(&job->command, &given->command);
        job->program = given->program;
    }
    job->directory = given->directory ? given->directory : job->directory;
    job->uid = given->given[OPTION_UID] ? given->uid : job->uid;
    job->socket = activation->socket.text;
    job->is_system = activation->store.is_system;
    job->follows_timer = false;
    return job;
}

/* A new kind of schedule needs a new timer, which loses the time owed. So it must be asked for. */
static bool check_same_kind(const Job *given, const json_t *timer, ErrorMessage *why) {
    bool has_at = json_object_get(timer, "at"), has_after = json_object_get(timer, "after_ms");
    bool is_other = given->given[OPTION_AFTER]
                        ? !has_after || field_int(timer, "after_ms") != given->number[OPTION_AFTER]
                    : given->given[OPTION_AT]
                        ? !has_at
                        : given->given[OPTION_EVERY] &&
                              (has_after || (has_at && !*field_string(timer, "until") &&
                                             !given->given[OPTION_UNTIL]));

    return !timer || !is_other || given->number[OPTION_REPLACE] ||
           error_set(why,
                     "The timer %s already exists, with another kind of schedule. To start afresh, "
                     "give the whole job with --replace.",
                     given->name);
}

static bool is_rest_of_day(const JobList *jobs, const Job *job) {
    for (size_t i = 0; *job->until && i < jobs->count; i++)
        if (*job_window_name(job, true).text &&
            strcmp(job_window_name(job, true).text, job_window_name(&jobs->all[i], false).text) ==
                0)
            return true;
    return false;
}

static bool validate(const Activation *activation, const Job *job, const Job *given,
                     OptionError *error) {
    const Job *old =
        given->number[OPTION_REPLACE] ? NULL : job_list_find(&activation->old, job->name);
    WindowContext context = {given->given[OPTION_AT] && !given->given[OPTION_UNTIL] ? old : NULL,
                             is_rest_of_day(&activation->wanted, job)};
    bool has_new_timing =
        given->given[OPTION_AT] || given->given[OPTION_UNTIL] || given->given[OPTION_EVERY];
    ParsedCalendar parsed;

    if (!job->program && !job->given[OPTION_ON])
        return error_set(
            &error->why,
            job->given[OPTION_OFF]
                ? "--off needs something to undo. Give --on, or a command after '--'."
                : "Something is missing. A new job needs a command after '--', or --on and --off.");
    if (!validate_timing(job, "", &parsed, error) || !validate_steps(job, true, error) ||
        (has_new_timing && !validate_meaning(job, &parsed, context, error)))
        return false;
    if (given->given[OPTION_LOCATION] && !location_fits_zone(job->location, &error->why))
        warning("%s", error->why.text);
    return true;
}

/* Ctrl-C must not leave half a job. Ctrl-Z stays allowed, since the work goes on afterwards. */
static void block_signals(sigset_t *before) {
    sigset_t blocked;

    sigfillset(&blocked);
    sigdelset(&blocked, SIGTSTP);
    sigprocmask(SIG_BLOCK, &blocked, before);
}

/* Its file is what makes a job, so after a power cut the next boot does the rest. */
static Status save_and_activate(Activation *activation, const char *name, const Job *job) {
    const Job *old = job_list_find(&activation->old, name);
    const JobStore *store = &activation->store;
    sigset_t before;
    ErrorMessage why;

    block_signals(&before);
    bool is_saved =
        job ? job_store_write_added(store, job, &why) : job_store_remove_added(store, name, &why);

    if (is_saved)
        activation_run(activation);
    if (activation_has_refused(activation, name))
        is_saved = old ? job_store_write_added(store, old, &why)
                       : job_store_remove_added(store, name, &why);
    sigprocmask(SIG_SETMASK, &before, NULL);
    Status status = activation_report(activation);

    return is_saved ? status : fail(STATUS_FAILED, "%s", why.text);
}

/* All the other jobs, and their timers, stay as they are. */
static Status begin(Activation *activation, const char *name, const char *fix) {
    ErrorMessage why;

    if (!check_is_ours(activation, name, fix, &why))
        return fail(STATUS_FAILED, "%s", why.text);
    activation_restore_units(activation);
    Status status = activation_ask_daemon(activation);

    activation_keep_all(activation);
    return status;
}

static bool check_on_this_machine(Activation *activation, const Job *job, const Job *given,
                                  OptionError *error) {
    CLEANUP(free_chars)
    char *findings = systemd_verify(&job, given->given[OPTION_PROPERTY] != NULL);

    return validate_limits(job, error) &&
           systemd_accepts(findings, job->name, false, &error->why) &&
           activation_check(activation, job, error);
}

Status job_add(RpcClient *rpc, Job *given, bool *is_new) {
    OptionError error;

    /* First of all, since behind a forwarded socket no other advice would help. */
    Status status = rpc_report(rpc, rpc_local_status(rpc, NULL), "change", "the jobs");

    if (status != STATUS_DONE)
        return status;
    if (!locate_given(given, &error.why) || !check_lingers(&error.why))
        return fail(STATUS_FAILED, "%s", error.why.text);
    CLEANUP(activation_close) Activation activation;

    if ((status = activation_open(&activation, rpc)) != STATUS_DONE ||
        (status = begin(&activation, given->name, "Change it")) != STATUS_DONE)
        return status;
    const json_t *timer = json_object_get(activation.timers, given->name);

    if (!check_no_file_names(given->name, &error.why) || !check_same_kind(given, timer, &error.why))
        return fail(STATUS_FAILED, "%s", error.why.text);
    const Job *job = combine(&activation, given);

    if (!validate(&activation, job, given, &error))
        return fail(STATUS_USAGE, "%s", error.why.text);
    if (!check_on_this_machine(&activation, job, given, &error))
        return fail(STATUS_FAILED, "%s", error.why.text);
    *is_new = !timer || given->number[OPTION_REPLACE];
    activation.starts_afresh = given->number[OPTION_REPLACE] ? given->name : NULL;
    status = save_and_activate(&activation, given->name, job);
    job = job_list_find(&activation.wanted, given->name);
    if (status != STATUS_DONE && job && activation.errors.count > 0 && !activation.has_failed_off)
        fail(status, "The job %s is saved, but may not run until 'noshctl job apply' or a boot.",
             given->name);
    if (status == STATUS_DONE && string_set_has(&activation.just_tried, given->name) &&
        !switch_await_first_try(job))
        warning("the 'off' of %s has not succeeded, and the job does not start until it has. "
                "See 'journalctl -t %s'.",
                given->name, given->name);
    return status;
}

Status job_remove(RpcClient *rpc, const char *name) {
    CLEANUP(activation_close) Activation activation;
    Status status = activation_open(&activation, rpc);

    if (status != STATUS_DONE ||
        (status = begin(&activation, name, "Write 'enabled = no'")) != STATUS_DONE)
        return status;
    if (!job_list_find(&activation.old, name) &&
        access(job_store_added_path(&activation.store, name).text, F_OK) < 0)
        return fail(STATUS_NO_TIMER, "There is no job %s. For a timer alone, use 'noshctl cancel'.",
                    name);
    job_list_remove(&activation.wanted, name);
    return save_and_activate(&activation, name, NULL);
}
