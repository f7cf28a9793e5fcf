/*
 * The library against the real server. Each line of the input is a call: a letter says which, a
 * second is the timer's name, and the rest is its text. Every request has to get its answer,
 * and the client has to catch up.
 */
#include <errno.h>
#include <nosh-sched.h>

#include "fuzz.h"
#include "requests.h"
#include "stage.h"

enum { CALLS_MAX = 40, TURNS_MAX = 2000 };

static int on_fire(int64_t dt_ms, void *context) {
    return dt_ms % 3 == 1;
}

static void on_event(const nosh_event *event, void *context) {
    REQUIRE(strlen(event->data) <= PAYLOAD_BYTES_MAX);
}

static void check_countdown(int64_t ms) {
    REQUIRE(ms >= 0 || ms == -EAGAIN || ms == -ENOENT);
}

/* This is nosh_advance() without its wait, in which the server here would get no turn. */
static void advance_through_library(nosh_client *client, int64_t ms, bool off) {
    if (client->n_unanswered == 0 && link_has_room(&client->link, false))
        daemon_clock_advance(client, ms, off);
}

/* The digits 0 to 5 are the calls from 10 on, and any other byte is one of the first ten. */
static char kind_of(unsigned char letter) {
    return (char)(letter >= '0' && letter <= '5' ? 10 + letter - '0' : (letter + 5) % 10);
}

static void call(Server *server, nosh_client *client, char kind, const char *name,
                 const char *text) {
    nosh_options options = NOSH_OPTIONS_INIT;

    options.payload = kind <= 1 ? text : NULL;
    options.flags = kind == 1 ? NOSH_ONE_SHOT | NOSH_REPLACE : 0;
    if (kind == 8) {
        options.flags = (unsigned char)*text;
        options.retries = options.deadline_ms = strtoll(text, NULL, 10);
    }
    if (kind == 10) {
        options.flags = NOSH_REWIND;
        options.since = (nosh_position){1 + (*text & 3), (unsigned char)*text * MS_PER_SEC};
    }
    if (kind <= 1 || kind == 8 || kind == 10)
        nosh_register(client, name, MS_PER_MIN, &options, on_fire, NULL);
    else if (kind == 2)
        nosh_at(client, name, text, on_fire, NULL);
    else if (kind == 3)
        nosh_publish(client, name, text);
    else if (kind == 4)
        nosh_watch(client, text, on_event, NULL);
    else if (kind == 5)
        nosh_cancel(client, name);
    else if (kind == 6)
        housekeeping_advance(&server->housekeeping, MS_PER_MIN + (unsigned char)*text, false);
    else if (kind == 7)
        server_turn(server, false);
    else if (kind == 11 || kind == 12)
        (kind == 11 ? nosh_pause : nosh_resume)(client, name);
    else if (kind == 13)
        check_countdown(nosh_due_in_ms(client, name));
    else if (kind == 14)
        nosh_caught_up(client);
    else if (kind == 15)
        advance_through_library(client, MS_PER_MIN, *text & 1);
    else
        nosh_dispatch(client);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *input = strndup((const char *)data, size);
    Server *server = stage_server();
    nosh_client *client;
    char *rest = input;
    int turns = 0;

    REQUIRE(nosh_open(&client, "socket") == 0);
    for (int calls = 0; rest && calls < CALLS_MAX; calls++) {
        const char *line = strsep(&rest, "\n");
        /* Three names, so that no limit is met: the library rightly waits for one to pass. */
        if (line[0] && line[1])
            call(server, client, kind_of((unsigned char)line[0]),
                 (char[]){(char)('a' + (unsigned char)line[1] % 3), '\0'}, line + 2);
    }
    while (nosh_sync(client, 0) != 0 || !nosh_caught_up(client)) {
        server_turn(server, false);
        REQUIRE(nosh_connected(client) && ++turns < TURNS_MAX);
    }
    nosh_close(client);
    server_free(server);
    unlink(STATE_NAME);
    free(input);
    return 0;
}
