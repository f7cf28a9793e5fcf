/* The records of the state file (docs/architecture.md). Each is complete without any other. */
#pragma once

#include "core/checkpoint.h"
#include "core/timer.h"
#include "store/codec.h"

typedef enum RecordType {
    RECORD_OPENING = 'O', /* a Checkpoint that starts the file */
    RECORD_CLOSING = 'C', /* a Checkpoint that ends a save */
    RECORD_TIMER = 'T',
    RECORD_REMOVAL = 'R',
} RecordType;

typedef struct Record {
    RecordType type;
    Checkpoint checkpoint; /* of a timer's record, only virtual_us */
    Snapshot saved;        /* of a removal, only the id. Its options point to nothing yet */
    Span payload;          /* points into the frame */
    char at[SCHEDULE_BYTES_MAX + 1]; /* "" unless it is a calendar timer */
    char until[UNTIL_BYTES_MAX + 1], location[LOCATION_BYTES_MAX + 1];
    int64_t every_ms;
    ParsedCalendar parsed; /* last, since it is large and need not be cleared */
} Record;

/* Each needs FRAME_BYTES_MAX of room. */
void record_put_checkpoint(Text *out, RecordType type, const Checkpoint *checkpoint);
void record_put_timer(Text *out, const Timer *timer, int64_t now_us);
void record_put_removal(Text *out, int64_t id);

static inline CalendarSpec record_spec(const Record *record) {
    return (CalendarSpec){record->at, record->until, record->location, record->every_ms};
}

/* False unless every field is in range. */
bool record_read(const Frame *frame, Record *record);
