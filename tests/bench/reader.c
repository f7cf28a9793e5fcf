/*
 * The client whose lateness is measured. It sends REQUESTS, notes on its own clock when each line
 * comes back, and answers each fire with ACK if that is given. After SIGTERM it prints the notes.
 * Usage: reader SOCKET REQUESTS [ACK]
 */
#include <signal.h>

#include "bench.h"
#include "wire/socket.h"

static volatile sig_atomic_t stopped;
static int fd;

static void on_signal(int number) {
    stopped = true;
    shutdown(fd, SHUT_RD);
}

int main(int argc, char **argv) {
    static char input[64 * KIB], storage[64 * KIB * KIB];
    Lines lines = lines_on(input, sizeof(input), 8 * KIB);
    Text notes = text_on(storage, sizeof(storage));
    Span line;

    if (argc < 3 || (fd = socket_connect(argv[1], 0)) < 0)
        errx(EXIT_FAILURE, "cannot connect");
    signal(SIGTERM, on_signal);
    text_field(&notes, "", now_ns(CLOCK_BOOTTIME));
    text_add(&notes, " {}\n");
    must(write(fd, argv[2], strlen(argv[2])), "write");

    while (!stopped && lines_fill(&lines, fd) > 0) {
        int64_t arrival_ns = now_ns(CLOCK_BOOTTIME);

        for (; lines_peek(&lines, &line) == LINE_READY; lines_consume(&lines)) {
            if (argc > 3 && memmem(line.data, line.length, "\"fire\"", 6))
                must(write(fd, argv[3], strlen(argv[3])), "write");
            text_printf(&notes, "%" PRId64 " %.*s\n", arrival_ns, (int)line.length, line.data);
        }
    }
    fputs(notes.data, stdout);
    return notes.overflow ? EXIT_FAILURE : EXIT_SUCCESS;
}
