/*
 * Sends a file's lines DEPTH at a time, waits for as many lines back, and prints the nanoseconds
 * that all of it took. It serves nosh-sched and Redis alike. Usage: pump SOCKET FILE DEPTH
 */
#include "bench.h"
#include "wire/socket.h"

static void await_replies(Lines *lines, int fd, long count) {
    Span line;

    for (; count > 0; count--, lines_consume(lines)) {
        while (lines_peek(lines, &line) != LINE_READY)
            if (lines_fill(lines, fd) <= 0)
                errx(EXIT_FAILURE, "the server closed the connection");
        if (line.data[0] == '-' ||
            memmem(line.data, line.length < 40 ? line.length : 40, "error", 5))
            errx(EXIT_FAILURE, "%.*s", (int)line.length, line.data);
    }
}

int main(int argc, char **argv) {
    static char input[256 * KIB], requests[64 * KIB * KIB];
    Lines lines = lines_on(input, sizeof(input), sizeof(input) - LINES_OVERHEAD);
    FILE *file = argc == 4 ? fopen(argv[2], "r") : NULL;
    int fd = file ? socket_connect(argv[1], 0) : -1;

    if (fd < 0 || fread(requests, 1, sizeof(requests) - 1, file) == 0 || fclose(file) != 0)
        errx(EXIT_FAILURE, "cannot connect, or read the requests");
    long depth = strtol(argv[3], NULL, 10);
    int64_t start_ns = now_ns(CLOCK_BOOTTIME);
    for (const char *at = requests, *end = at; *at; at = end) {
        long count = 0;
        for (; count < depth && *end; count++)
            end = strchr(end, '\n') + 1;
        must(write(fd, at, (size_t)(end - at)), "write");
        await_replies(&lines, fd, count);
    }
    printf("%" PRId64 "\n", now_ns(CLOCK_BOOTTIME) - start_ns);
    return EXIT_SUCCESS;
}
