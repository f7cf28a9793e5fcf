/*
 * A whole server in simulated time, with two clients. Lines that start with '!' steer the test:
 * !swap changes client, !close reconnects it, !fail makes a save fail, !turn lets the server run.
 */
#include <fcntl.h>
#include <sys/socket.h>

#include "fuzz.h"
#include "stage.h"
#include "wire/scan.h"

typedef struct Peer {
    int fd;
    Lines in;
    char storage[REPLY_BYTES_MAX + LINES_OVERHEAD];
} Peer;

static Peer clients[2];

static void connect_client(Server *server, Peer *client) {
    int ends[2];

    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    rpc_admit(&server->rpc, ends[0], client == clients ? 0 : 1000, CLIENTS_MAX);
    REQUIRE(server->rpc.by_fd[ends[0]]);
    client->fd = ends[1];
    client->in = lines_on(client->storage, sizeof(client->storage), REPLY_BYTES_MAX);
}

/* Every line from the daemon has to be a JSON-RPC message. */
static void check_output(Peer *client) {
    Span line;

    while (client->fd >= 0 && lines_fill(&client->in, client->fd) > 0)
        for (; lines_peek(&client->in, &line) == LINE_READY; lines_consume(&client->in))
            REQUIRE(scan_valid(line) && scan_is(scan_member(line, "jsonrpc"), "\"2.0\""));
}

static void run(Server *server) {
    int turns = 0;

    for (int idle = 0; idle < 2; idle = server_turn(server, false) ? 0 : idle + 1) {
        check_output(&clients[0]);
        check_output(&clients[1]);
        REQUIRE(++turns < 100000);
    }
}

static void play(Server *server, Span input) {
    Peer *client = &clients[0];

    while (input.length > 0) {
        const char *newline = memchr(input.data, '\n', input.length);
        Span line = {input.data, newline ? (size_t)(newline + 1 - input.data) : input.length};

        if (scan_is(line, "!swap\n")) {
            client = &clients[client == clients];
        } else if (scan_is(line, "!close\n") && server->quota.total.of[RESOURCE_CLIENTS] < 32) {
            close(client->fd);
            connect_client(server, client);
        } else if (scan_is(line, "!fail\n")) {
            close_fd(&server->store->file.fd);
        } else if (scan_is(line, "!turn\n")) {
            server_turn(server, false);
        } else {
            send(client->fd, line.data, line.length, MSG_NOSIGNAL);
        }
        input = (Span){input.data + line.length, input.length - line.length};
    }
    run(server);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Server *server = stage_server();
    uint32_t position = 0, count = 0;

    connect_client(server, &clients[0]);
    connect_client(server, &clients[1]);
    play(server, (Span){(const char *)data, size});
    close_fd(&clients[0].fd);
    close_fd(&clients[1].fd);
    run(server);

    /* With the clients gone, nothing of theirs may be left. */
    REQUIRE(TAILQ_EMPTY(&server->rpc.sessions) && server->changes.count == 0);
    for (const Timer *timer; (timer = table_next(&server->sched->table, &position)); count++)
        REQUIRE(!timer->n_blocks && !timer->served && !run_is_in_flight(timer) &&
                !timer->options.transient);
    REQUIRE(count == server->quota.total.of[RESOURCE_TIMERS]);
    REQUIRE(count == server->sched->table.n_ids - server->sched->table.n_removed);
    server_free(server);

    /* And the disk has to agree. */
    server = stage_server();
    REQUIRE(server->sched->table.count >= count && !loaded_is_damaged(&server->store->loaded));
    server_free(server);
    unlink(STATE_NAME);
    return 0;
}
