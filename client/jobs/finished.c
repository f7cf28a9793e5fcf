#include "job/finished.h"

#include "base/now.h"
#include "calendar/schedule.h"

/* The value of --NAME, whether it is a word of its own or follows "="; or "". */
static const char *value_of(const SavedJob *job, const char *option) {
    for (size_t i = 0; i < json_array_size(job->timer_options); i++) {
        const char *word = json_string_value(json_array_get(job->timer_options, i));
        const char *next = json_string_value(json_array_get(job->timer_options, i + 1));
        size_t length = strlen(option);

        if (strncmp(word, option, length) == 0 && (word[length] == '=' || (!word[length] && next)))
            return word[length] ? word + length + 1 : next;
    }
    return "";
}

static bool is_past(const SavedJob *job) {
    Wording wording = {value_of(job, "--at"), value_of(job, "--until"),
                       value_of(job, "--location")};
    int64_t now_us = clock_us(CLOCK_REALTIME), after_us;
    Parsed parsed;

    if (!calendar_read(&wording, &parsed))
        return !duration_parse(value_of(job, "--after"), US_PER_MS, &after_us) &&
               job->written_sec * US_PER_SEC + after_us <= now_us;
    Schedule schedule = {SCHEDULE_AT, .calendar = calendar_new(&wording, &parsed)};
    bool result = schedule.calendar && schedule_first(&schedule, now_us / US_PER_MS) == NEVER;
    free(schedule.calendar);
    return result;
}

bool job_is_finished(const SavedJob *job, const Rows *history) {
    if (*value_of(job, "--every") && !*value_of(job, "--at"))
        return false;
    for (size_t i = history->count; i-- > 0;)
        if (strcmp(history->all[i].name, job->name) == 0)
            return strcmp(history->all[i].note, NOTE_LAST_SLOT) == 0 || is_past(job);
    return is_past(job);
}
