/* `noshctl calendar`: the next slots or windows of a schedule, worked out as the daemon would. */
#include <errno.h>
#include <stdio.h>

#include "base/duration.h"
#include "calendar/date.h"
#include "calendar/schedule.h"
#include "commands.h"
#include "operands.h"
#include "print.h"
#include "typed/outlook.h"

enum { DEFAULT_COUNT = 5 };

static void print_one(const Args *args, Window window, int64_t from_ms, bool is_first) {
    if (args->given[OPTION_JSON] && window.closes_ms != 0)
        printf("%c[%jd,%jd]", is_first ? '[' : ',', (intmax_t)window.opens_ms,
               (intmax_t)window.closes_ms);
    else if (args->given[OPTION_JSON])
        printf("%c%jd", is_first ? '[' : ',', (intmax_t)window.opens_ms);
    else if (window.closes_ms != 0)
        printf("%s to %s  %s\n", date_plain(window.opens_ms).text,
               date_plain(window.closes_ms).text,
               duration_brief(window.closes_ms - window.opens_ms).text);
    else
        printf("%s  %s%s%s\n", date_plain(window.opens_ms).text,
               args->given[OPTION_FROM] ? "" : "in ",
               duration_brief(window.opens_ms - from_ms).text,
               args->given[OPTION_FROM] ? " later" : "");
}

static Status print_all(const Args *args, const Schedule *schedule, int64_t from_ms) {
    int64_t wanted = args->given[OPTION_COUNT] ? args->number[OPTION_COUNT] : DEFAULT_COUNT,
            shown = 0;
    Window window = {from_ms};
    ErrorMessage why;

    for (; shown < wanted; shown++) {
        window = schedule_next_occurrence(schedule, window);
        if (window.opens_ms / MS_PER_SEC >= ZONE_SEC_MAX)
            break;
        print_one(args, window, from_ms, shown == 0);
    }
    if (shown > 0 && args->given[OPTION_JSON])
        puts("]");
    if (shown < wanted && window.opens_ms != NEVER)
        return fail(STATUS_FAILED, "The next slot is after %s, where this system's dates end.",
                    date_plain(ZONE_SEC_MAX * MS_PER_SEC).text);
    if (shown == 0 && !calendar_explain_no_slot(schedule->calendar, from_ms, &why))
        return fail(STATUS_FAILED, "The schedule cannot be '%s'. %s", args->words[0], why.text);
    if (shown < wanted && !args->given[OPTION_JSON])
        printf("That is its last %s.\n", schedule_is_continuous(schedule) ? "window" : "slot");
    Phrase summary = schedule_summary_of(schedule->calendar, from_ms);
    if (*summary.text && !args->given[OPTION_JSON])
        puts(summary.text);
    return STATUS_DONE;
}

static void print_rewritten(const Job *job) {
    for (Option option = OPTION_AT; option <= OPTION_LOCATION; option++) {
        const char *standard = job_value(job, option, 0);
        TEXT(line, JOINED_BYTES + 64);

        if (!standard || job_typed_value(job, option, 1) ||
            strcmp(standard, job->given[option]) == 0)
            continue;
        text_printf(&line, "Read as: %s = %s", job_options[option].name, standard);
        print_text(line.data, "\n");
    }
}

Status command_calendar(RpcClient *rpc, const Args *args) {
    int64_t from_ms = args->number[OPTION_FROM];
    Job job = args->job;
    ParsedCalendar parsed;
    ErrorMessage why;

    if (!job_set_typed(&job, OPTION_AT, "The schedule", args->words[0], &why))
        return fail(STATUS_USAGE, "%s", why.text);
    job_move_days_to_at(&job);
    if (args_check_timing(&job, NULL, &parsed) != STATUS_DONE)
        return STATUS_USAGE;
    CalendarSpec spec = job_calendar_spec(&job);
    if (!args->given[OPTION_JSON])
        print_rewritten(&job);
    if (!args->given[OPTION_FROM])
        date_parse("now", &from_ms);
    Schedule schedule = {SCHEDULE_AT, .calendar = calendar_new(&spec, &parsed)};
    Status status = schedule.calendar ? print_all(args, &schedule, from_ms)
                                      : fail(STATUS_FAILED, "%s.", strerror(ENOMEM));
    free(schedule.calendar);
    return status;
}
