/*
 * A background system for a game: heat that fades by 100 units an hour, also while the device is
 * off. It publishes heat.cooled when the heat falls below 50.
 *
 *     cc heat.c -o heat $(pkg-config --cflags --libs nosh-sched)
 *     ./heat SAVE_FILE
 */
#include <inttypes.h>
#include <nosh-sched.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    TICK_MS = 250,
    HOUR_MS = 3600 * 1000,
    DECAY_PER_HOUR = 100,
    START_HEAT = 1000,
    COOL_BELOW = 50,
};

/* The position is saved together with what it accounts for, so no time is ever applied twice. */
typedef struct World {
    int64_t heat;
    int64_t remainder; /* decay that has not yet come to a whole unit, in 1/HOUR_MS of one */
    nosh_position position;
} World;

typedef struct Game {
    nosh_client *client;
    const char *save_path;
    World world;
} Game;

static void load(Game *game) {
    FILE *file = fopen(game->save_path, "rb");

    if (!file || fread(&game->world, sizeof(World), 1, file) != 1)
        game->world = (World){.heat = START_HEAT};
    if (file)
        fclose(file);
}

static bool save(const World *world, const char *path) {
    char draft[4096];

    snprintf(draft, sizeof(draft), "%s.new", path);
    FILE *file = fopen(draft, "wb");
    if (!file)
        return false;
    bool ok =
        fwrite(world, sizeof(World), 1, file) == 1 && fflush(file) == 0 && fsync(fileno(file)) == 0;
    return fclose(file) == 0 && ok && rename(draft, path) == 0;
}

static int on_tick(int64_t dt_ms, void *context) {
    Game *game = context;
    World next = game->world;

    /* One tick is 0.007 of a unit. Without the remainder, heat would fade only in catch-ups. */
    next.remainder += dt_ms * DECAY_PER_HOUR;
    next.heat -= next.remainder / HOUR_MS;
    next.remainder %= HOUR_MS;
    if (next.heat < 0) /* dt_ms can be weeks */
        next.heat = 0;
    next.position = nosh_current_fire(game->client)->position;

    /* An old save is as good as a new one: its position brings back all the time since then. */
    if (next.heat != game->world.heat || game->world.position.id != next.position.id) {
        if (!save(&next, game->save_path)) {
            perror(game->save_path);
            return -1; /* nothing has changed, and this time will come again */
        }
        printf("heat %" PRId64 "\n", next.heat);
        fflush(stdout);
    }
    if (game->world.heat >= COOL_BELOW && next.heat < COOL_BELOW) {
        char data[48];
        snprintf(data, sizeof(data), "{\"heat\":%" PRId64 "}", next.heat);
        if (nosh_publish(game->client, "heat.cooled", data) < 0)
            fprintf(stderr, "heat: %s\n", nosh_error(game->client));
    }
    game->world = next;
    return 0;
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fputs("Usage: heat SAVE_FILE\n", stderr);
        return 2;
    }
    Game game = {.save_path = argv[1]};
    int error = nosh_open(&game.client, NULL);
    if (error < 0) {
        fprintf(stderr, "heat: Cannot open nosh-sched: %s\n", strerror(-error));
        return 1;
    }
    load(&game);

    nosh_options options = NOSH_OPTIONS_INIT;
    options.since = game.world.position;
    error = nosh_register(game.client, "heat", TICK_MS, &options, on_tick, &game);

    /* A game would call nosh_dispatch() once a frame instead of polling. */
    for (struct pollfd poller = {.fd = nosh_fd(game.client), .events = POLLIN};;) {
        if (error < 0)
            fprintf(stderr, "heat: %s\n", nosh_error(game.client));
        poll(&poller, 1, -1);
        error = nosh_dispatch(game.client);
    }
}
