#include "store/frame.h"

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
