#include "shared/messages.h"

#include <glob.h>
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

static bool is_closing_command(const char *at) {
    return at[-2] == ':' && (starts_with(at, "sudo ") || starts_with(at, "noshctl "));
}

/* A command, in quotes or after a last colon, is kept on one line, so that it can be copied. */
static size_t word_length(const char *start, const char *at) {
    const char *close = *at == '\'' ? strchr(at + 1, '\'') : NULL;
    size_t quoted = close ? (size_t)(close - at) : 0;

    return at >= start + 2 && is_closing_command(at) ? strlen(at)
                                                     : quoted + strcspn(at + quoted, " ");
}

void paragraph_print(FILE *out, size_t indent, const char *sentences) {
    CLEANUP(free_chars) char *safe = printable(sentences);
    size_t column = indent;

    for (const char *at = safe; *at; at += strspn(at, " ")) {
        size_t length = word_length(safe, at);
        if (column + 1 + length >= PRINT_COLUMNS && at != safe) {
            column = indent;
            fprintf(out, "\n%*s", (int)column, "");
        }
        fprintf(out, " %.*s", (int)length, at);
        column += 1 + length;
        at += length;
    }
    fputc('\n', out);
}

/* journald removes its directory under /run once it has moved the journal to the disk. */
static bool journal_is_in_memory(void) {
    glob_t found = {0};
    bool result = glob("/run/log/journal/*", GLOB_ONLYDIR | GLOB_NOSORT, NULL, &found) == 0;

    globfree(&found);
    return result;
}

const char *journal_caveat(void) {
    return journal_is_in_memory()
               ? " The journal is in memory, so it holds only this boot; 'noshctl history' has the "
                 "runs before. To keep it, put [Journal] and Storage=persistent in "
                 "/etc/systemd/journald.conf.d/99-keep.conf."
               : "";
}

/* In memory, users have no journals of their own. */
const char *journal_user_options(void) {
    return journal_is_in_memory() ? "--user-unit" : "--user -u";
}
