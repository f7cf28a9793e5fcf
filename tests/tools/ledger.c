/*
 * A library client that sums dt_ms, for tests to kill and restart. It keeps its sum and position in
 * a file, and fails some fires on purpose.
 *
 * Usage: ledger FILE EVERY_MS FAIL_PERCENT SEED
 */
#include <fcntl.h>
#include <nosh-sched.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

typedef struct Ledger {
    struct {
        int64_t sum_ms, refused;
        nosh_position position;
    } saved;
    nosh_client *client;
    int fd;
    long fail_percent;
    unsigned seed;
} Ledger;

static int on_fire(int64_t dt_ms, void *context) {
    Ledger *ledger = context;
    bool refuses = rand_r(&ledger->seed) % 100 < ledger->fail_percent;

    if (refuses) {
        ledger->saved.refused++;
    } else {
        ledger->saved.sum_ms += dt_ms;
        ledger->saved.position = nosh_current_fire(ledger->client)->position;
    }
    if (pwrite(ledger->fd, &ledger->saved, sizeof(ledger->saved), 0) < 0)
        abort();
    return refuses;
}

int main(int argc, char **argv) {
    nosh_options options = NOSH_OPTIONS_INIT;
    Ledger ledger = {.fd = argc == 5 ? open(argv[1], O_RDWR | O_CREAT, 0600) : -1};

    if (read(ledger.fd, &ledger.saved, sizeof(ledger.saved)) < 0 ||
        nosh_open(&ledger.client, NULL) < 0)
        return EXIT_FAILURE;
    ledger.fail_percent = strtol(argv[3], NULL, 10);
    ledger.seed = (unsigned)strtoul(argv[4], NULL, 10);
    options.since = ledger.saved.position;

    int result = nosh_register(ledger.client, "ledger", strtoll(argv[2], NULL, 10), &options,
                               on_fire, &ledger);
    while (result >= 0 && poll(&(struct pollfd){nosh_fd(ledger.client), POLLIN}, 1, -1) > 0)
        result = nosh_dispatch(ledger.client);
    fprintf(stderr, "ledger: %s\n", nosh_error(ledger.client));
    return EXIT_FAILURE;
}
