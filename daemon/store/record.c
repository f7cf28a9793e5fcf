#include "store/record.h"

#include "wire/scan.h"

/* Far beyond any real value, and low enough that no sum of a few can overflow. */
#define MS_MAX (4 * AGE_MS_MAX)
#define US_MAX (MS_MAX * US_PER_MS)
#define COUNT_MAX (INT64_MAX / 2)

/*
 * Each record's layout is written once, as a function that passes every field through a Codec.
 * The same function encodes or decodes, so the two cannot come to differ.
 */
typedef struct Codec {
    Text *out; /* NULL when decoding */
    Span in;
    bool bad;
} Codec;

static void put_number(Text *out, int64_t value) {
    uint64_t rest = value < 0 ? ~((uint64_t)value << 1) : (uint64_t)value << 1;
    uint8_t bytes[10];
    size_t length = 0;

    for (; rest >= 0x80; rest >>= 7)
        bytes[length++] = (uint8_t)(rest | 0x80);
    bytes[length++] = (uint8_t)rest;
    text_bytes(out, bytes, length);
}

static int64_t get_number(Codec *codec) {
    uint64_t zigzag = 0;

    for (int shift = 0; shift < 64 && codec->in.length > 0; shift += 7) {
        uint8_t byte = (uint8_t)*codec->in.data++;
        codec->in.length--;
        zigzag |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return (int64_t)(zigzag & 1 ? ~(zigzag >> 1) : zigzag >> 1);
    }
    codec->bad = true;
    return 0;
}

static int64_t number(Codec *codec, int64_t value, int64_t lowest, int64_t highest) {
    if (codec->out) {
        put_number(codec->out, value);
        return value;
    }
    value = get_number(codec);
    codec->bad |= value < lowest || value > highest;
    return codec->bad ? lowest : value;
}

static bool flag(Codec *codec, bool value) {
    return number(codec, value, 0, 1) != 0;
}

static Span string(Codec *codec, const char *value, int64_t longest) {
    size_t length = (size_t)number(codec, (int64_t)strlen(value), 0, longest);

    if (codec->out) {
        text_bytes(codec->out, value, length);
        return (Span){value, length};
    }
    if (length > codec->in.length) {
        codec->bad = true;
        length = 0;
    }
    Span result = {codec->in.data, length};
    codec->in = (Span){result.data + length, codec->in.length - length};
    return result;
}

static size_t word(Codec *codec, char *value, int64_t longest) {
    Span span = string(codec, value, longest);

    if (!codec->out && span.length > 0)
        memcpy(value, span.data, span.length);
    value[span.length] = '\0';
    return span.length;
}

static void code_anchor(Codec *codec, Anchor *anchor) {
    anchor->virtual_ms = number(codec, anchor->virtual_ms, 0, MS_MAX);
    anchor->reading_ms = number(codec, anchor->reading_ms, -MS_MAX, MS_MAX);
}

static void code_gap(Codec *codec, Gap *gap) {
    gap->state = (GapState)number(codec, gap->state, GAP_NONE, GAP_UNKNOWN);
    gap->open = flag(codec, gap->open);
    gap->clamped = flag(codec, gap->clamped);
    gap->backward = flag(codec, gap->backward);
    gap->has_rtc_anchor = flag(codec, gap->has_rtc_anchor);
    gap->raw_ms = number(codec, gap->raw_ms, -MS_MAX, MS_MAX);
    gap->applied_ms = number(codec, gap->applied_ms, 0, MS_MAX);
    gap->estimated_ms = number(codec, gap->estimated_ms, 0, MS_MAX);
    gap->recent_ms = number(codec, gap->recent_ms, -MS_MAX, MS_MAX);
    code_anchor(codec, &gap->wall);
    code_anchor(codec, &gap->rtc);
    code_anchor(codec, &gap->latest_wall);
}

static void code_moment(Codec *codec, Moment *moment) {
    moment->virtual_us = number(codec, moment->virtual_us, 0, US_MAX);
    moment->boot_us = number(codec, moment->boot_us, 0, US_MAX);
    moment->last_id = number(codec, moment->last_id, 0, COUNT_MAX);
    moment->max_timers = number(codec, moment->max_timers, 0, UINT32_MAX);
    moment->simulated = flag(codec, moment->simulated);
    code_gap(codec, &moment->gap);
    word(codec, moment->boot_id, BOOT_ID_MAX);
}

static void code_options(Codec *codec, TimerOptions *options) {
    options->periodic = flag(codec, options->periodic);
    options->period_ms = number(codec, options->period_ms, options->periodic, DURATION_MS_MAX);
    options->max_gap_ms = number(codec, options->max_gap_ms, NO_MAX_GAP, DURATION_MS_MAX);
    options->deadline_ms = number(codec, options->deadline_ms, 0, DURATION_MS_MAX);
    options->accuracy_ms = number(codec, options->accuracy_ms, 0, DURATION_MS_MAX);
    options->owner = (uint32_t)number(codec, options->owner, 0, UINT32_MAX);
    options->held = flag(codec, options->held);
    options->log = (uint8_t)number(codec, options->log, TIMER_LOG_AUTO, TIMER_LOG_NONE);
}

/* Returns the payload. */
static Span code_timer(Codec *codec, Timer *timer, int64_t *virtual_us) {
    timer->id = number(codec, timer->id, 1, COUNT_MAX);
    *virtual_us = number(codec, *virtual_us, 0, US_MAX);
    int64_t age_us = number(codec, timer_age_us(timer, *virtual_us), 0, US_MAX);
    timer->paused = flag(codec, timer->paused);
    if (timer->paused)
        timer->paused_age_us = age_us;
    else
        timer->origin_us = *virtual_us - age_us;
    code_options(codec, &timer->options);

    timer->cursor_ms = number(codec, timer->cursor_ms, 0, age_us / US_PER_MS);
    timer->due_ms = number(codec, timer->due_ms, 0, MS_MAX);
    timer->triggered = flag(codec, timer->triggered);
    timer->failures = (uint16_t)number(codec, timer->failures, 0, UINT16_MAX);
    Standing standing = (Standing)number(codec, timer->standing, 0, STANDING_PENDING_NOW);
    timer->standing = standing & 3;
    timer->gap_end_ms = number(codec, timer->gap_end_ms, 0, MS_MAX);
    timer->gap_lead_ms = number(codec, timer->gap_lead_ms, 0, MS_MAX);

    timer->fires = number(codec, timer->fires, 0, COUNT_MAX);
    timer->skipped = number(codec, timer->skipped, 0, COUNT_MAX);
    timer->dropped = (uint32_t)number(codec, timer->dropped, 0, UINT32_MAX);
    timer->failed = (uint32_t)number(codec, timer->failed, 0, UINT32_MAX);

    size_t name_length = word(codec, timer->name, NAME_BYTES_MAX);
    codec->bad |= name_problem(timer->name, name_length) != NULL;
    return string(codec, timer->options.payload ? timer->options.payload : "", PAYLOAD_BYTES_MAX);
}

void record_put_moment(Text *out, RecordType type, const Moment *moment) {
    size_t begin = frame_begin(out, (char)type);
    Moment copy = *moment;

    code_moment(&(Codec){.out = out}, &copy);
    frame_end(out, begin);
}

void record_put_timer(Text *out, const Timer *timer, int64_t now_us) {
    size_t begin = frame_begin(out, RECORD_TIMER);
    Timer copy = *timer;

    /* If this record is ever read, the fire in flight was not answered: the next one is a retry. */
    if (copy.in_flight && copy.failures < UINT16_MAX)
        copy.failures++;
    code_timer(&(Codec){.out = out}, &copy, &now_us);
    frame_end(out, begin);
}

void record_put_removal(Text *out, int64_t id) {
    size_t begin = frame_begin(out, RECORD_REMOVAL);

    put_number(out, id);
    frame_end(out, begin);
}

/* A payload is copied into events as it is, so it has to be one line of JSON. */
static bool payload_is_sound(Span payload) {
    return payload.length == 0 ||
           (scan_valid(payload) && !memchr(payload.data, '\n', payload.length));
}

bool record_read(const Frame *frame, Record *record) {
    Codec codec = {.in = frame->body};

    *record = (Record){.type = (RecordType)frame->type};
    if (frame->type == RECORD_OPENING || frame->type == RECORD_CLOSING)
        code_moment(&codec, &record->moment);
    else if (frame->type == RECORD_TIMER)
        record->payload = code_timer(&codec, &record->timer, &record->moment.virtual_us);
    else if (frame->type == RECORD_REMOVAL)
        record->timer.id = number(&codec, 0, 1, COUNT_MAX);
    else
        return false;
    return frame->format == STATE_FORMAT && !codec.bad && codec.in.length == 0 &&
           payload_is_sound(record->payload);
}
