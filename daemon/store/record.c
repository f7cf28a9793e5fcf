#include "store/record.h"

#include "core/run.h"
#include "store/codec.h"
#include "wire/scan.h"

/* Far beyond any real value, and low enough that no sum of a few can overflow. */
#define MS_MAX (4 * AGE_MS_MAX)
#define US_MAX (MS_MAX * US_PER_MS)
#define COUNT_MAX (INT64_MAX / 2)

static void code_anchor(Codec *codec, Anchor *anchor) {
    anchor->virtual_ms = codec_number(codec, anchor->virtual_ms, 0, MS_MAX);
    anchor->reading_ms = codec_number(codec, anchor->reading_ms, -MS_MAX, MS_MAX);
}

static void code_gap(Codec *codec, Gap *gap) {
    gap->state = (GapState)codec_number(codec, gap->state, GAP_NONE, GAP_UNKNOWN);
    gap->open = codec_flag(codec, gap->open);
    gap->clamped = codec_flag(codec, gap->clamped);
    gap->backward = codec_flag(codec, gap->backward);
    gap->has_rtc_anchor = codec_flag(codec, gap->has_rtc_anchor);
    gap->raw_ms = codec_number(codec, gap->raw_ms, -MS_MAX, MS_MAX);
    gap->applied_ms = codec_number(codec, gap->applied_ms, 0, MS_MAX);
    gap->estimated_ms = codec_number(codec, gap->estimated_ms, 0, MS_MAX);
    gap->recent_ms = codec_number(codec, gap->recent_ms, -MS_MAX, MS_MAX);
    code_anchor(codec, &gap->wall);
    code_anchor(codec, &gap->rtc);
    code_anchor(codec, &gap->latest_wall);
}

static void code_reference_clocks(Codec *codec, Gap *gap) {
    Anchor *network = &gap->network;

    codec_keep(codec, gap->rtc_name, codec_tagged_string(codec, 1, gap->rtc_name, RTC_NAME_MAX));
    gap->rtc_is_unnamed = codec_tagged_flag(codec, 2, gap->rtc_is_unnamed);
    gap->rtc_is_late = codec_tagged_flag(codec, 4, gap->rtc_is_late);
    gap->swapped = codec_tagged_flag(codec, 6, gap->swapped);
    gap->source = (GapSource)codec_tagged_number(codec, 8, gap->source, 0, GAP_BY_CLOCK);
    gap->network_use =
        (NetworkAnchor)codec_tagged_number(codec, 10, gap->network_use, 0, NETWORK_AUDIT);
    network->virtual_ms = codec_tagged_number(codec, 12, network->virtual_ms, 0, MS_MAX);
    network->reading_ms = codec_tagged_number(codec, 14, network->reading_ms, -MS_MAX, MS_MAX);
    gap->rtc_lost_ms = codec_tagged_number(codec, 16, gap->rtc_lost_ms, -MS_MAX, MS_MAX);
}

static void code_names(Codec *codec, int tag, NameList *list) {
    codec_keep(codec, list->text, codec_tagged_string(codec, tag, list->text, NAME_LIST_BYTES_MAX));
    codec->bad |= !name_list_is_valid(list);
}

static void code_checkpoint(Codec *codec, Checkpoint *checkpoint) {
    checkpoint->virtual_us = codec_number(codec, checkpoint->virtual_us, 0, US_MAX);
    checkpoint->boot_us = codec_number(codec, checkpoint->boot_us, 0, US_MAX);
    checkpoint->last_id = codec_number(codec, checkpoint->last_id, 0, COUNT_MAX);
    checkpoint->max_timers = codec_number(codec, checkpoint->max_timers, 0, UINT32_MAX);
    checkpoint->simulated = codec_flag(codec, checkpoint->simulated);
    code_gap(codec, &checkpoint->gap);
    codec_keep(codec, checkpoint->boot_id, codec_string(codec, checkpoint->boot_id, BOOT_ID_MAX));
    code_reference_clocks(codec, &checkpoint->gap);
    checkpoint->date_offset_us =
        codec_tagged_number(codec, 18, checkpoint->date_offset_us, -US_MAX, US_MAX);
    checkpoint->gap.cut_off_ms =
        codec_tagged_number(codec, 20, checkpoint->gap.cut_off_ms, 0, MS_MAX);
    checkpoint->sleeps.announced = codec_tagged_flag(codec, 22, checkpoint->sleeps.announced);
    checkpoint->sleeps.n_short =
        codec_tagged_number(codec, 24, checkpoint->sleeps.n_short, 0, COUNT_MAX);
    code_names(codec, 25, &checkpoint->unclean);
    code_names(codec, 27, &checkpoint->off_failed);
    checkpoint->gap.wall_was_set = codec_tagged_flag(codec, 28, checkpoint->gap.wall_was_set);
    checkpoint->gap.wall_is_behind = codec_tagged_flag(codec, 30, checkpoint->gap.wall_is_behind);
}

static void code_options(Codec *codec, TimerOptions *options) {
    Schedule *schedule = &options->schedule;
    bool periodic = codec_flag(codec, schedule->kind != SCHEDULE_ONCE);
    int64_t period_ms =
        codec_number(codec,
                     schedule->kind == SCHEDULE_AT ? max64(1, schedule->calendar->every_ms)
                                                   : schedule->period_ms,
                     periodic, DURATION_MS_MAX);

    if (!codec->out)
        *schedule = (Schedule){periodic ? SCHEDULE_EVERY : SCHEDULE_ONCE, {period_ms}};
    options->max_gap_ms = codec_number(codec, options->max_gap_ms, NO_MAX_GAP, DURATION_MS_MAX);
    options->deadline_ms = codec_number(codec, options->deadline_ms, 0, DURATION_MS_MAX);
    options->accuracy_ms = codec_number(codec, options->accuracy_ms, 0, DURATION_MS_MAX);
    options->owner = (uint32_t)codec_number(codec, options->owner, 0, UINT32_MAX);
    options->held = codec_flag(codec, options->held);
    options->log = (uint8_t)codec_number(codec, options->log, TIMER_LOG_AUTO, TIMER_LOG_NONE);
}

/* A run's phase and times as the format has them. `due_ms` is what the fire in flight carries. */
typedef struct StoredRun {
    int64_t due_ms, spent_ms;
    int64_t asked_ms;   /* when a retry or a trigger makes a calendar timer due, or MS_MAX */
    int64_t trigger_ms; /* 0 if there is none, and in the records of older releases */
    bool in_flight, triggered;
} StoredRun;

static StoredRun to_stored(const Timer *timer) {
    const Run *run = &timer->run;
    bool retries = run->phase == PHASE_RETRY;
    StoredRun stored = {.asked_ms = min64(run->trigger_ms, retries ? run->retry_ms : MS_MAX),
                        .in_flight = run_is_in_flight(timer),
                        .triggered = run->trigger_ms != NEVER};

    stored.due_ms = stored.asked_ms;
    stored.trigger_ms = stored.triggered ? run->trigger_ms : 0;
    if (!timer_is_calendar(timer)) {
        stored.due_ms =
            min64(stored.due_ms, schedule_next(&timer->options.schedule, timer->passed_ms));
        stored.spent_ms = timer->spent_ms;
    }
    if (stored.in_flight)
        stored.due_ms = run->age_ms;
    return stored;
}

static void from_stored(Timer *timer, StoredRun stored) {
    const Schedule *schedule = &timer->options.schedule;
    Run *run = &timer->run;
    int64_t asked_ms =
        timer_is_calendar(timer) && !stored.in_flight ? stored.asked_ms : stored.due_ms;
    bool asked_by_retry = stored.triggered ? asked_ms < stored.trigger_ms : asked_ms < MS_MAX;
    bool retries = run->failed_attempts > 0 || (timer_is_calendar(timer) && asked_by_retry);

    run->phase = stored.in_flight ? PHASE_SENT : retries ? PHASE_RETRY : PHASE_IDLE;
    run->retry_ms = asked_ms;
    run->trigger_ms = !stored.triggered       ? NEVER
                      : stored.trigger_ms > 0 ? stored.trigger_ms
                                              : asked_ms;
    if (stored.in_flight)
        run->age_ms = stored.due_ms;
    if (timer_is_calendar(timer))
        return;
    timer->spent_ms = stored.spent_ms;
    timer->passed_ms = run->phase == PHASE_IDLE ? -1 : stored.due_ms;
    if (run->phase != PHASE_IDLE || schedule->kind == SCHEDULE_ONCE)
        return;
    /* Older releases noted a dropped slot only by being due after it. */
    if (stored.due_ms - schedule->period_ms > timer->cursor_ms)
        timer->spent_ms = max64(timer->spent_ms, stored.due_ms - schedule->period_ms);
    slots_rewind(timer);
}

static void code_attempts(Codec *codec, Timer *timer, AttemptRecord *last, StoredRun *stored) {
    Run *run = &timer->run;

    timer->options.tries =
        (uint16_t)codec_tagged_number(codec, 2, timer->options.tries, 0, UINT16_MAX);
    stored->in_flight = codec_tagged_flag(codec, 4, stored->in_flight);
    run->guarded_slots = (uint16_t)codec_tagged_number(codec, 6, run->guarded_slots, 0, UINT16_MAX);
    last->outcome = (uint8_t)codec_tagged_number(codec, 8, last->outcome, 0, OUTCOME_STOPPED);
    last->code = (int16_t)codec_tagged_number(codec, 10, last->code, NO_CODE, UINT8_MAX);
    last->ended_ms = codec_tagged_number(codec, 12, last->ended_ms, 0, MS_MAX);
    last->took_ms = codec_tagged_number(codec, 14, last->took_ms, UNKNOWN_MS, MS_MAX);
    run->failures_in_a_row =
        (uint32_t)codec_tagged_number(codec, 16, run->failures_in_a_row, 0, UINT32_MAX);
    run->age_ms =
        codec_tagged_number(codec, 18, run->failed_attempts > 0 ? run->age_ms : 0, 0, MS_MAX);
    stored->spent_ms = codec_tagged_number(codec, 20, stored->spent_ms, 0, MS_MAX);
    run->gave_up = codec_tagged_flag(codec, 22, run->gave_up);
    run->interrupted = codec_tagged_flag(codec, 24, run->interrupted);
    run->interrupted_boots =
        (uint8_t)codec_tagged_number(codec, 26, run->interrupted_boots, 0, UINT8_MAX);
    codec->bad |= !timer->options.held && (stored->in_flight || run->failures_in_a_row > 0);
}

/* Only within a window can a slot be between two seconds. */
static int64_t code_date(Codec *codec, const Record *record, int tag, int64_t unix_ms) {
    int64_t unit_ms = record->every_ms > 0 ? 1 : MS_PER_SEC;

    return unit_ms * codec_tagged_number(codec, tag, unix_ms / unit_ms, 0,
                                         (YEAR_10000_SEC + SEC_PER_DAY) * MS_PER_SEC / unit_ms);
}

static void code_calendar(Codec *codec, Record *record, StoredRun *stored) {
    Timer *timer = &record->saved.timer;
    CalendarPosition *position = &record->saved.position;

    codec_keep(codec, record->at, codec_tagged_string(codec, 29, record->at, SCHEDULE_BYTES_MAX));
    if (!record->at[0])
        return;
    if (!codec->out && timer->options.schedule.period_ms > 1)
        record->every_ms = timer->options.schedule.period_ms;
    position->high_water_ms = code_date(codec, record, 30, position->high_water_ms);
    position->from_ms = code_date(codec, record, 32, position->from_ms);
    position->fired_ms = code_date(codec, record, 34, position->fired_ms);
    position->fired_offset_sec = (int32_t)codec_tagged_number(codec, 36, position->fired_offset_sec,
                                                              -2 * SEC_PER_DAY, 2 * SEC_PER_DAY);
    timer->run.n_slots =
        (uint32_t)codec_tagged_number(codec, 38, timer->run.n_slots, 0, UINT32_MAX);
    position->pending_ms = code_date(codec, record, 40, position->pending_ms);
    position->n_pending =
        (uint32_t)codec_tagged_number(codec, 42, position->n_pending, 0, UINT32_MAX);
    stored->asked_ms =
        MS_MAX - codec_tagged_number(codec, 44, MS_MAX - stored->asked_ms, 0, MS_MAX);
    position->date_is_unproven = codec_tagged_flag(codec, 46, position->date_is_unproven);
    position->pause_awaits_date = codec_tagged_flag(codec, 48, position->pause_awaits_date);
    position->suppressed_first_ms =
        code_date(codec, record, 50,
                  position->suppressed_first_ms + (record->every_ms > 0 ? 0 : MS_PER_SEC - 1));
    position->suppressed_last_ms = code_date(codec, record, 52, position->suppressed_last_ms);
    position->began_age_ms = codec_tagged_number(codec, 54, position->began_age_ms, 0, MS_MAX);
    position->began_in_gap = codec_tagged_flag(codec, 56, position->began_in_gap) ||
                             (position->date_is_unproven && timer->gap_share != GAP_SHARE_ALL);
}

static void code_windows(Codec *codec, Record *record) {
    CalendarPosition *position = &record->saved.position;

    if (!record->at[0])
        return;
    codec_keep(codec, record->until,
               codec_tagged_string(codec, 61, record->until, UNTIL_BYTES_MAX));
    codec_keep(codec, record->location,
               codec_tagged_string(codec, 63, record->location, LOCATION_BYTES_MAX));
    /* In the file, -1 stands for `tried_old_schedule`. */
    int64_t tried = position->tried_old_schedule ? -1 : position->tried_opens_ms;

    tried = codec_tagged_number(codec, 64, record->until[0] ? tried : 0, -1, MS_MAX);
    position->tried_old_schedule = tried < 0;
    position->tried_opens_ms = max64(0, tried);
}

static void code_long_attempts(Codec *codec, Run *run, int64_t *failure_ages_ms) {
    run->failed_before_long_attempt = (uint16_t)codec_tagged_number(
        codec, 76, run->failed_before_long_attempt, 0, run->failed_attempts);
    failure_ages_ms[0] = codec_tagged_number(codec, 78, failure_ages_ms[0], 0, MS_MAX);
    failure_ages_ms[1] = codec_tagged_number(codec, 80, failure_ages_ms[1], 0, MS_MAX);
}

static void code_unmet(Codec *codec, HandlerState *state) {
    state->unmet_in_a_row =
        (uint32_t)codec_tagged_number(codec, 82, state->unmet_in_a_row, 0, UINT32_MAX);
    codec_keep(codec, state->unmet_note,
               codec_tagged_string(codec, 83, state->unmet_note, NOTE_BYTES_MAX));
    codec->bad |= !note_is_valid(state->unmet_note);
}

static void code_stop_and_run_by_hand(Codec *codec, Record *record) {
    CalendarPosition *position = &record->saved.position;
    HandlerState *state = &record->saved.handler_state;
    Run *run = &record->saved.timer.run;

    run->is_stopped = codec_tagged_flag(codec, 90, run->is_stopped);
    run->overrides_pause = codec_tagged_flag(codec, 92, run->overrides_pause);
    if (!record->at[0])
        return;
    position->stopped_first_ms =
        codec_tagged_number(codec, 94, position->stopped_first_ms, 0, MS_MAX);
    position->stopped_last_ms =
        codec_tagged_number(codec, 96, position->stopped_last_ms, 0, MS_MAX);
    state->trigger_for_ms =
        codec_tagged_number(codec, 98, state->trigger_for_ms, 0, DURATION_MS_MAX);
    state->trigger_lapses_ms = codec_tagged_number(codec, 100, state->trigger_lapses_ms, 0, MS_MAX);
}

/*
 * A fire in flight has been out for as long as its timer has aged since, unless a pause or a credit
 * came in between. So only the difference is stored, and it is 0 in the records of older releases.
 */
static void code_sent_time(Codec *codec, Record *record, const StoredRun *stored, int64_t age_us) {
    HandlerState *state = &record->saved.handler_state;
    int64_t by_age_ms = (record->checkpoint.virtual_us - age_us) / US_PER_MS + stored->due_ms;

    if (stored->in_flight)
        state->sent_ms = by_age_ms + codec_tagged_number(codec, 102, state->sent_ms - by_age_ms,
                                                         -MS_MAX, MS_MAX);
}

static bool calendar_is_sound(Record *record) {
    Schedule *schedule = &record->saved.timer.options.schedule;
    CalendarSpec spec = record_spec(record);
    bool periodic = schedule->kind == SCHEDULE_EVERY;

    *schedule = (Schedule){SCHEDULE_AT};
    return periodic && calendar_read_stored(&spec, &record->parsed) &&
           (record->every_ms == 0 || (record->until[0] && record->every_ms >= WINDOW_EVERY_MS_MIN));
}

static void code_timer(Codec *codec, Record *record, StoredRun *stored) {
    Timer *timer = &record->saved.timer;
    HandlerState *handler_state = &record->saved.handler_state;
    AttemptRecord *last = &handler_state->last;
    int64_t *virtual_us = &record->checkpoint.virtual_us;

    timer->id = codec_number(codec, timer->id, 1, COUNT_MAX);
    *virtual_us = codec_number(codec, *virtual_us, 0, US_MAX);
    int64_t age_us = codec_number(
        codec, timer->paused ? timer->paused_age_us : *virtual_us - timer->origin_us, 0, US_MAX);
    timer->paused = codec_flag(codec, timer->paused);
    if (timer->paused)
        timer->paused_age_us = age_us;
    else
        timer->origin_us = *virtual_us - age_us;
    code_options(codec, &timer->options);

    timer->cursor_ms = codec_number(codec, timer->cursor_ms, 0, age_us / US_PER_MS);
    stored->due_ms = codec_number(codec, stored->due_ms, 0, MS_MAX);
    stored->triggered = codec_flag(codec, stored->triggered);
    timer->run.failed_attempts =
        (uint16_t)codec_number(codec, timer->run.failed_attempts, 0, UINT16_MAX);
    timer->gap_share = (uint8_t)codec_number(codec, timer->gap_share, 0, GAP_SHARE_NONE_YET);
    timer->gap_end_ms = codec_number(codec, timer->gap_end_ms, 0, MS_MAX);
    timer->gap_lead_ms = codec_number(codec, timer->gap_lead_ms, 0, MS_MAX);

    timer->fires = codec_number(codec, timer->fires, 0, COUNT_MAX);
    timer->skipped = codec_number(codec, timer->skipped, 0, COUNT_MAX);
    timer->dropped = (uint32_t)codec_number(codec, timer->dropped, 0, UINT32_MAX);
    timer->total_failures = (uint32_t)codec_number(codec, timer->total_failures, 0, UINT32_MAX);

    Span name = codec_string(codec, timer->name, NAME_BYTES_MAX);
    codec_keep(codec, timer->name, name);
    codec->bad |= name_problem(timer->name, name.length) != NULL;
    record->payload = codec_string(codec, timer->options.payload ? timer->options.payload : "",
                                   PAYLOAD_BYTES_MAX);
    code_attempts(codec, timer, last, stored);
    timer->options.wake = codec_tagged_flag(codec, 28, timer->options.wake);
    code_calendar(codec, record, stored);
    last->in_gap = codec_tagged_flag(codec, 58, last->in_gap);
    code_windows(codec, record);
    timer->drops_in_a_row =
        (uint16_t)codec_tagged_number(codec, 66, timer->drops_in_a_row, 0, UINT16_MAX);
    timer->run.was_long_and_interrupted =
        codec_tagged_flag(codec, 68, timer->run.was_long_and_interrupted);
    timer->options.from_file = codec_tagged_flag(codec, 70, timer->options.from_file);
    timer->options.from_card = codec_tagged_flag(codec, 72, timer->options.from_card);
    stored->trigger_ms = codec_tagged_number(codec, 74, stored->trigger_ms, 0, MS_MAX);
    code_long_attempts(codec, &timer->run, handler_state->failure_ages_ms);
    code_unmet(codec, handler_state);
    timer->run.slot_is_unserved = codec_tagged_flag(codec, 84, timer->run.slot_is_unserved);
    handler_state->noted_in_a_row =
        (uint32_t)codec_tagged_number(codec, 86, handler_state->noted_in_a_row, 0, UINT32_MAX);
    handler_state->terms.rejoins = codec_tagged_flag(
        codec, 88,
        stored->in_flight && handler_state->terms.rejoins && !handler_state->is_continuous);
    code_stop_and_run_by_hand(codec, record);
    code_sent_time(codec, record, stored, age_us);
    timer->run.has_yet_to_start = codec_tagged_flag(codec, 104, timer->run.has_yet_to_start);
}

void record_put_checkpoint(Text *out, RecordType type, const Checkpoint *checkpoint) {
    size_t begin = frame_begin(out, (char)type);
    Checkpoint copy = *checkpoint;

    code_checkpoint(&(Codec){.out = out}, &copy);
    frame_end(out, begin);
}

void record_put_timer(Text *out, const Timer *timer, int64_t now_us) {
    size_t begin = frame_begin(out, RECORD_TIMER);
    const Calendar *calendar = schedule_calendar(&timer->options.schedule);
    CalendarSpec spec = calendar ? calendar_spec(calendar) : (CalendarSpec){"", "", ""};
    StoredRun stored = to_stored(timer);
    Record copy;

    snapshot_take(&copy.saved, timer);
    memcpy(copy.at, spec.at, strlen(spec.at) + 1);
    memcpy(copy.until, spec.until, strlen(spec.until) + 1);
    memcpy(copy.location, spec.location, strlen(spec.location) + 1);
    copy.every_ms = spec.every_ms;
    copy.checkpoint.virtual_us = now_us;
    code_timer(&(Codec){.out = out}, &copy, &stored);
    frame_end(out, begin);
}

void record_put_removal(Text *out, int64_t id) {
    size_t begin = frame_begin(out, RECORD_REMOVAL);

    codec_number(&(Codec){.out = out}, id, 1, COUNT_MAX);
    frame_end(out, begin);
}

/* A payload is copied into events as it is, so it has to be one line of JSON. */
static bool payload_is_sound(Span payload) {
    return payload.length == 0 ||
           (scan_valid(payload) && !memchr(payload.data, '\n', payload.length));
}

/* Format 1 is format 2 without tagged fields. It knew one RTC, no network, and no giving up. */
static void upgrade(Record *record) {
    Gap *gap = &record->checkpoint.gap;
    Timer *timer = &record->saved.timer;

    timer->run.failures_in_a_row = timer->options.held ? timer->run.failed_attempts : 0;
    timer->run.age_ms = max64(0, timer->run.retry_ms - 1); /* its last attempt was before that */
    gap->rtc_is_unnamed = gap->has_rtc_anchor;
    if (gap->state == GAP_MEASURED || gap->state == GAP_ESTIMATED)
        gap->source = gap->state == GAP_MEASURED ? GAP_BY_RTC : GAP_BY_CLOCK;
}

static void read_timer(Codec *codec, Record *record) {
    StoredRun stored = {0};

    code_timer(codec, record, &stored);
    codec->bad |= record->at[0] && !calendar_is_sound(record);
    from_stored(&record->saved.timer, stored);
}

bool record_read(const Frame *frame, Record *record) {
    Codec codec = {.in = frame->body};

    memset(record, 0, offsetof(Record, parsed));
    record->type = (RecordType)frame->type;
    if (frame->type == RECORD_OPENING || frame->type == RECORD_CLOSING)
        code_checkpoint(&codec, &record->checkpoint);
    else if (frame->type == RECORD_TIMER)
        read_timer(&codec, record);
    else if (frame->type == RECORD_REMOVAL)
        record->saved.timer.id = codec_number(&codec, 0, 1, COUNT_MAX);
    else
        return false;
    if (frame->format == 1)
        upgrade(record);
    else
        codec_pass_unknown(&codec);
    return frame->format >= 1 && frame->format <= STATE_FORMAT && !codec.bad &&
           codec.in.length == 0 && payload_is_sound(record->payload);
}
