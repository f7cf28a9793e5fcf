/* `noshctl history`. */
#include <errno.h>
#include <fnmatch.h>
#include <stdio.h>

#include "base/now.h"
#include "calendar/date.h"
#include "commands.h"
#include "common/print.h"
#include "history/chart.h"
#include "wire/compact.h"

#define DEFAULT_HISTORY "/var/lib/nosh-sched/" HISTORY_NAME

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
    TEXT(note, 256);
    TEXT(out, 4 * KIB);

    text_add(&note, row->note);
    add_json_text(&out, is_first ? "{\"time\":" : ",{\"time\":", row->time);
    add_json_text(&out, ",\"event\":", row_event_name(row->event));
    add_json_text(&out, ",\"name\":", row->name);
    add_json_text(&out, ",\"slot\":", row->slot);
    add_json_number(&out, ",\"code\":", row->code);
    add_json_number(&out, ",\"took_ms\":", row->took_ms);
    add_json_number(&out, ",\"dt_ms\":", row->dt_ms);
    add_json_text(&out, ",\"note\":", note.data);
    print_text(out.data, "}");
}

static void print_row(const Row *row) {
    TEXT(details, 512);

    if (row->code != NO_VALUE && row->code != 0)
        text_printf(&details, ", status %d", (int)row->code);
    if (row->took_ms != NO_VALUE)
        text_printf(&details, ", took %s", duration_brief(row->took_ms).text);
    if (row->event == ROW_DROPPED && *row->slot)
        text_printf(&details, ", for %.5s %.5s", row->slot + 5, row->slot + 11);
    if (row->event >= ROW_BOOT && row->dt_ms != NO_VALUE)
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

static void print_rows(const Args *args, const Rows *rows, int64_t now_sec) {
    bool json = args->given[OPTION_JSON], is_recent = args->given[OPTION_SINCE];
    int64_t since_sec = is_recent ? now_sec - args->number[OPTION_SINCE] / MS_PER_SEC : INT64_MIN;
    size_t first = rows->count, count = 0, shown = 0;

    while (first > 0 && (is_recent || count < DEFAULT_ROWS))
        count += is_wanted(&rows->all[--first], args->words[0], since_sec);
    if (json)
        putchar('[');
    else if (count > 0)
        print_heading("%-19s %-11s %-*s %s", "TIME", "EVENT", NAME_COLUMN, "NAME", "DETAILS");
    for (const Row *row = rows->all + first; shown < count; row++) {
        if (!is_wanted(row, args->words[0], since_sec))
            continue;
        if (json)
            print_row_as_json(row, shown == 0);
        else
            print_row(row);
        shown++;
    }
    if (json)
        puts("]");
    else if (count == 0)
        puts(rows->count > 0 ? "No row of the history matches." : "The history has no rows yet.");
    else
        printf("\n%zu row%s listed.%s\n", count, plural((int64_t)count),
               first > 0 ? " For earlier ones, give --since." : "");
}

static void print_chart(const Rows *rows, const char *pattern, int64_t on_until_sec) {
    bool has_begun = false;
    Chart chart;

    chart_draw(&chart, rows, pattern ? pattern : "*", on_until_sec);
    print_heading("%-11s%-12s%-12s%-12s%-13s %5s %5s %5s", "DAY", "00:00", "06:00", "12:00",
                  "18:00", "RAN", "FAIL", "DROP");
    for (const ChartDay *day = chart.days; day < chart.days + CHART_DAYS; day++) {
        Date date = civil_date_of(day->number);

        if (!(has_begun |= strspn(day->cells, " ") < CHART_CELLS))
            continue;
        printf("%.3s %02d-%02d |%s|",
               &"SunMonTueWedThuFriSat"[(size_t)civil_weekday(day->number) * 3], date.month,
               date.day, day->cells);
        if (day->n_ran + day->n_failed + day->n_dropped > 0)
            printf(" %5jd %5jd %5jd", (intmax_t)day->n_ran, (intmax_t)day->n_failed,
                   (intmax_t)day->n_dropped);
        putchar('\n');
    }
    puts("\n" CHART_LEGEND);
}

/* Sets `on_until_sec` if the daemon is there, and goes by this machine's clock. */
static Status find_file(RpcClient *rpc, Text *path, int64_t *on_until_sec) {
    CLEANUP(json_release) json_t *status = NULL;
    Status result = rpc_local_status(rpc, &status);

    if (result == STATUS_UNREACHABLE && strcmp(rpc->path, DEFAULT_SOCKET) == 0 &&
        access(DEFAULT_HISTORY, F_OK) == 0) {
        text_add(path, DEFAULT_HISTORY);
        return STATUS_DONE;
    }
    if (result != STATUS_DONE)
        return rpc_report(rpc, result, "find", "the history");
    text_add(path, field_string(status, "history_path"));
    *on_until_sec = field_bool(status, "simulated") ? 0 : clock_us(CLOCK_REALTIME) / US_PER_SEC;
    return path->length > 0 ? STATUS_DONE
                            : fail(STATUS_FAILED, "There is no history, since HistorySize is 0.");
}

static Status load(RpcClient *rpc, const Args *args, Rows *rows, int64_t *on_until_sec) {
    const char *file = args->given[OPTION_FILE];
    TEXT(path, 8 * KIB);
    Status status = file ? STATUS_DONE : find_file(rpc, &path, on_until_sec);
    ErrorMessage why;

    if (status != STATUS_DONE)
        return status;
    if (!rows_load(rows, file ? file : path.data, &why))
        return !file && access(path.data, F_OK) < 0 && errno == ENOENT
                   ? STATUS_DONE
                   : fail(STATUS_FAILED, "%s", why.text);
    if (rows->n_unreadable == 0)
        return STATUS_DONE;
    return fail(rows->count > 0 ? STATUS_DONE : STATUS_FAILED,
                "Left out %zu line%s that cannot be read, the first at %s. A power cut may tear a "
                "row, and a spreadsheet has to keep dates and numbers as they were.",
                rows->n_unreadable, plural((int64_t)rows->n_unreadable),
                rows->first_unreadable.text);
}

Status command_history(RpcClient *rpc, const Args *args) {
    CLEANUP(rows_free) Rows rows = {0};
    int64_t on_until_sec = 0;

    if (args->given[OPTION_CHART] && (args->given[OPTION_JSON] || args->given[OPTION_SINCE]))
        return fail(STATUS_USAGE,
                    "--chart shows the last %d days, and goes with neither --json nor --since.",
                    CHART_DAYS);
    Status status = load(rpc, args, &rows, &on_until_sec);
    if (status != STATUS_DONE)
        return status;
    if (args->given[OPTION_CHART] && rows.count > 0)
        print_chart(&rows, args->words[0], on_until_sec);
    else /* a simulated date may be ahead of this machine's */
        print_rows(args, &rows,
                   max64(clock_us(CLOCK_REALTIME) / US_PER_SEC,
                         rows.count > 0 ? rows.all[rows.count - 1].unix_sec : 0));
    return STATUS_DONE;
}
