#include "jobs/validate.h"

#include "jobs/command_words.h"
#include "shared/messages.h"
#include "typed/windows.h"
#include "wire/compact.h"
#include "wire/protocol.h"

bool validate_directory(const char *directory, ErrorMessage *why) {
    return (fits_unit_line(directory) && directory[strlen(directory) - 1] != ' ') ||
           error_set(why, "--same-dir: a unit cannot hold the name of the directory '%.200s'.",
                     directory);
}

static bool refuse(const Job *job, OptionError *error, Option option, const char *by_flags,
                   const char *by_file) {
    error->option = option;
    return error_set(&error->why, "%s", job_is_from_files(job) ? by_file : by_flags);
}

static bool validate_calendar(const Job *job, const CalendarSpec *spec, ParsedCalendar *parsed,
                              OptionError *error) {
    if (!calendar_read(spec, parsed)) {
        error->option = parsed->text == spec->at      ? OPTION_AT
                        : parsed->text == spec->until ? OPTION_UNTIL
                                                      : OPTION_LOCATION;
        return error_set(&error->why, "%s%s cannot be '%.*s'. %s",
                         job_is_from_files(job)       ? ""
                         : error->option == OPTION_AT ? "The schedule"
                                                      : "--",
                         job_is_from_files(job) || error->option != OPTION_AT ? parsed->field : "",
                         SCHEDULE_BYTES_MAX, parsed->text, parsed->why.text);
    }
    if (spec->every_ms > 0 && !*spec->until)
        return refuse(
            job, error, OPTION_EVERY,
            "Give either --every or --at. To repeat within a window, give --until too, as "
            "in '--at 06:00 --until 22:00 --every 10min'.",
            "It has both 'every' and 'at'. To repeat within a window, give 'until' too. To "
            "clear what an earlier file gives, write 'at =' or 'every ='.");
    if (spec->every_ms > 0 && spec->every_ms < WINDOW_EVERY_MS_MIN)
        return refuse(job, error, OPTION_EVERY, "With --until, --every must be 1s or more.",
                      "With 'until', 'every' must be 1s or more.");
    return true;
}

bool validate_timing(const Job *job, const char *location, ParsedCalendar *parsed,
                     OptionError *error) {
    CalendarSpec spec = job_calendar_spec(job);
    bool has_at = job->given[OPTION_AT];

    if (!has_at && (*spec.until || *spec.location)) {
        error->option = *spec.until ? OPTION_UNTIL : OPTION_LOCATION;
        return job_is_from_files(job)
                   ? error_set(&error->why, "'%s' goes with 'at'. Add that, or clear this.",
                               job_options[error->option].name)
                   : error_set(&error->why,
                               "--%s goes with --at, as in '--at sunset --until 23:00 "
                               "--location 47.37,8.54'.",
                               job_options[error->option].name);
    }
    spec.location = job->given[OPTION_LOCATION] ? spec.location : location;
    if (has_at && !job->given[OPTION_AFTER])
        return validate_calendar(job, &spec, parsed, error);
    return (!has_at && !job->given[OPTION_EVERY] != !job->given[OPTION_AFTER]) ||
           refuse(job, error, OPTION_EVERY,
                  "Give either --every DURATION, to repeat, or --after DURATION, to fire once, or "
                  "--at SCHEDULE, for times of day.",
                  "It has no time. Add a line such as 'every = 6h' or 'at = 05:30'.");
}

bool validate_meaning(const Job *job, const ParsedCalendar *parsed, WindowContext context,
                      OptionError *error) {
    static const Option options[] = {
        [FIELD_AT] = OPTION_AT, [FIELD_UNTIL] = OPTION_UNTIL, [FIELD_EVERY] = OPTION_EVERY};

    if (!job->given[OPTION_AT])
        return true;
    CalendarSpec spec = job_calendar_spec(job),
                 old_spec = job_calendar_spec(context.before ? context.before : job);
    TypedSchedule at = job_typed_schedule(job, OPTION_AT),
                  until = job_typed_schedule(job, OPTION_UNTIL);
    TimingField field = FIELD_AT;

    old_spec.location = "0,0";
    Calendar *calendar = must_have(calendar_new(&spec, parsed)),
             *before = context.before ? calendar_of(&old_spec) : NULL;
    Timing timing = {&at, &until, calendar, context.is_rest_of_day};
    bool is_valid = (!before || timing_check_new_opening(&timing, before, &error->why)) &&
                    timing_check(&timing, &field, &error->why);

    free(calendar);
    free(before);
    error->option = options[field];
    return is_valid ||
           error_set(&error->why, "%s%s cannot be '%.128s'. %s", job_is_from_files(job) ? "" : "--",
                     job_options[error->option].name,
                     job_typed_value(job, error->option, 1) ? job_value(job, error->option, 0)
                                                            : job->given[error->option],
                     error->why.text);
}

static bool have_same_words(const char *line, const char *other_line) {
    CLEANUP(strings_free) Strings words = command_split(line, &(ErrorMessage){0});
    CLEANUP(strings_free) Strings other = command_split(other_line, &(ErrorMessage){0});

    return strings_equal(&words, &other);
}

bool validate_steps(const Job *job, bool has_timing, OptionError *error) {
    bool is_continuous = *job->until && !job->given[OPTION_EVERY];

    if (job->given[OPTION_ON] && !job->given[OPTION_OFF])
        return refuse(job, error, OPTION_ON,
                      "--on needs --off, which undoes it. For a command that needs no undoing, put "
                      "it after '--'.",
                      "'on' needs 'off', which undoes it. For a command that needs no undoing, "
                      "write 'command ='.");
    if (job->given[OPTION_ON] && have_same_words(job->given[OPTION_ON], job->given[OPTION_OFF])) {
        error->option = OPTION_OFF;
        return error_set(
            &error->why,
            "'on' and 'off' are the same command, so nothing would switch it off. Change one. For "
            "a program that toggles, give it an argument that says which.");
    }
    if (job->given[OPTION_OFF] && has_timing && !is_continuous)
        return refuse(
            job, error, OPTION_OFF,
            "--on and --off need one run for each window: --at and --until, and no --every. "
            "For example, '--at 05:30 --until +20min'.",
            "'on' and 'off' need one run for each window: 'at' and 'until', and no 'every'. "
            "For example, 'at = 05:30' and 'until = +20min'.");
    if (job->given[OPTION_CONDITION] && job->given[OPTION_AFTER]) {
        error->option = OPTION_CONDITION;
        return error_set(
            &error->why,
            "--condition passes over a slot, and --after has only one. Give --every or --at.");
    }
    return true;
}

static bool payload_fits(const char *payload) {
    CLEANUP(json_release) json_t *value = read_json("", payload, &(ErrorMessage){0});
    TEXT(compact, PAYLOAD_BYTES_MAX + 1);

    compact_json(&compact, value);
    return !compact.overflow;
}

static bool has_dense_slots(const Job *job) {
    CalendarSpec spec = job_calendar_spec(job);
    Schedule schedule = job->given[OPTION_AT]
                            ? (Schedule){SCHEDULE_AT, .calendar = must_have(calendar_of(&spec))}
                            : (Schedule){SCHEDULE_EVERY, {spec.every_ms}};
    bool is_dense = !job->given[OPTION_AFTER] && schedule_is_dense(&schedule);

    free(schedule_calendar(&schedule));
    return is_dense;
}

bool validate_limits(const Job *job, OptionError *error) {
    const int64_t *number = job->number;
    OptionConflict conflict = option_conflict(
        (OptionFacts){.deadline_ms = number[OPTION_DEADLINE],
                      .accuracy_ms = number[OPTION_ACCURACY],
                      .limits_retries = job->given[OPTION_RETRIES] && number[OPTION_RETRIES] >= 0,
                      .has_dense_slots = has_dense_slots(job),
                      .wakes = number[OPTION_WAKE],
                      .leaves_time_uncounted = job->given[OPTION_MAX_GAP]});

    error->option = OPTION_DEADLINE;
    if (conflict == CONFLICT_DEADLINE_BELOW_ACCURACY)
        return error_set(&error->why, "'deadline' must not be below 'accuracy'.");
    error->option = OPTION_RETRIES;
    if (number[OPTION_RETRIES] > RETRIES_MAX)
        return error_set(&error->why, "'retries' can be up to %d, or unlimited.", RETRIES_MAX);
    if (conflict == CONFLICT_RETRIES_OF_DENSE_SLOTS)
        return error_set(&error->why,
                         "'retries' is not for runs less than a minute apart. Leave it out.");
    error->option = OPTION_MAX_GAP;
    if (conflict == CONFLICT_WAKE_WITH_UNCOUNTED_TIME)
        return error_set(&error->why, "'max-gap' does not go with 'wake'. Leave one out.");
    error->option = OPTION_PAYLOAD;
    return !job->given[OPTION_PAYLOAD] || payload_fits(job->given[OPTION_PAYLOAD]) ||
           error_set(&error->why, "'payload' can have up to %d bytes.", PAYLOAD_BYTES_MAX);
}
