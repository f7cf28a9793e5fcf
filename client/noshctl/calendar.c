/* `noshctl calendar`: the next slots of a schedule, worked out as the daemon would. */
#include <stdio.h>

#include "base/duration.h"
#include "calendar/date.h"
#include "calendar/spelling.h"
#include "calendar/zoned.h"
#include "commands.h"
#include "common/print.h"
#include "common/timing.h"

enum { DEFAULT_COUNT = 5 };

static void print_slot(const Args *args, int64_t slot_ms, int64_t from_ms, bool is_first) {
    if (args->given[OPTION_JSON])
        printf("%c%jd", is_first ? '[' : ',', (intmax_t)slot_ms);
    else
        printf("%s  %s%s%s\n", date_plain(slot_ms).text, args->given[OPTION_FROM] ? "" : "in ",
               duration_brief(slot_ms - from_ms).text, args->given[OPTION_FROM] ? " later" : "");
}

Status command_calendar(Rpc *rpc, const Args *args) {
    int64_t wanted = args->given[OPTION_COUNT] ? args->number[OPTION_COUNT] : DEFAULT_COUNT;
    int64_t from_ms = args->number[OPTION_FROM], shown = 0;
    Pattern schedule;
    Why why;

    if (timing_read_schedule(args->words[0], &schedule) != STATUS_DONE)
        return STATUS_USAGE;
    if (!args->given[OPTION_FROM])
        date_parse("now", &from_ms);
    int64_t slot = from_ms / MS_PER_SEC;
    for (; shown < wanted && (slot = zoned_next(&schedule, date_zone_offset, slot)) < ZONE_SEC_MAX;
         shown++)
        print_slot(args, slot * MS_PER_SEC, from_ms, shown == 0);
    if (shown > 0 && args->given[OPTION_JSON])
        puts("]");
    if (slot >= ZONE_SEC_MAX && slot != NO_SLOT_SEC)
        return fail(STATUS_FAILED, "The next slot is after %s, where this system's dates end.",
                    date_plain(ZONE_SEC_MAX * MS_PER_SEC).text);
    if (shown == 0 && !spelling_refuse_spent(&schedule, &why))
        return fail(STATUS_FAILED, "The schedule cannot be '%s'. %s", args->words[0], why.text);
    if (shown < wanted && !args->given[OPTION_JSON])
        puts("That is its last slot.");
    return STATUS_DONE;
}
