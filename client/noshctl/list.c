/* `noshctl list`. */
#include <inttypes.h>
#include <stdio.h>

#include "commands.h"
#include "common/phrases.h"
#include "common/print.h"
#include "wire/compact.h"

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
