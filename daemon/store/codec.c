#include "store/codec.h"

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

int64_t codec_number(Codec *codec, int64_t value, int64_t lowest, int64_t highest) {
    if (codec->out) {
        put_number(codec->out, value);
        return value;
    }
    value = get_number(codec);
    codec->bad |= value < lowest || value > highest;
    return codec->bad ? lowest : value;
}

bool codec_flag(Codec *codec, bool value) {
    return codec_number(codec, value, 0, 1) != 0;
}

Span codec_string(Codec *codec, const char *value, int64_t longest) {
    size_t length = (size_t)codec_number(codec, (int64_t)strlen(value), 0, longest);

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

/* Passes the fields with a lower tag. Returns whether the value of this one comes next. */
static bool find_tag(Codec *codec, int64_t tag) {
    while (codec->in.length > 0 && !codec->bad) {
        Span before = codec->in;
        int64_t found = get_number(codec);

        if (found > tag)
            codec->in = before;
        if (found >= tag)
            return found == tag;
        if (found % 2 == 0)
            get_number(codec);
        else
            codec_string(codec, "", INT32_MAX);
    }
    return false;
}

static bool code_tag(Codec *codec, int tag, bool wanted) {
    if (!codec->out)
        return find_tag(codec, tag);
    if (wanted)
        put_number(codec->out, tag);
    return wanted;
}

int64_t codec_tagged_number(Codec *codec, int tag, int64_t value, int64_t lowest, int64_t highest) {
    return code_tag(codec, tag, value != 0) ? codec_number(codec, value, lowest, highest) : 0;
}

bool codec_tagged_flag(Codec *codec, int tag, bool value) {
    return codec_tagged_number(codec, tag, value, 0, 1) != 0;
}

Span codec_tagged_string(Codec *codec, int tag, const char *value, int64_t longest) {
    return code_tag(codec, tag, *value) ? codec_string(codec, value, longest) : (Span){"", 0};
}

void codec_pass_unknown(Codec *codec) {
    codec->bad |= find_tag(codec, INT32_MAX);
}

void codec_keep(const Codec *codec, char *array, Span string) {
    if (codec->out)
        return;
    memcpy(array, string.data, string.length);
    array[string.length] = '\0';
}

/* 0xff never occurs in UTF-8, so no name or payload can pass for the start of a frame. */
#define MAGIC "\xffN"

enum { CRC_STRIDE = 4 }; /* bytes at a time */
enum { FORMAT_AT = 2, TYPE_AT = 3, LENGTH_AT = 4, BODY_AT = 6, CHECKSUM_BYTES = 4 };

static void put_little_endian(char *at, size_t value, int bytes) {
    for (int i = 0; i < bytes; i++)
        at[i] = (char)(value >> 8 * i);
}

static uint32_t get_little_endian(const char *at, int bytes) {
    uint32_t value = 0;

    for (int i = 0; i < bytes; i++)
        value |= (uint32_t)(uint8_t)at[i] << 8 * i;
    return value;
}

/* Row n is for a byte that has n more after it. */
static void fill_crc_table(uint32_t table[CRC_STRIDE][256]) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;

        for (int row = 0; row < CRC_STRIDE; row++) {
            for (int bit = 0; bit < 8; bit++)
                crc = crc >> 1 ^ (crc & 1) * 0xedb88320U;
            table[row][byte] = crc;
        }
    }
}

/* CRC-32 as in zlib. */
uint32_t frame_checksum(const char *bytes, size_t length) {
    static uint32_t table[CRC_STRIDE][256]; /* constant once it has been filled */
    const uint8_t *at = (const uint8_t *)bytes;
    uint32_t crc = UINT32_MAX;

    if (table[0][1] == 0)
        fill_crc_table(table);
    for (; length >= CRC_STRIDE; length -= CRC_STRIDE, at += CRC_STRIDE)
        crc = table[3][(crc ^ at[0]) & 0xff] ^ table[2][(crc >> 8 ^ at[1]) & 0xff] ^
              table[1][(crc >> 16 ^ at[2]) & 0xff] ^ table[0][crc >> 24 ^ at[3]];
    for (; length > 0; length--)
        crc = crc >> 8 ^ table[0][(crc ^ *at++) & 0xff];
    return ~crc;
}

size_t frame_begin(Text *out, char type) {
    const char head[BODY_AT] = {MAGIC[0], MAGIC[1], [FORMAT_AT] = STATE_FORMAT, [TYPE_AT] = type};
    size_t begin = out->length;

    text_bytes(out, head, sizeof(head));
    return begin;
}

void frame_end(Text *out, size_t begin) {
    char *frame = out->data + begin, checksum[CHECKSUM_BYTES];
    size_t length = out->length - begin;

    put_little_endian(frame + LENGTH_AT, length - BODY_AT, 2);
    put_little_endian(checksum, frame_checksum(frame, length), CHECKSUM_BYTES);
    text_bytes(out, checksum, sizeof(checksum));
}

bool frame_read(Span bytes, Frame *frame) {
    if (bytes.length < FRAME_OVERHEAD || memcmp(bytes.data, MAGIC, 2) != 0)
        return false;
    size_t length = BODY_AT + get_little_endian(bytes.data + LENGTH_AT, 2);
    if (length + CHECKSUM_BYTES > bytes.length || length + CHECKSUM_BYTES > FRAME_BYTES_MAX ||
        frame_checksum(bytes.data, length) !=
            get_little_endian(bytes.data + length, CHECKSUM_BYTES))
        return false;
    *frame = (Frame){
        .format = (uint8_t)bytes.data[FORMAT_AT],
        .type = bytes.data[TYPE_AT],
        .body = {bytes.data + BODY_AT, length - BODY_AT},
    };
    return true;
}
