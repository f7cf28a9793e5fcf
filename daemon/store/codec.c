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
