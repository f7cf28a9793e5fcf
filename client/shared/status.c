#include "shared/status.h"

#include <stdio.h>

Status fail(Status status, const char *format, ...) {
    TEXT(message, 2 * KIB);
    TEXT(safe, 12 * KIB);
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&message, format, arguments);
    va_end(arguments);
    text_printable(&safe, message.data, message.length);
    fflush(stdout);
    fprintf(stderr, "noshctl: %s\n", safe.data);
    return status;
}
