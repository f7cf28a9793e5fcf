/* The commands that show timers. */
#include <inttypes.h>
#include <pwd.h>
#include <stdio.h>

#include "calendar/date.h"
#include "commands.h"
#include "jobs/health.h"
#include "operands.h"
#include "print.h"
#include "wire/compact.h"

/* `noshctl list`. */

enum {
    NAME_COLUMN_MAX = 26,
    SCHEDULE_COLUMN = 16,
};

/* What is kept of each timer. A million whole replies would not fit on a small device. */
typedef struct TimerRow {
    int64_t id, due_in_ms, fires;
    char name[NAME_BYTES_MAX + 1];
    char schedule[SCHEDULE_COLUMN_MAX + 1], next[24], state[16];
    char *long_schedule; /* in place of `schedule`, which is then empty; or NULL */
} TimerRow;

static void copy_printable(char *field, size_t size, const char *value) {
    Text text = text_on(field, size);

    text_printable(&text, value, strlen(value));
}

static TimerRow row_of(const json_t *timer) {
    const json_t *due_in = json_object_get(timer, "due_in_ms");
    Phrase schedule = phrase_schedule(timer, true);
    TimerRow row = {
        .id = field_int(timer, "id"),
        .due_in_ms = json_is_integer(due_in) ? json_integer_value(due_in) : NEVER,
        .fires = field_int(timer, "fires"),
    };

    copy_printable(row.name, sizeof(row.name), field_string(timer, "name"));
    if (strlen(schedule.text) > SCHEDULE_COLUMN_MAX)
        row.long_schedule = printable(schedule.text);
    else
        copy_printable(row.schedule, sizeof(row.schedule), schedule.text);
    copy_printable(row.next, sizeof(row.next), phrase_next_brief(timer).text);
    copy_printable(row.state, sizeof(row.state), field_string(timer, "state"));
    return row;
}

static int soonest_first(const void *left, const void *right) {
    const TimerRow *a = left, *b = right;

    if (a->due_in_ms != b->due_in_ms)
        return a->due_in_ms < b->due_in_ms ? -1 : 1;
    return (a->id > b->id) - (a->id < b->id);
}

static void print_row(const TimerRow *row, int name_width, int schedule_width) {
    /* A long name gets a line to itself: cut short, it could not be given to another command. */
    bool fits = strlen(row->name) <= (size_t)name_width;

    if (!fits)
        puts(row->name);
    printf("%-*s  %-*s %-13s %-8s %11" PRId64 "\n", name_width, fits ? row->name : "",
           schedule_width, row->schedule, row->next, row->state, row->fires);
    if (row->long_schedule) {
        printf("%*s", name_width + 1, "");
        paragraph_print(stdout, (size_t)name_width + 1, row->long_schedule);
    }
}

static void print_list(TimerRow *rows, size_t n_rows, const char *pattern) {
    int64_t name_width = (int64_t)strlen("NAME"), schedule_width = SCHEDULE_COLUMN;
    TEXT(text, 256);

    if (n_rows == 0) {
        if (pattern)
            text_printf(&text, "No timer matches '%s'.", pattern);
        else
            text_add(&text,
                     "There are no timers. Add one with 'noshctl register NAME --every DURATION'.");
        print_text(text.data, "\n");
        return;
    }
    qsort(rows, n_rows, sizeof(TimerRow), soonest_first);
    for (size_t i = 0; i < n_rows; i++) {
        name_width = max64(name_width, (int64_t)strlen(rows[i].name));
        schedule_width = max64(schedule_width, (int64_t)strlen(rows[i].schedule));
    }
    name_width = min64(name_width, NAME_COLUMN_MAX + SCHEDULE_COLUMN - schedule_width);
    print_heading("%-*s  %-*s %-13s %-8s %11s", (int)name_width, "NAME", (int)schedule_width,
                  "SCHEDULE", "NEXT", "STATE", "FIRES");
    for (size_t i = 0; i < n_rows; i++)
        print_row(&rows[i], (int)name_width, (int)schedule_width);
    printf("\n%zu timer%s listed.\n", n_rows, plural((int64_t)n_rows));
}

typedef struct Listing {
    const Args *args;
    TimerRow *rows;
    size_t count, capacity;
} Listing;

static Status listing_add(json_t *timer, void *context) {
    Listing *listing = context;

    if (listing->args->given[OPTION_JSON]) {
        putchar(listing->count++ ? ',' : '[');
        print_json(timer, "");
        return STATUS_DONE;
    }
    if (listing->count == listing->capacity) {
        listing->capacity = 2 * listing->capacity + LIST_PAGE_MAX;
        listing->rows = grow(listing->rows, listing->capacity, sizeof(TimerRow));
    }
    listing->rows[listing->count++] = row_of(timer);
    return STATUS_DONE;
}

Status command_list(RpcClient *rpc, const Args *args) {
    CLEANUP(json_release) json_t *params = args_match(args);
    Listing listing = {args};
    Status status = params ? rpc_each_timer(rpc, params, listing_add, &listing) : STATUS_USAGE;

    if (status == STATUS_DONE && args->given[OPTION_JSON])
        puts(listing.count > 0 ? "]" : "[]");
    else if (status == STATUS_DONE)
        print_list(listing.rows, listing.count, args->words[0]);
    for (size_t i = 0; listing.rows && i < listing.count; i++)
        free(listing.rows[i].long_schedule);
    free(listing.rows);
    return status;
}

/* `noshctl show`. */

static void print_options(const json_t *timer) {
    static const char *const durations[][2] = {
        {"Max gap", "max_gap_ms"}, {"Deadline", "deadline_ms"}, {"Accuracy", "accuracy_ms"}};
    json_t *payload = json_object_get(timer, "payload");

    for (size_t i = 0; i < ARRAY_SIZE(durations); i++) {
        const json_t *value = json_object_get(timer, durations[i][1]);
        if (json_integer_value(value) > 0 || (i == 0 && json_is_integer(value)))
            print_line(durations[i][0], "%s", duration_exact(json_integer_value(value)).text);
    }
    if (json_is_integer(json_object_get(timer, "retries")))
        print_line("Retries", "at most %" PRId64 " for each slot", field_int(timer, "retries"));
    if (json_is_boolean(json_object_get(timer, "log")))
        print_line("Log", "%s", field_bool(timer, "log") ? "every fire" : "nothing");
    if (payload && !json_is_null(payload)) {
        printf("%11s: ", "Payload");
        print_json(payload, "\n");
    }
}

static void print_attempts(const json_t *timer, const char *reason) {
    const json_t *last = json_object_get(timer, "last");
    bool timed = json_is_integer(json_object_get(last, "took_ms"));
    int64_t failing = field_int(timer, "failing");

    if (json_is_object(last))
        print_line("Last run", "%s%s%s", phrase_last(timer).text, timed ? ", after " : "",
                   timed ? phrase_duration(last, "took_ms").text : "");
    if (field_int(timer, "missed") > 0)
        print_line("Missed", "the last %" PRId64 " slot%s", field_int(timer, "missed"),
                   plural(field_int(timer, "missed")));
    if (field_int(timer, "unmet") > 0)
        print_line("Unmet", "the last %" PRId64 " slot%s%s%s", field_int(timer, "unmet"),
                   plural(field_int(timer, "unmet")),
                   *field_string(timer, "unmet_note") ? ": " : "",
                   field_string(timer, "unmet_note"));
    if (failing > 0)
        print_line("Failing", "%" PRId64 " time%s in a row%s", failing, plural(failing),
                   field_bool(timer, "gave_up") ? ", and gave up a slot" : "");
    if (*reason)
        print_line("Reason", "%s", reason);
}

static void print_timer(RpcClient *rpc, const json_t *timer) {
    CLEANUP(history_cache_free) HistoryCache history = {rpc};
    const struct passwd *owner = getpwuid((uid_t)field_int(timer, "owner"));
    int64_t closes_ms = field_int(timer, "closes_unix_ms");

    print_line("Timer", "%s (id %" PRId64 ")", field_string(timer, "name"), field_int(timer, "id"));
    print_line("Schedule", "%s%s", phrase_schedule(timer, false).text,
               field_bool(timer, "transient") ? ", transient"
               : field_bool(timer, "wake")    ? ", and wakes the device"
                                              : "");
    if (*field_string(timer, "location"))
        print_line("Location", "%s", field_string(timer, "location"));
    if (*field_string(timer, "until"))
        print_line("Window", "%s%s", closes_ms ? "open until " : "closed",
                   closes_ms ? date_plain(closes_ms).text : "");
    print_line("State", "%s", phrase_state(timer).text);
    print_line("Delivery", "%s",
               !field_bool(timer, "hold")        ? "plain"
               : listed_timer_is_unserved(timer) ? "held, no handler now"
                                                 : "held, being served");
    print_line("Owner", "%s (uid %" PRId64 ")", owner ? owner->pw_name : "-",
               field_int(timer, "owner"));
    print_line("Age", "%s, of which %s is owed", phrase_duration(timer, "age_ms").text,
               phrase_duration(timer, "owed_ms").text);
    print_line("Fires",
               "%" PRId64 " (%" PRId64 " skipped, %" PRId64 " dropped, %" PRId64 " failed)",
               field_int(timer, "fires"), field_int(timer, "skipped"), field_int(timer, "dropped"),
               field_int(timer, "failed"));
    if (field_int(timer, "late_us") > 0)
        print_line("Lateness", "%s at the last live fire",
                   duration_brief_us(field_int(timer, "late_us")).text);
    print_attempts(timer, field_int(timer, "failing") > 0
                              ? history_cache_reason(&history, field_string(timer, "name"))
                              : "");
    print_options(timer);
}

Status command_show(RpcClient *rpc, const Args *args) {
    CLEANUP(json_release) json_t *timer = NULL;
    Status status = call_on_timer(rpc, "show", args->words[0], &timer);

    if (status == STATUS_DONE && !printed_as_json(args, timer)) {
        print_timer(rpc, timer);
        job_print_details(rpc, timer);
    }
    return status;
}
