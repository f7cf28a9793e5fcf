#include "print.h"

#include <stdio.h>
#include <strings.h>

#include "base/now.h"
#include "calendar/date.h"
#include "report/page.h"
#include "shared/careful_files.h"
#include "shared/messages.h"
#include "typed/outlook.h"
#include "wire/compact.h"

#define BOLD "\033[1m"
#define YELLOW "\033[1;33m"
#define PLAIN "\033[0m"

static const char *style(const char *code) {
    const char *refused = getenv("NO_COLOR"), *terminal = getenv("TERM");
    bool colour = isatty(STDOUT_FILENO) && !(refused && *refused) && terminal &&
                  strcmp(terminal, "dumb") != 0;

    return colour ? code : "";
}

void print_text(const char *text, const char *ending) {
    CLEANUP(free_chars) char *safe = printable(text);

    printf("%s%s", safe, ending);
}

void print_json(json_t *value, const char *ending) {
    for (size_t size = 16 * KIB;; size *= 2) {
        CLEANUP(free_chars) char *storage = grow(NULL, size, 1);
        Text json = text_on(storage, size);
        compact_json(&json, value);
        if (!json.overflow) {
            print_text(json.data, ending);
            return;
        }
    }
}

void print_heading(const char *format, ...) {
    va_list arguments;

    fputs(style(BOLD), stdout);
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    puts(style(PLAIN));
}

void print_line(const char *label, const char *format, ...) {
    CLEANUP(free_chars) char *value = NULL;
    va_list arguments;

    va_start(arguments, format);
    if (vasprintf(&value, format, arguments) < 0)
        value = NULL;
    va_end(arguments);
    printf("%11s: ", label);
    print_text(value ? value : "?", "\n");
}

void print_paragraph(const char *label, const char *sentences) {
    printf("%s%s%s", style(YELLOW), label, style(PLAIN));
    paragraph_print(stdout, strlen(label), sentences);
}

void print_warning(const char *sentences) {
    putchar('\n');
    print_paragraph("Warning:", sentences);
}

bool printed_as_json(const Args *args, json_t *result) {
    if (args->given[OPTION_JSON])
        print_json(result, "\n");
    return args->given[OPTION_JSON] != NULL;
}

void print_journal_caveat(void) {
    if (*journal_caveat())
        print_paragraph("Note:", journal_caveat() + 1);
}

DurationText phrase_duration(const json_t *object, const char *key) {
    return duration_brief(field_int(object, key));
}

static Phrase phrase_calendar(const json_t *timer, const char *to) {
    const char *until = field_string(timer, "until");
    int64_t every_ms = field_int(timer, "every_ms");

    return phrase("at %s%s%s%s%s", field_string(timer, "at"), *until ? to : "", until,
                  every_ms ? ", every " : "", every_ms ? duration_exact(every_ms).text : "");
}

Phrase phrase_schedule(const json_t *timer, bool brief) {
    bool periodic = json_object_get(timer, "every_ms") != NULL;
    int64_t ms = field_int(timer, periodic ? "every_ms" : "after_ms");
    const char *at = json_string_value(json_object_get(timer, "at"));

    if (at)
        return phrase_calendar(timer, brief ? " to " : " until ");
    return phrase("%s %s",
                  periodic ? "every"
                  : brief  ? "after"
                           : "once after",
                  (brief ? duration_brief : duration_exact)(ms).text);
}

Phrase phrase_next(const json_t *timer) {
    if (field_is(timer, "state", "waiting") && json_is_null(json_object_get(timer, "due_in_ms")))
        return phrase("starting once the date is known");
    if (field_is(timer, "state", "waiting") && field_int(timer, "next_unix_ms") > 0)
        return phrase("next in %s, on %s", phrase_duration(timer, "due_in_ms").text,
                      date_plain(field_int(timer, "next_unix_ms")).text);
    if (field_is(timer, "state", "waiting"))
        return phrase("next in %s", phrase_duration(timer, "due_in_ms").text);
    if (field_is(timer, "state", "retrying"))
        return phrase("retrying in %s", phrase_duration(timer, "due_in_ms").text);
    if (field_is(timer, "state", "due") && field_int(timer, "overdue_ms") < MS_PER_SEC &&
        listed_timer_is_continuous(timer))
        return phrase("starting now");
    if (field_is(timer, "state", "due"))
        return phrase("%s",
                      listed_timer_is_unserved(timer) ? "due, waiting for a handler" : "due now");
    if (field_is(timer, "state", "running") && json_object_get(timer, "left_ms"))
        return phrase("running, %s left", phrase_duration(timer, "left_ms").text);
    if (field_is(timer, "state", "running"))
        return phrase("running for %s", phrase_duration(timer, "running_ms").text);
    return phrase("%s", field_string(timer, "state"));
}

Phrase phrase_state(const json_t *timer) {
    const char *state = field_bool(timer, "paused") && !field_is(timer, "state", "paused")
                            ? "paused, and by hand "
                        : field_is(timer, "state", "waiting") ? "waiting, "
                                                              : "";

    if (field_int(timer, "stopped_for_ms") > 0 && !field_bool(timer, "paused"))
        return phrase("stopped for another %s, %s", phrase_duration(timer, "stopped_for_ms").text,
                      phrase_next(timer).text);
    return phrase("%s%s", state, phrase_next(timer).text);
}

Phrase phrase_next_brief(const json_t *timer) {
    if (!json_is_integer(json_object_get(timer, "due_in_ms")))
        return phrase("-");
    if (field_int(timer, "running_ms") >= MS_PER_SEC)
        return phrase("%s ago", phrase_duration(timer, "running_ms").text);
    if (field_int(timer, "due_in_ms") == 0)
        return phrase("now");
    return phrase("in %s", phrase_duration(timer, "due_in_ms").text);
}

Phrase phrase_last(const json_t *timer) {
    const json_t *last = json_object_get(timer, "last");
    DurationText ago = phrase_duration(last, "ago_ms");

    if (!json_is_object(last))
        return phrase("-");
    if (field_int(timer, "unmet") > 0 || field_bool(last, "stopped"))
        return phrase("%s, %s ago", field_bool(last, "stopped") ? "stopped" : "unmet", ago.text);
    if (field_bool(last, "ok") || field_bool(last, "interrupted"))
        return phrase("%s, %s ago", field_bool(last, "ok") ? "ok" : "interrupted", ago.text);
    if (json_is_integer(json_object_get(last, "code")))
        return phrase("status %d, %s ago", (int)field_int(last, "code"), ago.text);
    return phrase("failed, %s ago", ago.text);
}

void print_change(const char *verb, const json_t *timer) {
    TEXT(text, KIB);

    text_printf(&text, "%s %s: %s, %s", verb, field_string(timer, "name"),
                phrase_schedule(timer, false).text, phrase_next(timer).text);
    print_text(text.data, ".\n");
}

Status output_check(const Args *args) {
    if (args->given[OPTION_OUTPUT] && args->given[OPTION_JSON])
        return fail(STATUS_USAGE,
                    "--output writes text or a web page. To keep --json, use '> FILE'.");
    return STATUS_DONE;
}

static bool is_page(const char *path) {
    const char *ending = strrchr(path, '.');

    return ending && (strcasecmp(ending, ".html") == 0 || strcasecmp(ending, ".htm") == 0);
}

static Status write_file(const char *path, const Report *report) {
    CLEANUP(free_chars) char *text = NULL;
    size_t length;
    FILE *out = open_text(&text, &length);

    (is_page(path) ? page_print : report_print)(out, report);
    fclose(out);
    int error = overwrite_file(path, 0, text);
    return error == 0 ? STATUS_DONE
                      : fail(STATUS_FAILED, "Cannot write %.600s: %s.", path, strerror(error));
}

Status output_report(const Args *args, const Report *report, json_t *extra) {
    CLEANUP(json_release) json_t *json = args->given[OPTION_JSON] ? report_to_json(report) : NULL;

    json_object_update_new(json, extra);
    if (args->given[OPTION_OUTPUT])
        return write_file(args->given[OPTION_OUTPUT], report);
    if (!printed_as_json(args, json))
        report_print(stdout, report);
    return STATUS_DONE;
}

void print_outlook(const json_t *timer) {
    Calendar *calendar = listed_timer_calendar(timer);
    /* The daemon's date may be simulated. */
    int64_t today_ms = field_is(timer, "state", "waiting") && field_int(timer, "next_unix_ms") > 0
                           ? field_int(timer, "next_unix_ms") - field_int(timer, "due_in_ms")
                       : field_int(timer, "closes_unix_ms") > 0
                           ? field_int(timer, "closes_unix_ms") - 1
                           : realtime_ms();
    Phrase summary = calendar ? schedule_summary_of(calendar, today_ms) : (Phrase){""};

    if (*summary.text)
        puts(summary.text);
    free(calendar);
}
