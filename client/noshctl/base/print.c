#include "base/print.h"

#include <inttypes.h>
#include <pwd.h>
#include <stdio.h>
#include <time.h>

#include "base/fields.h"
#include "wire/compact.h"

#define BOLD "\033[1m"
#define YELLOW "\033[1;33m"
#define PLAIN "\033[0m"

enum {
    COLUMNS = 80,
    NAME_COLUMN_MAX = 26,
    VALUE_BYTES_MAX = 16 * KIB
};

static const char *style(const char *code) {
    const char *refused = getenv("NO_COLOR"), *terminal = getenv("TERM");
    bool colour = isatty(STDOUT_FILENO) && !(refused && *refused) && terminal &&
                  strcmp(terminal, "dumb") != 0;

    return colour ? code : "";
}

static void print_text(const Text *text, const char *ending) {
    TEXT(safe, 6 * VALUE_BYTES_MAX);

    text_printable(&safe, text->data, text->length);
    printf("%s%s", safe.data, ending);
}

void print_json(json_t *value, const char *ending) {
    TEXT(json, VALUE_BYTES_MAX);

    compact_json(&json, value);
    print_text(&json, ending);
}

PRINTF(2) static void line(const char *label, const char *format, ...) {
    TEXT(value, KIB);
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&value, format, arguments);
    va_end(arguments);
    printf("%11s: ", label);
    print_text(&value, "\n");
}

static DurationText brief(const json_t *object, const char *key) {
    return duration_brief(field_int(object, key));
}

/* A command in quotes is kept on one line, so that it can be copied. */
static size_t word_length(const char *at) {
    const char *close = *at == '\'' ? strchr(at + 1, '\'') : NULL;
    size_t quoted = close ? (size_t)(close - at) : 0;

    return quoted + strcspn(at + quoted, " ");
}

static void print_warning(const char *sentence) {
    static const char label[] = "Warning:";
    TEXT(safe, 6 * KIB);
    size_t column = strlen(label);

    text_printable(&safe, sentence, strlen(sentence));
    printf("\n%s%s%s", style(YELLOW), label, style(PLAIN));
    for (const char *at = safe.data; *at; at += strspn(at, " ")) {
        size_t length = word_length(at);
        if (column + 1 + length >= COLUMNS) {
            column = strlen(label);
            printf("\n%*s", (int)column, "");
        }
        printf(" %.*s", (int)length, at);
        column += 1 + length;
        at += length;
    }
    putchar('\n');
}

static void print_gap(const json_t *gap) {
    const char *label = "Power-off";
    TEXT(credited, 96);

    if (field_int(gap, "applied_ms") != field_int(gap, "raw_ms"))
        text_printf(&credited, "; %s credited%s", brief(gap, "applied_ms").text,
                    field_bool(gap, "clamped") ? " (clamped)" : "");
    if (field_is(gap, "state", "measured"))
        line(label, "%s, measured by %s%s", brief(gap, "raw_ms").text,
             field_is(gap, "source", "network") ? "network time" : "the RTC", credited.data);
    else if (field_is(gap, "state", "estimated"))
        line(label, "%s, estimated from the system clock%s", brief(gap, "raw_ms").text,
             credited.data);
    else if (field_is(gap, "state", "pending"))
        line(label, "pending, waiting for the RTC");
    else
        line(label, "%s", field_is(gap, "state", "none") ? "none yet" : "unknown");
}

static void print_clocks(const json_t *status) {
    const char *name = field_string(status, "rtc_name"), *fault = field_string(status, "rtc_fault");

    line("RTC", "%s%s%s", field_string(status, "rtc"), *fault ? ", " : "", fault);
    if (*name)
        line("Chip", "%s, at %s", name, field_string(status, "rtc_path"));
    line("Network", "%s",
         field_bool(status, "synchronized") ? "keeps the system clock right" : "no time from it");
}

void print_status(const json_t *status) {
    const json_t *store = json_object_get(status, "store"),
                 *counters = json_object_get(status, "counters"),
                 *lateness = json_object_get(status, "lateness_us"),
                 *warnings = json_object_get(status, "warnings");
    int64_t saves = field_int(store, "saves"), lost = field_int(counters, "lost_events"),
            unlogged = field_int(counters, "lost_log_lines");

    line("Daemon", "nosh-sched %s, up %s%s", field_string(status, "version"),
         brief(status, "uptime_ms").text,
         field_bool(status, "simulated") ? " of simulated time" : "");
    line("Timers", "%" PRId64 " of %" PRId64, field_int(status, "timers"),
         field_int(status, "max_timers"));
    line("Clients", "%" PRId64, field_int(status, "clients"));
    print_clocks(status);
    print_gap(json_object_get(status, "gap"));
    line("Storage", "%s%s, %" PRId64 " save%s, %" PRId64 " KiB written",
         field_bool(store, "ok") ? "ok" : "FAILING",
         field_bool(store, "damaged") ? " (was damaged)" : "", saves, plural(saves),
         (field_int(store, "bytes_written") + 1023) / 1024);
    line("Fires", "%" PRId64 " (%" PRId64 " skipped, %" PRId64 " dropped, %" PRId64 " failed)",
         field_int(counters, "fires"), field_int(counters, "skipped"),
         field_int(counters, "dropped"), field_int(counters, "failed"));
    if (field_int(lateness, "max") > 0)
        line("Lateness", "%s median, %s p99, %s at most",
             duration_brief_us(field_int(lateness, "p50")).text,
             duration_brief_us(field_int(lateness, "p99")).text,
             duration_brief_us(field_int(lateness, "max")).text);
    line("Wake-ups", "%" PRId64, field_int(counters, "wakeups"));
    if (lost > 0 || unlogged > 0)
        line("Lost", "%" PRId64 " event%s and %" PRId64 " log line%s, to slow readers", lost,
             plural(lost), unlogged, plural(unlogged));
    for (size_t i = 0; i < json_array_size(warnings); i++)
        if (json_is_string(json_array_get(warnings, i)))
            print_warning(json_string_value(json_array_get(warnings, i)));
}

static bool is_unserved(const json_t *timer) {
    return field_bool(timer, "hold") && !field_bool(timer, "served");
}

static void add_schedule(Text *out, const json_t *timer) {
    bool periodic = json_object_get(timer, "every_ms") != NULL;

    text_printf(out, "%s %s", periodic ? "every" : "once after",
                duration_exact(field_int(timer, periodic ? "every_ms" : "after_ms")).text);
}

static void add_next(Text *out, const json_t *timer) {
    if (field_is(timer, "state", "waiting"))
        text_printf(out, "next in %s", brief(timer, "due_in_ms").text);
    else if (field_is(timer, "state", "retrying"))
        text_printf(out, "retrying in %s", brief(timer, "due_in_ms").text);
    else if (field_is(timer, "state", "due"))
        text_add(out, is_unserved(timer) ? "due, waiting for a handler" : "due now");
    else
        text_add(out, field_string(timer, "state"));
}

void print_change(const char *verb, const json_t *timer) {
    TEXT(text, KIB);

    text_printf(&text, "%s %s: ", verb, field_string(timer, "name"));
    add_schedule(&text, timer);
    text_add(&text, ", ");
    add_next(&text, timer);
    print_text(&text, ".\n");
}

static void print_options(const json_t *timer) {
    static const char *const durations[][2] = {
        {"Max gap", "max_gap_ms"}, {"Deadline", "deadline_ms"}, {"Accuracy", "accuracy_ms"}};
    json_t *payload = json_object_get(timer, "payload");

    for (size_t i = 0; i < ARRAY_SIZE(durations); i++) {
        const json_t *value = json_object_get(timer, durations[i][1]);
        if (json_integer_value(value) > 0 || (i == 0 && json_is_integer(value)))
            line(durations[i][0], "%s", duration_exact(json_integer_value(value)).text);
    }
    if (json_is_boolean(json_object_get(timer, "log")))
        line("Log", "%s", field_bool(timer, "log") ? "every fire" : "nothing");
    if (payload && !json_is_null(payload)) {
        printf("%11s: ", "Payload");
        print_json(payload, "\n");
    }
}

void print_timer(const json_t *timer) {
    const struct passwd *owner = getpwuid((uid_t)field_int(timer, "owner"));
    TEXT(schedule, 128);
    TEXT(next, 128);

    add_schedule(&schedule, timer);
    add_next(&next, timer);
    line("Timer", "%s (id %" PRId64 ")", field_string(timer, "name"), field_int(timer, "id"));
    line("Schedule", "%s%s", schedule.data, field_bool(timer, "transient") ? ", transient" : "");
    line("State", "%s%s", field_is(timer, "state", "waiting") ? "waiting, " : "", next.data);
    line("Delivery", "%s",
         !field_bool(timer, "hold") ? "plain"
         : is_unserved(timer)       ? "held, no handler now"
                                    : "held, being served");
    line("Owner", "%s (uid %" PRId64 ")", owner ? owner->pw_name : "-", field_int(timer, "owner"));
    line("Age", "%s, of which %s is owed", brief(timer, "age_ms").text,
         brief(timer, "owed_ms").text);
    line("Fires", "%" PRId64 " (%" PRId64 " skipped, %" PRId64 " dropped, %" PRId64 " failed)",
         field_int(timer, "fires"), field_int(timer, "skipped"), field_int(timer, "dropped"),
         field_int(timer, "failed"));
    if (field_int(timer, "late_us") > 0)
        line("Lateness", "%s at the last live fire",
             duration_brief_us(field_int(timer, "late_us")).text);
    print_options(timer);
}

static void add_fire(Text *out, const json_t *fire) {
    int64_t skipped = field_int(fire, "skipped");

    text_printf(out, "  dt %s%s", duration_exact(field_int(fire, "dt_ms")).text,
                field_bool(fire, "catchup") ? ", catch-up" : "");
    if (skipped > 0)
        text_printf(out, ", %" PRId64 " slot%s skipped", skipped, plural(skipped));
    if (field_int(fire, "attempt") > 1)
        text_field(out, ", attempt ", field_int(fire, "attempt"));
}

void print_event(const char *kind, const json_t *params) {
    bool is_message = strcmp(kind, "message") == 0;
    json_t *data = json_object_get(params, is_message ? "data" : "payload");
    char clock[16] = "";
    struct tm parts;
    TEXT(text, 2 * KIB);

    if (localtime_r(&(time_t){time(NULL)}, &parts))
        strftime(clock, sizeof(clock), "%H:%M:%S", &parts);
    text_printf(&text, "%s %-7s %s", clock, kind,
                field_string(params, is_message ? "topic" : "name"));
    if (strcmp(kind, "fire") == 0)
        add_fire(&text, params);
    else if (strcmp(kind, "expired") == 0)
        text_printf(&text, "  %s late", duration_brief_us(field_int(params, "late_us")).text);
    else if (strcmp(kind, "lost") == 0)
        text_printf(&text, "%" PRId64 " that were not read in time", field_int(params, "count"));
    if (data && !json_is_null(data)) {
        text_add(&text, "  ");
        compact_json(&text, data);
    }
    print_text(&text, "\n");
}

Row print_row_of(const json_t *timer) {
    const json_t *due_in = json_object_get(timer, "due_in_ms");
    Row row = {
        .id = field_int(timer, "id"),
        .periodic = json_object_get(timer, "every_ms") != NULL,
        .due_in_ms = json_is_integer(due_in) ? json_integer_value(due_in) : NEVER,
        .fires = field_int(timer, "fires"),
    };
    Text name = text_on(row.name, sizeof(row.name)), state = text_on(row.state, sizeof(row.state));

    row.period_ms = field_int(timer, row.periodic ? "every_ms" : "after_ms");
    text_add(&name, field_string(timer, "name"));
    text_add(&state, field_string(timer, "state"));
    return row;
}

static int soonest_first(const void *left, const void *right) {
    const Row *a = left, *b = right;

    if (a->due_in_ms != b->due_in_ms)
        return a->due_in_ms < b->due_in_ms ? -1 : 1;
    return (a->id > b->id) - (a->id < b->id);
}

static void print_row(const Row *row, int width) {
    TEXT(schedule, 80);
    TEXT(next, 80);

    text_printf(&schedule, "%s %s", row->periodic ? "every" : "after",
                duration_brief(row->period_ms).text);
    if (row->due_in_ms == NEVER || row->due_in_ms == 0)
        text_add(&next, row->due_in_ms == 0 ? "now" : "-");
    else
        text_printf(&next, "in %s", duration_brief(row->due_in_ms).text);

    /* A long name gets a line to itself: cut short, it could not be given to another command. */
    bool fits = strlen(row->name) <= (size_t)width;
    if (!fits)
        puts(row->name);
    printf("%-*s  %-16s %-13s %-8s %11" PRId64 "\n", width, fits ? row->name : "", schedule.data,
           next.data, row->state, row->fires);
}

void print_list(Row *rows, size_t n_rows, const char *pattern) {
    int64_t width = (int64_t)strlen("NAME");
    TEXT(text, 256);

    if (n_rows == 0) {
        if (pattern)
            text_printf(&text, "No timer matches '%s'.", pattern);
        else
            text_add(&text,
                     "There are no timers. Add one with 'noshctl register NAME --every DURATION'.");
        print_text(&text, "\n");
        return;
    }
    qsort(rows, n_rows, sizeof(Row), soonest_first);
    for (size_t i = 0; i < n_rows; i++)
        width = max64(width, min64((int64_t)strlen(rows[i].name), NAME_COLUMN_MAX));
    printf("%s%-*s  %-16s %-13s %-8s %11s%s\n", style(BOLD), (int)width, "NAME", "SCHEDULE", "NEXT",
           "STATE", "FIRES", style(PLAIN));
    for (size_t i = 0; i < n_rows; i++)
        print_row(&rows[i], (int)width);
    printf("\n%zu timer%s listed.\n", n_rows, plural((int64_t)n_rows));
}

bool printed_as_json(const Args *args, json_t *result) {
    if (args->given[OPTION_JSON])
        print_json(result, "\n");
    return args->given[OPTION_JSON] != NULL;
}
