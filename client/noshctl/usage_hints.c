#include "usage_hints.h"

#include <ctype.h>

#include "jobs/command_words.h"
#include "shared/option.h"
#include "typed/reader.h"

/* An option, its value, and what to make of them. */
typedef struct UsageHint {
    int index, n_words;
    const char *value, *meant_option, *meant_value, *reason;
    ScheduleText schedule;
} UsageHint;

static const struct {
    const char *name, *meant;
} borrowed[] = {
    {"--cron", "--at"},         {"--calendar", "--at"},    {"--on-calendar", "--at"},
    {"--schedule", "--at"},     {"--interval", "--every"}, {"--on-unit-active", "--every"},
    {"--on-active", "--after"},
};

static bool names(const char *word, const char *option) {
    return strcspn(word, "=") == strlen(option) && starts_with(word, option);
}

static const char *reason_for_at(const char *word, const char *value) {
    if (!strchr(value, ':') || strpbrk(value, " *"))
        return names(word, "--after")
                   ? "That is a calendar schedule, so it goes with --at, and may repeat."
                   : "That is a calendar schedule and not a duration, so it goes with --at.";
    return "That is ambiguous. A duration needs units, as in 1h 30min. A time of day goes with "
           "--at, and repeats unless it has a date.";
}

static bool is_duration(const char *word, const char *value) {
    const OptionSpec spec = {.kind = names(word, "--every") ? KIND_INTERVAL : KIND_DURATION};

    return option_read(&spec, "", value, &(int64_t){0}, &(ErrorMessage){0});
}

static void find_hint(const char *word, UsageHint *hint) {
    TypedSchedule schedule = {0};
    bool is_schedule = typed_schedule_add(&schedule, hint->value, &(ErrorMessage){0});

    hint->schedule = typed_schedule_text(&schedule, SPELLING_TYPED);
    hint->meant_value = hint->value;
    for (size_t i = 0; i < ARRAY_SIZE(borrowed); i++) {
        if (names(word, borrowed[i].name)) {
            hint->meant_option = borrowed[i].meant;
            hint->reason = "That option has another name here.";
        }
    }
    if ((names(word, "--every") || names(word, "--after")) && !is_duration(word, hint->value) &&
        is_schedule && !(isdigit((unsigned char)hint->value[0]) && strchr(hint->value, 'h'))) {
        hint->meant_option = "--at";
        hint->meant_value = hint->schedule.text;
        hint->reason = reason_for_at(word, hint->value);
    } else if (names(word, "--at") && !is_schedule && duration_has_unit(hint->value)) {
        hint->meant_option = "--every";
        hint->reason = "That is a duration, so it goes with --every, or with --after to fire once.";
    }
}

static Status show_meant(int argc, char *const *argv, const UsageHint *hint) {
    TEXT(command, 1800);

    shell_add(&command, "noshctl");
    for (int i = 1; i < argc; i += i == hint->index ? hint->n_words : 1) {
        shell_add(&command, i == hint->index ? hint->meant_option : argv[i]);
        if (i == hint->index)
            shell_add(&command, hint->meant_value);
    }
    return fail(STATUS_USAGE, "%.*s '%.100s': %s Did you mean: %s",
                (int)strcspn(argv[hint->index], "="), argv[hint->index], hint->value, hint->reason,
                command.data);
}

Status usage_hints_check(int argc, char *const *argv) {
    for (int i = 1; i < argc && argv[i] && strcmp(argv[i], "--") != 0; i++) {
        const char *equals = strchr(argv[i], '=');
        UsageHint hint = {
            .index = i, .n_words = equals ? 1 : 2, .value = equals ? equals + 1 : argv[i + 1]};

        if (!hint.value || !starts_with(argv[i], "--") || strcmp(hint.value, "--") == 0)
            continue;
        find_hint(argv[i], &hint);
        if (hint.meant_option)
            return show_meant(argc, argv, &hint);
    }
    return STATUS_DONE;
}

Status usage_hints_suggest_stop(char *const *timers, int n_timers, const char *duration) {
    TEXT(command, 1800);

    text_add(&command, "noshctl stop");
    for (int i = 0; i < n_timers; i++)
        shell_add(&command, timers[i]);
    shell_add(&command, "--for");
    shell_add(&command, duration);
    return fail(STATUS_USAGE, "Nothing has changed. To pass over the slots of some time, write: %s",
                command.data);
}
