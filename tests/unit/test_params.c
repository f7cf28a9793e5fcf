#include "rpc/params.h"
#include "rpc/render.h"
#include "store/record.h"
#include "suites.h"
#include "wire/compact.h"

static ErrorCode read_every(const char *json, int64_t *every_ms) {
    CLEANUP(json_release) json_t *object = json_loads(json, 0, NULL);
    Params params;
    ErrorMessage why;
    ErrorCode error = params_read(&params, object, TAKES(EVERY_MS), TAKES(EVERY_MS), &why);

    *every_ms = params_int(&params, PARAM_EVERY_MS, -1);
    ck_assert(error == ERROR_NONE || strstr(why.text, "'every_ms'"));
    return error;
}

START_TEST(whole_numbers_however_written) {
    static const char *const bad[] = {"{}",
                                      "{\"every_ms\":0}",
                                      "{\"every_ms\":1.5}",
                                      "{\"every_ms\":1e300}",
                                      "{\"every_ms\":\"5\"}",
                                      "{\"every_ms\":null}",
                                      "{\"everyms\":5}"};
    int64_t ms;

    ck_assert(read_every("{\"every_ms\":1e3}", &ms) == ERROR_NONE && ms == 1000);
    ck_assert(read_every("{\"every_ms\":4406400000.0}", &ms) == ERROR_NONE && ms == 4406400000);
    for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
        ck_assert_msg(read_every(bad[i], &ms) == ERROR_BAD_PARAMS, "%s", bad[i]);
}
END_TEST

/* A tab takes the most room in JSON. */
static Calendar *longest_calendar(void) {
    char tabs[SCHEDULE_BYTES_MAX + 1] = "", *end = tabs + SCHEDULE_BYTES_MAX;

    memset(tabs, '\t', SCHEDULE_BYTES_MAX);
    return calendar_new(
        &(CalendarSpec){tabs, end - UNTIL_BYTES_MAX, end - LOCATION_BYTES_MAX, DURATION_MS_MAX},
        &(ParsedCalendar){.n_at = 1, .n_until = 1});
}

START_TEST(the_longest_timer_fits_its_buffer) {
    char payload[PAYLOAD_BYTES_MAX + 1] = "";
    Timer timer = {
        .id = INT64_MAX,
        .fires = INT64_MAX,
        .skipped = INT64_MAX,
        .dropped = UINT32_MAX,
        .total_failures = UINT32_MAX,
        .late_us = UINT32_MAX,
        .position = &(CalendarPosition){.next_ms = AGE_MS_MAX, .window = {0, 2 * AGE_MS_MAX}},
        .run = {.retry_ms = 4 * AGE_MS_MAX,
                .trigger_ms = NEVER,
                .failures_in_a_row = UINT32_MAX,
                .failed_attempts = 1,
                .phase = PHASE_RETRY},
        .handler_state = &(HandlerState){.last = {0, 4 * AGE_MS_MAX, NO_CODE, OUTCOME_FAILED},
                                         .unmet_in_a_row = UINT32_MAX},
        .options = {{SCHEDULE_AT, .calendar = longest_calendar()},
                    DURATION_MS_MAX,
                    DURATION_MS_MAX,
                    DURATION_MS_MAX,
                    payload,
                    UINT32_MAX,
                    .log = TIMER_LOG_NONE,
                    .held = true},
    };
    Clocks clocks = {.now_us = AGE_MS_MAX * US_PER_MS, .has_date = true};
    TEXT(json, TIMER_JSON_MAX - sizeof("\"result\":{\"ok\":false,}}\n"));

    memset(payload, '1', PAYLOAD_BYTES_MAX);
    memset(timer.name, 'n', NAME_BYTES_MAX);
    memset(timer.handler_state->unmet_note, '"', NOTE_BYTES_MAX);
    render_timer_fields(&json, &clocks, &timer);
    ck_assert(!json.overflow);

    TEXT(frame, FRAME_BYTES_MAX);
    record_put_timer(&frame, &timer, clocks.now_us);
    ck_assert(!frame.overflow);
    free(timer.options.schedule.calendar);
}
END_TEST

SUITE("params", whole_numbers_however_written, the_longest_timer_fits_its_buffer)
