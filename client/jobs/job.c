#include "jobs/job.h"

#include "calendar/schedule.h"

const OptionSpec job_options[N_JOB_OPTIONS] = {
    [OPTION_EVERY] = {"every", " DURATION", KIND_DURATION, 1, "every_ms",
                      "Fire at each multiple of this"},
    [OPTION_AFTER] = {"after", " DURATION", KIND_DURATION, 0, "after_ms",
                      "Fire once, after this long"},
    [OPTION_AT] = {"at", " SCHEDULE", KIND_SCHEDULE, 0, "at",
                   "Fire at these times, as in 'Sat 05:00'"},
    [OPTION_UNTIL] = {"until", " END", KIND_SCHEDULE, 0, "until",
                      "With --at: a window, to 22:00, sunrise or +20min"},
    [OPTION_LOCATION] = {"location", " LAT,LON", KIND_TEXT, 0, "location",
                         "With --at: where the sun is seen from"},
    [OPTION_PAYLOAD] = {"payload", " JSON", KIND_JSON, 0, "payload", "Return this in each fire"},
    [OPTION_HOLD] = {"hold", "", KIND_BOOL, 0, "hold", "Keep each fire until a program accepts it"},
    [OPTION_MAX_GAP] = {"max-gap", " DURATION", KIND_DURATION, 0, "max_gap_ms",
                        "Count at most this of a power-off (0: none)"},
    [OPTION_DEADLINE] = {"deadline", " DURATION", KIND_DURATION, 1, "deadline_ms",
                         "Drop a fire that is later than this"},
    [OPTION_ACCURACY] = {"accuracy", " DURATION", KIND_DURATION, 0, "accuracy_ms",
                         "Allow this much delay, to share wake-ups"},
    [OPTION_RETRIES] = {"retries", " N", KIND_LIMIT, 0, "retries",
                        "After N retries, wait for its next time"},
    [OPTION_WAKE] = {"wake", "[=no]", KIND_BOOL, 0, "wake", "Have the device on when it is due"},
    [OPTION_LOG] = {"log", "[=yes|no]", KIND_BOOL, 0, "log", "Log every fire, or none"},
    [OPTION_REPLACE] = {"replace", "", KIND_BOOL, 0, "replace", "Start afresh if the timer exists"},
    [OPTION_TIMEOUT] = {"timeout", " DURATION", KIND_DURATION, 1,
                        .help = "End COMMAND as a failure after this long"},
    [OPTION_UID] = {"uid", " USER", KIND_TEXT, .help = "Run the job as this user"},
    [OPTION_SAME_DIR] = {"same-dir", "", KIND_FLAG, .help = "Run the job in the current folder"},
    [OPTION_SETENV] = {"setenv", " NAME[=VALUE]", KIND_TEXT, .help = "Give the job this variable"},
    [OPTION_PROPERTY] = {"property", " KEY=VALUE", KIND_TEXT,
                         .help = "Or -p: set a property of the job's service"},
};

const Repeats *job_repeats(const Job *job, Option option) {
    return option == OPTION_SETENV     ? &job->variables
           : option == OPTION_PROPERTY ? &job->properties
                                       : NULL;
}

const char *job_text(const Job *job, Option option) {
    if (job->given[option] && job_options[option].kind == KIND_SCHEDULE)
        return option == OPTION_AT ? job->at : job->until;
    return job->given[option];
}

bool job_set(Job *job, Option option, const char *label, const char *value, ErrorMessage *why) {
    Repeats *repeats = (Repeats *)job_repeats(job, option);

    if (!option_read(&job_options[option], label, value, &job->number[option], why))
        return false;
    job->given[option] = value ? value : "";
    if (repeats && repeats->count == REPEATS_MAX)
        return error_set(why, "%s can be given at most %d times.", label, REPEATS_MAX);
    if (repeats)
        repeats->values[repeats->count++] = value;
    if (job_options[option].kind == KIND_SCHEDULE) {
        char *joined = option == OPTION_AT ? job->at : job->until;

        /* What does not fit is far beyond the limit, and is refused for that. */
        text_printf(&(Text){joined, strlen(joined), JOINED_BYTES}, "%s%s", *joined ? ";" : "",
                    value);
    }
    return true;
}

void job_clear(Job *job, Option option) {
    Repeats *repeats = (Repeats *)job_repeats(job, option);

    job->given[option] = NULL;
    job->number[option] = 0;
    if (repeats)
        repeats->count = 0;
    if (job_options[option].kind == KIND_SCHEDULE)
        *(option == OPTION_AT ? job->at : job->until) = '\0';
}

bool job_has_property(const Job *job, const char *key) {
    for (size_t i = 0; i < job->properties.count; i++)
        if (starts_with(job->properties.values[i], key))
            return true;
    return false;
}

CalendarSpec job_spec(const Job *job) {
    const char *location = job->given[OPTION_LOCATION];

    return (CalendarSpec){job->at, job->until, location ? location : "", job->number[OPTION_EVERY]};
}

bool job_has_schedule_of(const Job *job, const Job *other) {
    return spec_is_same(job_spec(job), job_spec(other));
}

bool job_has_no_slot_left(const Job *job, int64_t unix_ms, ErrorMessage *why) {
    CalendarSpec spec = job_spec(job);
    Schedule schedule = {SCHEDULE_AT, .calendar = calendar_of(&spec)};
    bool is_spent = schedule.calendar && schedule_first(&schedule, unix_ms) == NEVER;

    if (is_spent)
        calendar_explain_no_slot(schedule.calendar, unix_ms, why);
    free(schedule.calendar);
    return is_spent;
}

static json_t *param_of(const Job *job, Option option) {
    const char *text = job_text(job, option);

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

    for (Option option = 0; option <= OPTION_REPLACE; option++)
        if (job->given[option])
            json_object_set_new(params, job_options[option].param, param_of(job, option));
    return params;
}

void job_add_defaults(const Job *job, json_t *params) {
    for (Option option = job->given[OPTION_AT] ? OPTION_UNTIL : OPTION_PAYLOAD;
         option < OPTION_REPLACE; option++)
        if (!json_object_get(params, job_options[option].param))
            json_object_set_new(params, job_options[option].param,
                                option == OPTION_ACCURACY                        ? json_integer(0)
                                : option == OPTION_WAKE || option == OPTION_HOLD ? json_false()
                                                                                 : json_null());
}
