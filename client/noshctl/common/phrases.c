#include "common/phrases.h"

#include "calendar/date.h"
#include "common/print.h"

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
