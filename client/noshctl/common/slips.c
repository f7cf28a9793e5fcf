#include "common/slips.h"

#include <ctype.h>

#include "base/duration.h"
#include "calendar/spelling.h"
#include "shared/shell.h"

/* An option, its value, and what to make of them. */
typedef struct Slip {
    int index, n_words;
    const char *value, *meant_option, *meant_value, *reason;
    Reading reading;
} Slip;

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

static void judge(const char *word, Slip *slip) {
    bool is_schedule = spelling_read(slip->value, &slip->reading);
    const char *as_schedule = is_schedule ? slip->value : slip->reading.advice.text;

    slip->meant_value = slip->value;
    for (size_t i = 0; i < ARRAY_SIZE(borrowed); i++) {
        if (names(word, borrowed[i].name)) {
            slip->meant_option = borrowed[i].meant;
            slip->reason = "That option has another name here.";
        }
    }
    if ((names(word, "--every") || names(word, "--after")) && !duration_is_valid(slip->value) &&
        *as_schedule &&
        !(isdigit((unsigned char)slip->value[0]) && !is_schedule && strchr(slip->value, 'h'))) {
        slip->meant_option = "--at";
        slip->meant_value = as_schedule;
        slip->reason = reason_for_at(word, slip->value);
    } else if (names(word, "--at") && !is_schedule && duration_has_unit(slip->value)) {
        slip->meant_option = "--every";
        slip->reason = "That is a duration, so it goes with --every, or with --after to fire once.";
    }
}

static Status show_meant(int argc, char *const *argv, const Slip *slip) {
    TEXT(command, 1800);

    shell_add(&command, "noshctl");
    for (int i = 1; i < argc; i += i == slip->index ? slip->n_words : 1) {
        shell_add(&command, i == slip->index ? slip->meant_option : argv[i]);
        if (i == slip->index)
            shell_add(&command, slip->meant_value);
    }
    return fail(STATUS_USAGE, "%.*s '%.100s': %s Did you mean: %s",
                (int)strcspn(argv[slip->index], "="), argv[slip->index], slip->value, slip->reason,
                command.data);
}

Status slips_check(int argc, char *const *argv) {
    for (int i = 1; i < argc && argv[i] && strcmp(argv[i], "--") != 0; i++) {
        const char *equals = strchr(argv[i], '=');
        Slip slip = {
            .index = i, .n_words = equals ? 1 : 2, .value = equals ? equals + 1 : argv[i + 1]};

        if (!slip.value || !starts_with(argv[i], "--") || strcmp(slip.value, "--") == 0)
            continue;
        judge(argv[i], &slip);
        if (slip.meant_option)
            return show_meant(argc, argv, &slip);
    }
    return STATUS_DONE;
}
