#include "shared/status.h"

#include <poll.h>

enum { ROOM_WAIT_MS = 100 };

static bool may_block = true;

void messages_never_block(void) {
    may_block = false;
}

Status fail(Status status, const char *format, ...) {
    TEXT(message, 2 * KIB);
    TEXT(safe, 12 * KIB);
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&message, format, arguments);
    va_end(arguments);
    text_printable(&safe, message.data, message.length);
    fflush(stdout);
    if (may_block || poll(&(struct pollfd){STDERR_FILENO, POLLOUT}, 1, ROOM_WAIT_MS) > 0)
        fprintf(stderr, "noshctl: %s\n", safe.data);
    return status;
}

void warn_of_each(const char *lines) {
    for (const char *line = lines; *line; line += strspn(line, "\n")) {
        fail(STATUS_DONE, "Warning: %.*s", (int)strcspn(line, "\n"), line);
        line += strcspn(line, "\n");
    }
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
