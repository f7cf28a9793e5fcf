/* `noshctl history`. */
#include <fnmatch.h>
#include <stdio.h>

#include "base/now.h"
#include "commands.h"
#include "common/history_source.h"
#include "common/print.h"
#include "timeline/chart.h"
#include "wire/compact.h"

enum { DEFAULT_ROWS = 50, NAME_COLUMN = 12 };

static void add_json_text(Text *out, const char *prefix, const char *text) {
    text_add(out, prefix);
    if (*text)
        text_json_string(out, text, strlen(text));
    else
        text_add(out, "null");
}

static void add_json_number(Text *out, const char *prefix, int64_t value) {
    text_add(out, prefix);
    if (value != NO_VALUE)
        text_int(out, value);
    else
        text_add(out, "null");
}

static void print_row_as_json(const Row *row, bool is_first) {
    TEXT(note, 512);
    TEXT(message, 512);
    TEXT(out, 8 * KIB);

    text_add(&note, row->note);
    text_add(&message, row->message);
    add_json_text(&out, is_first ? "{\"time\":" : ",{\"time\":", row->time);
    add_json_text(&out, ",\"event\":", row_event_name(row->event));
    add_json_text(&out, ",\"name\":", row->name);
    add_json_text(&out, ",\"slot\":", row->slot);
    add_json_number(&out, ",\"code\":", row->code);
    add_json_number(&out, ",\"took_ms\":", row->took_ms);
    add_json_number(&out, ",\"dt_ms\":", row->dt_ms);
    add_json_text(&out, ",\"note\":", note.data);
    add_json_number(&out, ",\"count\":", row->count);
    text_add(&out, ",\"tags\":[");
    for (size_t bit = 0; row_tag_name(bit); bit++)
        if (row->tags & 1U << bit)
            text_printf(&out, "%s\"%s\"", row->tags & ((1U << bit) - 1) ? "," : "",
                        row_tag_name(bit));
    add_json_text(&out, "],\"message\":", message.data);
    print_text(out.data, "}");
}

static void print_row(const Row *row) {
    TEXT(details, 768);

    if (row->code != NO_VALUE && row->code != 0)
        text_printf(&details, ", status %d", (int)row->code);
    if (row->took_ms != NO_VALUE && row->event != ROW_BOOT)
        text_printf(&details, ", took %s", duration_brief(row->took_ms).text);
    if (row->event == ROW_DROPPED && *row->slot)
        text_printf(&details, ", for %.5s %.5s", row->slot + 5, row->slot + 11);
    if ((row->event == ROW_MISSED || row->event == ROW_REPEATED) && *row->slot)
        text_printf(&details, ", from %.5s %.5s", row->slot + 5, row->slot + 11);
    if (row->event >= ROW_BOOT && row->event <= ROW_CLOCK && row->dt_ms != NO_VALUE)
        text_printf(&details, ", %s %s",
                    row->event != ROW_CLOCK ? "off"
                    : row->dt_ms < 0        ? "back"
                                            : "forwards",
                    duration_brief(llabs(row->dt_ms)).text);
    if (*row->note)
        text_printf(&details, ", %s%s", row->note, row->event == ROW_LOST ? " rows" : "");
    printf("%.10s %.8s %-11s %-*s ", row->time, row->time + 11, row_event_name(row->event),
           NAME_COLUMN, *row->name ? row->name : "-");
    print_text(details.length > 0 ? details.data + 2 : "-", "\n");
}

static bool is_wanted(const Row *row, const char *pattern, int64_t since_sec) {
    return row->unix_sec >= since_sec &&
           (!pattern || (*row->name && fnmatch(pattern, row->name, 0) == 0));
}

static size_t count_wanted(const HistoryFiles *files, const char *pattern, int64_t since_sec) {
    RowReader reader = {files};
    size_t count = 0;

    for (Row row; row_reader_next(&reader, &row);)
        count += is_wanted(&row, pattern, since_sec);
    return count;
}

static void print_rows(const Args *args, const HistorySource *source, int64_t now_sec) {
    bool json = args->given[OPTION_JSON], is_recent = args->given[OPTION_SINCE];
    int64_t since_sec = is_recent ? now_sec - args->number[OPTION_SINCE] / MS_PER_SEC : INT64_MIN;
    size_t n_wanted = is_recent || args->words[0]
                          ? count_wanted(&source->files, args->words[0], since_sec)
                          : source->summary.n_rows;
    size_t count = is_recent || n_wanted < DEFAULT_ROWS ? n_wanted : DEFAULT_ROWS;
    size_t first = n_wanted - count, n_seen = 0;
    RowReader reader = {&source->files};

    if (json)
        putchar('[');
    else if (count > 0)
        print_heading("%-19s %-11s %-*s %s", "TIME", "EVENT", NAME_COLUMN, "NAME", "DETAILS");
    for (Row row; n_seen < n_wanted && row_reader_next(&reader, &row);) {
        if (!is_wanted(&row, args->words[0], since_sec) || n_seen++ < first)
            continue;
        if (json)
            print_row_as_json(&row, n_seen == first + 1);
        else
            print_row(&row);
    }
    if (json)
        puts("]");
    else if (count == 0)
        puts(source->summary.n_rows > 0 ? "No row of the history matches."
                                        : "The history has no rows yet.");
    else
        printf("\n%zu row%s listed.%s\n", count, plural((int64_t)count),
               first > 0 ? " For earlier ones, give --since." : "");
}

/* Its calendar says where its missed slots were. */
static Status add_calendar(json_t *timer, void *timeline) {
    if (field_bool(timer, "hold") && *field_string(timer, "at"))
        timeline_add_job(timeline, field_string(timer, "name"))->calendar =
            listed_timer_calendar(timer);
    return STATUS_DONE;
}

static Status print_chart(RpcClient *rpc, const HistorySource *source, const Args *args) {
    CLEANUP(json_release) json_t *params = args_match(args);
    CLEANUP(timeline_free) Timeline timeline = {0};
    Period period;

    if (history_source_period(source, args, &period) != STATUS_DONE)
        return STATUS_USAGE;
    timeline_init(&timeline, period);
    if (source->status && params)
        rpc_each_timer(rpc, params, add_calendar, &timeline);

    bool is_approximate = replay_rows(&timeline, &source->files, args->words[0]).has_old_rows;
    chart_print(stdout, &timeline);
    if (is_approximate)
        notice(OLD_ROWS_REMARK);
    return STATUS_DONE;
}

Status command_history(RpcClient *rpc, const Args *args) {
    CLEANUP(history_source_free) HistorySource source = {0};

    if (args->given[OPTION_CHART] && args->given[OPTION_JSON])
        return fail(STATUS_USAGE,
                    "--chart does not go with --json. For totals, use 'noshctl report --json'.");
    Status status = history_source_load(&source, rpc, args, args->given[OPTION_CHART] != NULL);
    if (status != STATUS_DONE)
        return status;
    if (source.is_off)
        return fail(STATUS_FAILED, "There is no history, since HistorySize is 0.");
    if (args->given[OPTION_CHART] && source.summary.n_rows > 0)
        return print_chart(rpc, &source, args);
    /* A simulated date may be ahead of this machine's. */
    print_rows(args, &source,
               max64(realtime_ms(), source.summary.stretch_ends[0].unix_ms) / MS_PER_SEC);
    return STATUS_DONE;
}
