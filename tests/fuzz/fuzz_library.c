/* The input is what a daemon sends to a library client that has two timers and a watch. */
#include <nosh-sched.h>

#include "fuzz.h"
#include "wire/protocol.h"
#include "wire/socket.h"

static struct sockaddr_un address;
static int listener = -1;

static void clean_up(void) {
    unlink(address.sun_path);
}

static void listen_once(void) {
    TEXT(path, 64);

    text_printf(&path, "/tmp/nosh-fuzz.%d", getpid());
    listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
    REQUIRE(socket_address(&address, path.data) && atexit(clean_up) == 0);
    REQUIRE(bind(listener, (struct sockaddr *)&address, sizeof(address)) == 0 &&
            listen(listener, 8) == 0);
}

static int on_fire(int64_t dt_ms, void *client) {
    const nosh_fire *fire = nosh_current_fire(client);

    REQUIRE(strlen(fire->payload) <= PAYLOAD_BYTES_MAX && strlen(fire->name) == 1);
    if (dt_ms & 1)
        nosh_cancel(client, dt_ms & 2 ? "a" : "b");
    if (dt_ms & 4)
        nosh_after(client, dt_ms & 8 ? "a" : "b", 1, on_fire, client);
    return (dt_ms & 16) != 0;
}

static void on_event(const nosh_event *event, void *client) {
    REQUIRE(strlen(event->name) <= NAME_BYTES_MAX && strlen(event->data) <= PAYLOAD_BYTES_MAX);
    nosh_publish(client, event->name, event->data);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    nosh_client *client;

    if (listener < 0)
        listen_once();
    REQUIRE(nosh_open(&client, address.sun_path) == 0);
    int peer = accept(listener, NULL, NULL);
    nosh_every(client, "a", 1000, on_fire, client);
    nosh_after(client, "b", 1000, on_fire, client);
    nosh_watch(client, "*", on_event, client);
    for (size_t at = 0, step; at < size; at += step) {
        const uint8_t *newline = memchr(data + at, '\n', size - at);
        step = newline ? (size_t)(newline + 1 - data) - at : size - at;
        send(peer, data + at, step, MSG_NOSIGNAL | MSG_DONTWAIT);
        nosh_dispatch(client);
        nosh_due_in_ms(client, "a");
        if (!nosh_caught_up(client) && step % 8 == 0)
            (step % 16 ? nosh_pause : nosh_resume)(client, "b");
    }
    close(peer);
    nosh_dispatch(client);
    nosh_close(client);
    while ((peer = accept(listener, NULL, NULL)) >= 0)
        close(peer);
    return 0;
}
