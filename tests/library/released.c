/*
 * A program as someone would have built it on release 1.3.0: it sees only that header, and runs
 * with today's shared library. It calls every function, and prints every field that it is given.
 */
#include "../fixtures/release-1.3.0/nosh-sched.h"

#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static nosh_client *client;
static bool done;

static void must(int result) {
    if (result < 0) {
        printf("failed: %s\n", nosh_error(client));
        exit(EXIT_FAILURE);
    }
}

static int on_fire(int64_t dt_ms, void *context) {
    const nosh_fire *fire = nosh_current_fire(client);

    printf("%s: fire %s %s id %" PRId64 " age %" PRId64 " dt %" PRId64 "=%" PRId64
           " skipped %" PRId64 " late %" PRId64 " attempt %d catchup %d\n",
           (const char *)context, fire->name, fire->payload, fire->position.id,
           fire->position.age_ms, fire->dt_ms, dt_ms, fire->skipped, fire->late_us, fire->attempt,
           fire->catchup);
    return 0;
}

static void on_event(const nosh_event *event, void *context) {
    printf("event %d %s %s dt %" PRId64 " count %" PRId64 " own %d\n", event->kind, event->name,
           event->data, event->dt_ms, event->count, event->uid == geteuid());
    done = event->kind == NOSH_EVENT_MESSAGE && strcmp(event->name, "bus.stop") == 0;
}

/* With no memory after it, so that the library cannot read too far unnoticed. */
static nosh_options *hostile_options(void) {
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    const nosh_options initial = NOSH_OPTIONS_INIT;

    if (pages == MAP_FAILED || mprotect(pages + page, page, PROT_NONE) < 0)
        exit(EXIT_FAILURE);
    return memcpy(pages + page - sizeof(initial), &initial, sizeof(initial));
}

int main(void) {
    nosh_options *options = hostile_options();

    setvbuf(stdout, NULL, _IOLBF, 0);
    if (nosh_open(&client, NULL) < 0 || !nosh_connected(client))
        return EXIT_FAILURE;
    options->max_gap_ms = 9000;
    options->deadline_ms = 8000;
    options->accuracy_ms = 7;
    options->payload = "[1, 2]";
    options->flags = NOSH_REPLACE | NOSH_LOG_NONE;
    must(nosh_register(client, "options", 1000, options, on_fire, (char[]){"first"}));
    must(nosh_after(client, "once", 2000, on_fire, (char[]){"second"}));
    must(nosh_every(client, "gone", 1000, on_fire, (char[]){"never"}));
    must(nosh_watch(client, "bus.*", on_event, NULL));
    must(nosh_sync(client, -1));
    must(nosh_cancel(client, "gone"));
    must(nosh_sync(client, -1));
    must(nosh_publish(client, "bus.ready", "{\"a\": 1}"));
    for (; !done; must(nosh_dispatch(client)))
        poll(&(struct pollfd){nosh_fd(client), POLLIN}, 1, -1);
    nosh_close(client);
    return EXIT_SUCCESS;
}
