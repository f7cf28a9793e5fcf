#include "farm.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define TICK "farm.tick"
#define OVEN "farm.oven"

enum { TICK_MS = 1000, STARTING_WHEAT = 2 };

static void tell(Farm *farm, const char *sentence) {
    size_t length = strlen(farm->news);

    snprintf(farm->news + length, sizeof(farm->news) - length, "%s%s", length ? " " : "", sentence);
}

static void finish_baking(Farm *farm) {
    if (farm->world.oven != OVEN_BAKING)
        return;
    farm->world.oven = OVEN_READY;
    tell(farm, "The bread is ready.");
}

static int on_oven(int64_t dt_ms, void *context) {
    Farm *farm = context;

    farm->has_oven_timer = false;
    finish_baking(farm);
    return 0;
}

/*
 * The one-shot only gives the exact moment and a smooth progress bar. The world is the truth, so
 * the one-shot is made again from it whenever a game has been loaded.
 */
static int set_oven_timer(Farm *farm, int64_t left_ms) {
    nosh_options options = NOSH_OPTIONS_INIT;

    options.flags = NOSH_ONE_SHOT | NOSH_REPLACE;
    int error = nosh_register(farm->client, OVEN, left_ms, &options, on_oven, farm);

    farm->has_oven_timer = error == 0;
    return error == 0 && farm->is_paused ? nosh_pause(farm->client, OVEN) : error;
}

static int drop_oven_timer(Farm *farm) {
    farm->has_oven_timer = false;
    return nosh_cancel(farm->client, OVEN);
}

/* One fire may cover a second or a month, so each event is checked against the clock, in order. */
static int on_tick(int64_t dt_ms, void *context) {
    Farm *farm = context;
    World *world = &farm->world;

    world->wheat += (world->clock_ms + dt_ms) / FARM_GROW_MS - world->clock_ms / FARM_GROW_MS;
    world->clock_ms += dt_ms;
    world->position = nosh_current_fire(farm->client)->position;

    int64_t baked_ms = world->clock_ms - world->loaf_in_ms;
    if (baked_ms >= FARM_BAKE_MS)
        finish_baking(farm);
    if (baked_ms >= FARM_BURN_MS && world->oven == OVEN_READY) {
        world->oven = OVEN_BURNT;
        tell(farm, "The bread has burnt.");
    }
    if (world->oven == OVEN_BAKING && !farm->has_oven_timer)
        set_oven_timer(farm, FARM_BAKE_MS - baked_ms);
    return 0;
}

static int start_ticking(Farm *farm, unsigned flags) {
    nosh_options options = NOSH_OPTIONS_INIT;

    options.since = farm->world.position;
    options.flags = flags | NOSH_LOG_NONE;
    int error = drop_oven_timer(farm);

    if (error == 0)
        error = nosh_register(farm->client, TICK, TICK_MS, &options, on_tick, farm);
    farm->news[0] = '\0';
    return error < 0 ? error : farm_set_paused(farm, false);
}

int farm_start_new(Farm *farm) {
    farm->world = (World){.wheat = STARTING_WHEAT};
    return start_ticking(farm, NOSH_REPLACE);
}

int farm_load(Farm *farm, const char *path) {
    FILE *file = fopen(path, "rb");
    World world;

    if (!file)
        return errno == ENOENT ? farm_start_new(farm) : -errno;
    bool is_whole = fread(&world, sizeof(world), 1, file) == 1 && world.oven <= OVEN_BURNT;
    fclose(file);
    if (!is_whole)
        return -EBADMSG;
    farm->world = world;
    return start_ticking(farm, NOSH_REWIND);
}

/* The position is in the same write as the world, so no time is ever applied twice. */
int farm_save(const Farm *farm, const char *path) {
    char draft[4096];

    snprintf(draft, sizeof(draft), "%s.new", path);
    FILE *file = fopen(draft, "wb");
    if (!file)
        return -errno;
    bool ok = fwrite(&farm->world, sizeof(World), 1, file) == 1 && fflush(file) == 0 &&
              fsync(fileno(file)) == 0;
    return fclose(file) == 0 && ok && rename(draft, path) == 0 ? 0 : -errno;
}

int farm_set_paused(Farm *farm, bool paused) {
    int (*change)(nosh_client *, const char *) = paused ? nosh_pause : nosh_resume;
    int error = change(farm->client, TICK);

    farm->is_paused = paused;
    return error == 0 && farm->has_oven_timer ? change(farm->client, OVEN) : error;
}

int farm_use_oven(Farm *farm) {
    World *world = &farm->world;

    if (world->oven == OVEN_READY || world->oven == OVEN_BURNT) {
        world->bread += world->oven == OVEN_READY;
        world->oven = OVEN_EMPTY;
        return drop_oven_timer(farm);
    }
    if (world->oven == OVEN_BAKING || world->wheat == 0)
        return 0;
    world->wheat--;
    world->oven = OVEN_BAKING;
    world->loaf_in_ms = world->clock_ms;
    return set_oven_timer(farm, FARM_BAKE_MS);
}

int farm_crop_percent(const Farm *farm) {
    return (int)(farm->world.clock_ms % FARM_GROW_MS * 100 / FARM_GROW_MS);
}

int farm_oven_percent(const Farm *farm) {
    const World *world = &farm->world;

    if (world->oven != OVEN_BAKING)
        return world->oven == OVEN_EMPTY ? 0 : 100;
    int64_t left_ms = nosh_due_in_ms(farm->client, OVEN);
    int64_t baked_ms = left_ms >= 0 ? FARM_BAKE_MS - left_ms : world->clock_ms - world->loaf_in_ms;

    return (int)(baked_ms * 100 / FARM_BAKE_MS);
}
