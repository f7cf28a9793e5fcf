#include "store/record.h"

#include "calendar/notation.h"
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

static void code_witnesses(Codec *codec, Gap *gap) {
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

static void code_moment(Codec *codec, Moment *moment) {
    moment->virtual_us = codec_number(codec, moment->virtual_us, 0, US_MAX);
    moment->boot_us = codec_number(codec, moment->boot_us, 0, US_MAX);
    moment->last_id = codec_number(codec, moment->last_id, 0, COUNT_MAX);
    moment->max_timers = codec_number(codec, moment->max_timers, 0, UINT32_MAX);
    moment->simulated = codec_flag(codec, moment->simulated);
    code_gap(codec, &moment->gap);
    codec_keep(codec, moment->boot_id, codec_string(codec, moment->boot_id, BOOT_ID_MAX));
    code_witnesses(codec, &moment->gap);
    moment->date_offset_us =
        codec_tagged_number(codec, 18, moment->date_offset_us, -US_MAX, US_MAX);
    moment->gap.cut_off_ms = codec_tagged_number(codec, 20, moment->gap.cut_off_ms, 0, MS_MAX);
}

static void code_options(Codec *codec, TimerOptions *options) {
    options->periodic = codec_flag(codec, options->periodic);
    options->period_ms = codec_number(codec, options->by_calendar ? 1 : options->period_ms,
                                      options->periodic, DURATION_MS_MAX);
    options->max_gap_ms = codec_number(codec, options->max_gap_ms, NO_MAX_GAP, DURATION_MS_MAX);
    options->deadline_ms = codec_number(codec, options->deadline_ms, 0, DURATION_MS_MAX);
    options->accuracy_ms = codec_number(codec, options->accuracy_ms, 0, DURATION_MS_MAX);
    options->owner = (uint32_t)codec_number(codec, options->owner, 0, UINT32_MAX);
    options->held = codec_flag(codec, options->held);
    options->log = (uint8_t)codec_number(codec, options->log, TIMER_LOG_AUTO, TIMER_LOG_NONE);
}

static void code_attempts(Codec *codec, Timer *timer, Attempts *attempts) {
    timer->options.tries =
        (uint16_t)codec_tagged_number(codec, 2, timer->options.tries, 0, UINT16_MAX);
    timer->in_flight = codec_tagged_flag(codec, 4, timer->in_flight);
    timer->overdue = codec_tagged_flag(codec, 6, timer->overdue);
    attempts->outcome =
        (uint8_t)codec_tagged_number(codec, 8, attempts->outcome, 0, OUTCOME_INTERRUPTED);
    attempts->code = (int16_t)codec_tagged_number(codec, 10, attempts->code, NO_CODE, UINT8_MAX);
    attempts->ended_ms = codec_tagged_number(codec, 12, attempts->ended_ms, 0, MS_MAX);
    attempts->took_ms = codec_tagged_number(codec, 14, attempts->took_ms, UNKNOWN_MS, MS_MAX);
    attempts->failing = (uint32_t)codec_tagged_number(codec, 16, attempts->failing, 0, UINT32_MAX);
    attempts->tried_ms = codec_tagged_number(codec, 18, attempts->tried_ms, 0, MS_MAX);
    attempts->given_up_ms = codec_tagged_number(codec, 20, attempts->given_up_ms, 0, MS_MAX);
    attempts->gave_up = codec_tagged_flag(codec, 22, attempts->gave_up);
    attempts->cut = codec_tagged_flag(codec, 24, attempts->cut);
    attempts->cut_boots = (unsigned)codec_tagged_number(codec, 26, attempts->cut_boots, 0, 2) & 3;
    codec->bad |= !timer->options.held && (timer->in_flight || attempts->failing > 0);
}

static int64_t code_date(Codec *codec, int tag, int64_t unix_sec) {
    return codec_tagged_number(codec, tag, unix_sec, 0, YEAR_10000_SEC + SEC_PER_DAY);
}

static void code_calendar(Codec *codec, Record *record) {
    Calendar *calendar = &record->calendar;
    Mistake mistake;

    codec_keep(codec, record->at, codec_tagged_string(codec, 29, record->at, SCHEDULE_BYTES_MAX));
    if (!record->at[0])
        return;
    calendar->done = code_date(codec, 30, calendar->done);
    calendar->from = code_date(codec, 32, calendar->from);
    calendar->fired = code_date(codec, 34, calendar->fired);
    calendar->fired_offset = (int32_t)codec_tagged_number(codec, 36, calendar->fired_offset,
                                                          -2 * SEC_PER_DAY, 2 * SEC_PER_DAY);
    calendar->n_owed = (uint32_t)codec_tagged_number(codec, 38, calendar->n_owed, 0, UINT32_MAX);
    calendar->banked = code_date(codec, 40, calendar->banked);
    calendar->n_banked =
        (uint32_t)codec_tagged_number(codec, 42, calendar->n_banked, 0, UINT32_MAX);
    calendar->retry_ms =
        NOT_DUE_MS - codec_tagged_number(codec, 44, NOT_DUE_MS - calendar->retry_ms, 0, NOT_DUE_MS);
    calendar->fresh = codec_tagged_flag(codec, 46, calendar->fresh);
    calendar->unbanked = codec_tagged_flag(codec, 48, calendar->unbanked);
    codec->bad |= !codec->out && (!record->timer.options.periodic ||
                                  !notation_parse(record->at, &calendar->schedule, &mistake));
}

static void code_timer(Codec *codec, Record *record) {
    Timer *timer = &record->timer;
    int64_t *virtual_us = &record->moment.virtual_us;

    timer->id = codec_number(codec, timer->id, 1, COUNT_MAX);
    *virtual_us = codec_number(codec, *virtual_us, 0, US_MAX);
    int64_t age_us = codec_number(codec, timer_age_us(timer, *virtual_us), 0, US_MAX);
    timer->paused = codec_flag(codec, timer->paused);
    if (timer->paused)
        timer->paused_age_us = age_us;
    else
        timer->origin_us = *virtual_us - age_us;
    code_options(codec, &timer->options);

    timer->cursor_ms = codec_number(codec, timer->cursor_ms, 0, age_us / US_PER_MS);
    timer->due_ms = codec_number(codec, timer->due_ms, 0, MS_MAX);
    timer->triggered = codec_flag(codec, timer->triggered);
    timer->failures = (uint16_t)codec_number(codec, timer->failures, 0, UINT16_MAX);
    Standing standing = (Standing)codec_number(codec, timer->standing, 0, STANDING_PENDING_NOW);
    timer->standing = standing & 3;
    timer->gap_end_ms = codec_number(codec, timer->gap_end_ms, 0, MS_MAX);
    timer->gap_lead_ms = codec_number(codec, timer->gap_lead_ms, 0, MS_MAX);

    timer->fires = codec_number(codec, timer->fires, 0, COUNT_MAX);
    timer->skipped = codec_number(codec, timer->skipped, 0, COUNT_MAX);
    timer->dropped = (uint32_t)codec_number(codec, timer->dropped, 0, UINT32_MAX);
    timer->failed = (uint32_t)codec_number(codec, timer->failed, 0, UINT32_MAX);

    Span name = codec_string(codec, timer->name, NAME_BYTES_MAX);
    codec_keep(codec, timer->name, name);
    codec->bad |= name_problem(timer->name, name.length) != NULL;
    record->payload = codec_string(codec, timer->options.payload ? timer->options.payload : "",
                                   PAYLOAD_BYTES_MAX);
    code_attempts(codec, timer, &record->attempts);
    timer->options.wake = codec_tagged_flag(codec, 28, timer->options.wake);
    code_calendar(codec, record);
}

void record_put_moment(Text *out, RecordType type, const Moment *moment) {
    size_t begin = frame_begin(out, (char)type);
    Moment copy = *moment;

    code_moment(&(Codec){.out = out}, &copy);
    frame_end(out, begin);
}

void record_put_timer(Text *out, const Timer *timer, const Attempts *attempts, int64_t now_us) {
    size_t begin = frame_begin(out, RECORD_TIMER);
    Record copy;

    copy.timer = *timer;
    copy.attempts = *attempts;
    copy.at[0] = '\0';
    if (timer->options.by_calendar) {
        memcpy(&copy.calendar, timer->options.calendar, offsetof(Calendar, at));
        memcpy(copy.at, timer->options.calendar->at, strlen(timer->options.calendar->at) + 1);
    }
    copy.moment.virtual_us = now_us;
    code_timer(&(Codec){.out = out}, &copy);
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
    Gap *gap = &record->moment.gap;

    record->attempts.failing = record->timer.options.held ? record->timer.failures : 0;
    gap->rtc_is_unnamed = gap->has_rtc_anchor;
    if (gap->state == GAP_MEASURED || gap->state == GAP_ESTIMATED)
        gap->source = gap->state == GAP_MEASURED ? GAP_BY_RTC : GAP_BY_CLOCK;
}

bool record_read(const Frame *frame, Record *record) {
    Codec codec = {.in = frame->body};

    *record = (Record){.type = (RecordType)frame->type};
    if (frame->type == RECORD_OPENING || frame->type == RECORD_CLOSING)
        code_moment(&codec, &record->moment);
    else if (frame->type == RECORD_TIMER)
        code_timer(&codec, record);
    else if (frame->type == RECORD_REMOVAL)
        record->timer.id = codec_number(&codec, 0, 1, COUNT_MAX);
    else
        return false;
    if (frame->format == 1)
        upgrade(record);
    else
        codec_pass_unknown(&codec);
    return frame->format >= 1 && frame->format <= STATE_FORMAT && !codec.bad &&
           codec.in.length == 0 && payload_is_sound(record->payload);
}
