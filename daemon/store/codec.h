/* The bytes of a record in the state file: its fields, and its frame. */
#pragma once

#include "base/text.h"

/*
 * The fields of a record's body (docs/architecture.md).
 *
 * Each record's layout is written once, as a function that passes every field through a Codec. The
 * same function encodes or decodes, so the two cannot come to differ. Each call takes the value to
 * encode, and returns the value that was encoded or decoded.
 */

typedef struct Codec {
    Text *out; /* NULL when decoding */
    Span in;
    bool bad;
} Codec;

int64_t codec_number(Codec *codec, int64_t value, int64_t lowest, int64_t highest);
bool codec_flag(Codec *codec, bool value);
Span codec_string(Codec *codec, const char *value, int64_t longest);

/*
 * Tagged fields come last, by rising tag, and are left out when they are 0 or empty. A number has
 * an even tag and a string an odd one, so that a reader can pass those that it does not know.
 */
int64_t codec_tagged_number(Codec *codec, int tag, int64_t value, int64_t lowest, int64_t highest);
bool codec_tagged_flag(Codec *codec, int tag, bool value);
Span codec_tagged_string(Codec *codec, int tag, const char *value, int64_t longest);
void codec_pass_unknown(Codec *codec);

/* Puts what codec_string() gave back into the array that it was given. */
void codec_keep(const Codec *codec, char *array, Span string);

/*
 * The frame around each record of the state file (docs/architecture.md). It is the same in every
 * format, so that any release can tell a newer file from a damaged one.
 */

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
