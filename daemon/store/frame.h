/*
 * The frame around each record of the state file (docs/state.md). It is the same in every format,
 * so that any release can tell a newer file from a damaged one.
 */
#pragma once

#include "base/text.h"

enum {
    STATE_FORMAT = 2,
    FRAME_OVERHEAD = 10,
    FRAME_BYTES_MAX = 1408,
};

typedef struct Frame {
    uint8_t format;
    char type;
    Span body;
} Frame;

/* Add the body to `out` between these two. */
size_t frame_begin(Text *out, char type);
void frame_end(Text *out, size_t begin);

/* Whether a whole frame with a right checksum starts at the first byte. */
bool frame_read(Span bytes, Frame *frame);

uint32_t frame_checksum(const char *bytes, size_t length);
