/*
 * Preloaded into a program that polls, so that a test decides when it looks again. In place of each
 * pause it prints the line "pause", and waits for a byte on standard input.
 */
#include <unistd.h>

__attribute__((visibility("default"))) int usleep(useconds_t length) {
    static const char line[] = "pause\n";
    char go;

    return write(STDOUT_FILENO, line, sizeof(line) - 1) < 0 || read(STDIN_FILENO, &go, 1) < 0 ? -1
                                                                                              : 0;
}
