#include "store/frame.h"

/* 0xff never occurs in UTF-8, so no name or payload can pass for the start of a frame. */
#define MAGIC "\xffN"

enum { FORMAT_AT = 2, TYPE_AT = 3, LENGTH_AT = 4, BODY_AT = 6, CHECKSUM_BYTES = 4 };

/* CRC-32 as in zlib. */
uint32_t frame_checksum(const char *bytes, size_t length) {
    static uint32_t table[256]; /* constant once it has been filled */
    uint32_t crc = UINT32_MAX;

    for (uint32_t byte = table[255] ? 256 : 0; byte < 256; byte++) {
        table[byte] = byte;
        for (int bit = 0; bit < 8; bit++)
            table[byte] = table[byte] >> 1 ^ (table[byte] & 1) * 0xedb88320U;
    }
    for (size_t i = 0; i < length; i++)
        crc = crc >> 8 ^ table[(crc ^ (uint8_t)bytes[i]) & 0xff];
    return ~crc;
}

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
