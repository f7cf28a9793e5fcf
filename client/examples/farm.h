/*
 * A small farm that goes on while its handheld is switched off. farm_terminal.c lets you play it,
 * tests/library/test_farm.c tests it, and docs/handlers.md explains it.
 */
#pragma once

#include <nosh-sched.h>

#define FARM_MINUTE_MS INT64_C(60000)
#define FARM_GROW_MS (120 * FARM_MINUTE_MS)
#define FARM_BAKE_MS (2 * FARM_MINUTE_MS)
#define FARM_BURN_MS (12 * FARM_MINUTE_MS) /* from when the loaf went in */

typedef enum Oven { OVEN_EMPTY, OVEN_BAKING, OVEN_READY, OVEN_BURNT } Oven;

/*
 * All that a saved game holds. Every event is a time on the farm's own clock, which is the sum of
 * dt.
 */
typedef struct World {
    nosh_position position; /* of the last fire that is part of `clock_ms` */
    int64_t clock_ms;
    int64_t wheat, bread;
    int64_t loaf_in_ms; /* when the loaf went into the oven */
    Oven oven;
} World;

typedef struct Farm {
    nosh_client *client;
    World world;
    bool is_paused;
    bool has_oven_timer; /* the one-shot matches the loaf in `world` */
    char news[160];      /* what has happened, for the player; clear it once it has been read */
} Farm;

/* Those that return int give 0, or a negative errno value. Set `client` first. */

/* Goes on from the saved game, with all the time since. If there is none, it starts a new one. */
int farm_load(Farm *farm, const char *path);
int farm_save(const Farm *farm, const char *path);
int farm_start_new(Farm *farm);
int farm_set_paused(Farm *farm, bool paused);

/* Puts a loaf into an empty oven, or takes out one that is done. */
int farm_use_oven(Farm *farm);
/* From 0 to 100, for progress bars. */
int farm_crop_percent(const Farm *farm);
int farm_oven_percent(const Farm *farm);
