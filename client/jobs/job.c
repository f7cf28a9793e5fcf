#include "jobs/job.h"

#include "calendar/schedule.h"
#include "jobs/command_words.h"
#include "shared/rpc_client.h"
#include "typed/reader.h"
#include "typed/typed_location.h"
#include "typed/windows.h"
#include "wire/compact.h"
#include "wire/protocol.h"

void job_init(Job *job, const char *name) {
    *job = (Job){0};
    job->name = strings_add(&job->strings, name);
}

void job_free(Job *job) {
    strings_free(&job->command);
    strings_free(&job->files);
    strings_free(&job->strings);
}

/* Where the option's value is kept in the standard notation, or NULL. */
static char *standard_of(const Job *job, Option option) {
    return (char *)(option == OPTION_AT         ? job->at
                    : option == OPTION_UNTIL    ? job->until
                    : option == OPTION_LOCATION ? job->location
                                                : NULL);
}

const char *job_typed_value(const Job *job, Option option, size_t index) {
    for (size_t i = 0; i < job->n_repeated; i++)
        if (job->repeated[i].option == option && index-- == 0)
            return job->repeated[i].text;
    return NULL;
}

const char *job_value(const Job *job, Option option, size_t index) {
    if (job_options[option].repeats && !standard_of(job, option))
        return job_typed_value(job, option, index);
    if (index > 0 || !job->given[option])
        return NULL;
    if (job_options[option].kind == KIND_BOOL)
        return job->number[option] ? "yes" : "no";
    return standard_of(job, option) ? standard_of(job, option) : job->given[option];
}

TypedSchedule job_typed_schedule(const Job *job, Option option) {
    TypedSchedule schedule = {.closes = option == OPTION_UNTIL};
    const char *value;

    for (size_t i = 0; (value = job_typed_value(job, option, i)); i++) {
        TypedSchedule before = schedule;

        if (*value && !typed_schedule_add(&schedule, value, &(ErrorMessage){0})) {
            schedule = before;
            typed_schedule_add_stored(&schedule, value);
        }
    }
    for (size_t i = 0; option == OPTION_AT && job->step_days > 0 && i < schedule.n_parts; i++)
        typed_part_set_step(&schedule.parts[i], job->step_days);
    return schedule;
}

/* A value that overflows the buffer is cut off. It is still too long, so validation refuses it. */
static bool set_value(Job *job, Option option, const char *label, const char *value,
                      const char *standard, ErrorMessage *why) {
    char *joined = standard_of(job, option);

    if (!option_read(&job_options[option], label, value, &job->number[option], why))
        return false;
    job->given[option] = value ? value : "";
    job->is_cleared[option] &= job_option_merges_by_name(option);
    if (joined) {
        Text out = {joined, job_options[option].repeats ? strlen(joined) : 0, JOINED_BYTES};

        text_printf(&out, "%s%s", out.length > 0 ? ";" : "", standard);
    }
    if (job_options[option].repeats) {
        if (job_typed_value(job, option, REPEATS_MAX - 1) ||
            job->n_repeated == ARRAY_SIZE(job->repeated))
            return error_set(why, "%s can be given at most %d times.", label, REPEATS_MAX);
        job->repeated[job->n_repeated++] = (RepeatedValue){option, value};
    }
    return true;
}

bool job_set(Job *job, Option option, const char *label, const char *value, ErrorMessage *why) {
    return set_value(job, option, label, value, value, why);
}

static bool add_standard(Option option, const char *value, Text *out, ErrorMessage *why) {
    TypedSchedule schedule = {.closes = option == OPTION_UNTIL};

    if (option == OPTION_LOCATION)
        return typed_location(value, out, why);
    if (!typed_schedule_add(&schedule, value, why))
        return false;
    text_add(out, typed_schedule_text(&schedule, SPELLING_STANDARD).text);
    return true;
}

bool job_set_typed(Job *job, Option option, const char *label, const char *value,
                   ErrorMessage *why) {
    TEXT(standard, JOINED_BYTES);

    if (value && (*value || option == OPTION_AT) && standard_of(job, option) &&
        !add_standard(option, value, &standard, why))
        return error_set(why, "%s cannot be '%.128s'. %s", label, value, why->text);
    return (!value || !job_options[option].check || job_options[option].check(label, value, why)) &&
           set_value(job, option, label, value, standard.data, why);
}

void job_clear(Job *job, Option option) {
    size_t n_kept = 0;

    job->given[option] = NULL;
    job->is_cleared[option] = false;
    job->number[option] = 0;
    job->step_days = option == OPTION_AT ? 0 : job->step_days;
    for (size_t i = 0; i < job->n_repeated; i++)
        if (job->repeated[i].option != option)
            job->repeated[n_kept++] = job->repeated[i];
    job->n_repeated = n_kept;
    if (standard_of(job, option))
        *standard_of(job, option) = '\0';
}

void job_set_cleared(Job *job, Option option) {
    job_clear(job, option);
    job->given[option] = "";
    job->is_cleared[option] = true;
}

void job_set_empty(Job *job, Option option) {
    job_clear(job, option);
    if (option == OPTION_WAKE)
        job_set(job, OPTION_WAKE, "", "no", &(ErrorMessage){0});
}

bool job_has_values_of(const Job *job, const Job *other, Option option) {
    for (size_t i = 0;; i++) {
        const char *value = job_value(job, option, i), *other_value = job_value(other, option, i);

        if (!value || !other_value || strcmp(value, other_value) != 0)
            return !value && !other_value;
    }
}

static Strings setup_of(const Job *job) {
    Strings parts = {0};
    const char *value;

    strings_add(&parts, job->directory ? job->directory : "");
    for (size_t i = 0; (value = job_value(job, OPTION_PROPERTY, i)); i++)
        if (starts_with(value, "Environment") || starts_with(value, "WorkingDirectory="))
            strings_add(&parts, value);
    return parts;
}

bool job_has_setup_of(const Job *job, const Job *other) {
    CLEANUP(strings_free) Strings setup = setup_of(job);
    CLEANUP(strings_free) Strings other_setup = setup_of(other);

    return job->uid == other->uid && job_has_values_of(job, other, OPTION_SETENV) &&
           strings_equal(&setup, &other_setup);
}

const char *job_last_file(const Job *job) {
    return strings_at(&job->files, job->files.count - 1);
}

bool job_follows_wake(const Job *job) {
    return job->given[OPTION_ON] && !job->given[OPTION_WAKE] && !job->given[OPTION_MAX_GAP];
}

bool job_wakes(const Job *job) {
    return job->number[OPTION_WAKE] || job->has_implied_wake;
}

bool job_has_property(const Job *job, const char *key) {
    for (size_t i = 0; job_value(job, OPTION_PROPERTY, i); i++)
        if (starts_with(job_value(job, OPTION_PROPERTY, i), key))
            return true;
    return false;
}

static json_t *unset_value(Option option) {
    return job_options[option].unset ? read_json("", job_options[option].unset, &(ErrorMessage){0})
                                     : NULL;
}

/* The interval within a window belongs to `until`, so it is kept only if that is. */
static bool is_kept_by_timer(const Job *job, Option option, const json_t *timer) {
    CLEANUP(json_release) json_t *unset = unset_value(option);
    const json_t *value = json_object_get(timer, job_options[option].param);

    if (option == OPTION_EVERY)
        return value && *field_string(timer, "until") && !job->given[OPTION_UNTIL];
    return value && unset && !json_equal(value, unset);
}

void job_inherit(Job *job, const json_t *timer) {
    for (Option option = 0; option < FIRST_RUNNER_OPTION; option++) {
        const OptionSpec *spec = &job_options[option];
        json_t *value = json_object_get(timer, spec->param);
        TEXT(text, PAYLOAD_BYTES_MAX + 32);

        if (job->given[option] || !is_kept_by_timer(job, option, timer))
            continue;
        if (spec->kind != KIND_JSON && json_is_string(value))
            text_add(&text, json_string_value(value));
        else
            compact_json(&text, value);
        text_add(&text, option_is_duration(spec) ? "ms" : "");
        job_set(job, option, "", strings_add(&job->strings, text.data), &(ErrorMessage){0});
    }
}

void job_move_days_to_at(Job *job) {
    int64_t days = job->number[OPTION_EVERY] / MS_PER_DAY;

    if (!job->given[OPTION_AT] || (*job->until && !job->given[OPTION_ON]) ||
        job->number[OPTION_EVERY] % MS_PER_DAY != 0 || days < 2 || days > STEP_DAYS_MAX)
        return;
    job->step_days = (int)days;
    TypedSchedule schedule = job_typed_schedule(job, OPTION_AT);
    Text at = text_on(job->at, sizeof(job->at));

    text_add(&at, typed_schedule_text(&schedule, SPELLING_STANDARD).text);
    job_clear(job, OPTION_EVERY);
}

CalendarSpec job_calendar_spec(const Job *job) {
    return (CalendarSpec){job->at, job->until, job->location, job->number[OPTION_EVERY]};
}

Phrase job_window_name(const Job *job, bool inverts) {
    CalendarSpec spec = job_calendar_spec(job);
    Calendar *calendar = *spec.until ? calendar_of(&spec) : NULL;
    int64_t sec[2];
    bool is_daily = calendar && calendar_daily_window(calendar, &sec[inverts], &sec[!inverts]);

    free(calendar);
    return is_daily ? phrase("%jd to %jd", (intmax_t)sec[0], (intmax_t)sec[1]) : (Phrase){""};
}

bool job_has_schedule_of(const Job *job, const Job *other) {
    return spec_is_same(job_calendar_spec(job), job_calendar_spec(other));
}

bool job_has_no_slot_left(const Job *job, int64_t unix_ms, ErrorMessage *why) {
    CalendarSpec spec = job_calendar_spec(job);
    Schedule schedule = {SCHEDULE_AT, .calendar = calendar_of(&spec)};
    bool is_spent = schedule.calendar && schedule_first(&schedule, unix_ms) == NEVER;

    if (is_spent)
        calendar_explain_no_slot(schedule.calendar, unix_ms, why);
    free(schedule.calendar);
    return is_spent;
}

void job_add_commands(const Job *job, json_t *report) {
    json_object_set_new(report, "command", strings_to_json(&job->command));
    for (Option option = 0; option < N_JOB_OPTIONS; option++) {
        if (job_options[option].kind != KIND_COMMAND || !job->given[option])
            continue;
        CLEANUP(strings_free) Strings words = command_split(job->given[option], &(ErrorMessage){0});

        json_object_set_new(report, job_options[option].name, strings_to_json(&words));
    }
}

static json_t *param_of(const Job *job, Option option) {
    const char *text = job_value(job, option, 0);

    if (job->is_cleared[option])
        return unset_value(option);
    switch (job_options[option].kind) {
    case KIND_BOOL:
        return json_boolean(job->number[option]);
    case KIND_JSON:
        return read_json("", text, &(ErrorMessage){0});
    case KIND_TEXT:
    case KIND_SCHEDULE:
        return *text ? json_string(text) : json_null();
    default:
        return job->number[option] < 0 ? json_null() : json_integer(job->number[option]);
    }
}

json_t *job_registration(const Job *job) {
    json_t *params = json_pack("{ss}", "name", job->name);

    for (Option option = 0; option < FIRST_RUNNER_OPTION; option++)
        if (job->given[option])
            json_object_set_new(params, job_options[option].param, param_of(job, option));
    if (job->has_implied_wake)
        json_object_set_new(params, "wake", json_true());
    return params;
}

json_t *job_whole_registration(const Job *job) {
    json_t *params = job_registration(job);

    json_object_set_new(params, "hold", json_true());
    if (job->is_system)
        json_object_update_new(params, json_pack("{sI sb sb}", "owner", (json_int_t)job->uid,
                                                 "from_file", job_is_from_files(job), "from_card",
                                                 strings_have(&job->files, CARD_FILE)));
    for (Option option = 0; option < FIRST_RUNNER_OPTION; option++)
        if (job_options[option].unset && !json_object_get(params, job_options[option].param))
            json_object_set_new(params, job_options[option].param, unset_value(option));
    return params;
}

bool job_matches_timer(const Job *job, const json_t *timer) {
    CLEANUP(json_release) json_t *params = job_whole_registration(job);
    const char *key;
    json_t *value;

    /* A timer that is no calendar's has no `until`, and `every_ms` has no null. */
    json_object_foreach (params, key, value)
        if (!json_equal(value, json_object_get(timer, key)) &&
            (json_object_get(timer, key) || !json_is_null(value)))
            return false;
    return field_int(timer, "every_ms") == field_int(params, "every_ms");
}
