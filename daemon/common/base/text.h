/* Text in fixed buffers. */
#pragma once

#include <stdarg.h>
#include <string.h>

#include "base/base.h"

/*
 * Text is built in memory that the caller owns, and never allocates. It is always terminated.
 * What does not fit is cut off and sets `overflow`, so a writer checks once, at the end.
 */

/* Bytes that belong to someone else, and need not be terminated. */
typedef struct Span {
    const char *data;
    size_t length;
} Span;

typedef struct Text {
    char *data;
    size_t length;
    size_t size;
    bool overflow;
} Text;

/* Declares a Text with its storage on the stack. */
#define TEXT(name, bytes)                                                                          \
    char name##_storage[bytes];                                                                    \
    Text name = text_on(name##_storage, sizeof(name##_storage))

Text text_on(char *storage, size_t size);
void text_clear(Text *text);
void text_drop_front(Text *text, size_t length);

/* For text_bytes(): adds as much of `bytes` as fits. */
void text_overflow(Text *text, const void *bytes);
void text_int(Text *text, int64_t value);
void text_printf(Text *text, const char *format, ...) PRINTF(2);
void text_vprintf(Text *text, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

static inline bool starts_with(const char *string, const char *prefix) {
    return strncmp(string, prefix, strlen(prefix)) == 0;
}

static inline bool span_equals(Span span, const char *string) {
    return strlen(string) == span.length && memcmp(span.data, string, span.length) == 0;
}

static inline size_t text_room(const Text *text) {
    return text->size - 1 - text->length;
}

/* Inline, so that adding a literal is a few stores. A reply is mostly literals. */
static inline void text_bytes(Text *text, const void *bytes, size_t length) {
    if (length > text_room(text)) {
        text_overflow(text, bytes);
        return;
    }
    char *end = text->data + text->length;
    text->length += length;
    memcpy(end, bytes, length);
    end[length] = '\0';
}

static inline void text_add(Text *text, const char *string) {
    text_bytes(text, string, strlen(string));
}

/* Adds `prefix`, typically ,"key": and then the value. */
static inline void text_field(Text *text, const char *prefix, int64_t value) {
    text_add(text, prefix);
    text_int(text, value);
}

static inline void text_flag(Text *text, const char *prefix, bool value) {
    text_add(text, prefix);
    text_add(text, value ? "true" : "false");
}

bool text_is_utf8(const char *string);

/* Adds a quoted JSON string. Bytes that are not UTF-8 become U+FFFD. */
void text_json_string(Text *text, const char *string, size_t length);

/* Adds untrusted text for a terminal or a log, with control characters escaped. JSON stays JSON. */
void text_printable(Text *text, const char *string, size_t length);
/* The same, but it adds at most that many bytes, and no part of a character. */
void text_printable_within(Text *text, const char *string, size_t length, size_t most);

/* Why something failed, in words for the person who has to fix it. */
typedef struct ErrorMessage {
    char text[768];
} ErrorMessage;

/* Returns false, so that a failing function can end in `return error_set(...)`. */
bool error_set(ErrorMessage *why, const char *format, ...) PRINTF(2);

/* A few words for people, returned by value so that they can be used within a call to printf(). */

typedef struct Phrase {
    char text[384];
} Phrase;

Phrase phrase(const char *format, ...) PRINTF(1);
