#include "shared/status.h"

#include <poll.h>

enum { ROOM_WAIT_MS = 100 };

static bool may_block = true;

void messages_never_block(void) {
    may_block = false;
}

__attribute__((format(printf, 2, 0))) static void
print_message(const char *label, const char *format, va_list arguments) {
    TEXT(message, 2 * KIB);
    TEXT(safe, 12 * KIB);

    text_vprintf(&message, format, arguments);
    text_printable(&safe, message.data, message.length);
    fflush(stdout);
    if (may_block || poll(&(struct pollfd){STDERR_FILENO, POLLOUT}, 1, ROOM_WAIT_MS) > 0)
        fprintf(stderr, "noshctl: %s%s\n", label, safe.data);
}

Status fail(Status status, const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    print_message("", format, arguments);
    va_end(arguments);
    return status;
}

void notice(const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    print_message("", format, arguments);
    va_end(arguments);
}

void warning(const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    print_message("Warning: ", format, arguments);
    va_end(arguments);
}

void exit_for_lack_of_memory(void) {
    exit((int)fail(STATUS_FAILED, "There is no memory left."));
}

void *must_have(void *memory) {
    if (!memory)
        exit_for_lack_of_memory();
    return memory;
}

void *grow(void *memory, size_t count, size_t size) {
    return must_have(reallocarray(memory, count > 0 ? count : 1, size));
}

char *printable(const char *text) {
    size_t size = 6 * strlen(text) + 1;
    Text safe = text_on(grow(NULL, size, 1), size);

    text_printable(&safe, text, strlen(text));
    return safe.data;
}

FILE *open_text(char **text, size_t *length) {
    return must_have(open_memstream(text, length));
}
