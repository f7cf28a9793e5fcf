/*
 * The example farm, tested as a game's own tests would be: with the library, and a daemon in
 * simulated time. Nothing here sleeps or runs a command. The daemon is in $NOSH_BUILD.
 */
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>

#include "../../client/examples/farm.h"
#include "../unit/suites.h"

#define SAVE "save"

static Farm farm;

static void start_daemon(void) {
    char program[4096];

    ck_assert_int_eq(chdir(scratch_directory()), 0);
    snprintf(program, sizeof(program), "%s/nosh-sched", getenv("NOSH_BUILD"));
    if (fork() != 0)
        return;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (freopen("log", "w", stderr))
        execl(program, program, "--simulate", "--config", "/dev/null", "--socket", "socket",
              "--state-dir", "state", "--rtc", "none", NULL);
    _exit(127);
}

static void pass(int64_t ms, bool off) {
    int error = nosh_advance(farm.client, ms, off);

    ck_assert_msg(error == 0, "%s", nosh_error(farm.client));
    ck_assert(nosh_caught_up(farm.client));
}

/* Starts the game again after that long with the power off. */
static void switch_on(int64_t off_ms) {
    nosh_close(farm.client);
    farm = (Farm){0};
    ck_assert_int_eq(nosh_open(&farm.client, "socket"), 0);
    ck_assert_int_eq(nosh_advance(farm.client, off_ms, true), 0);
    ck_assert_int_eq(farm_load(&farm, SAVE), 0);
    ck_assert(!nosh_caught_up(farm.client));
    while (!nosh_caught_up(farm.client))
        ck_assert_int_ge(nosh_dispatch(farm.client), 0);
}

static void begin(void) {
    start_daemon();
    switch_on(0);
    pass(MS_PER_SEC, false);
}

static void save(void) {
    ck_assert_int_eq(farm_save(&farm, SAVE), 0);
}

START_TEST(crops_grow_while_it_is_off) {
    begin();
    save();
    switch_on(10 * FARM_GROW_MS + FARM_GROW_MS / 2);
    ck_assert(farm.world.wheat == 2 + 10 && farm_crop_percent(&farm) == 50);
}
END_TEST

START_TEST(the_oven_finishes_and_then_burns_in_one_catch_up) {
    begin();
    farm_use_oven(&farm);
    save();
    switch_on(MS_PER_HOUR);
    ck_assert_str_eq(farm.news, "The bread is ready. The bread has burnt.");
    farm_use_oven(&farm);
    ck_assert(farm.world.oven == OVEN_EMPTY && farm.world.bread == 0);
}
END_TEST

START_TEST(a_pause_stops_the_oven_and_the_crops) {
    begin();
    farm_use_oven(&farm);
    pass(FARM_BAKE_MS / 4, false);
    farm_set_paused(&farm, true);
    pass(MS_PER_DAY, true);
    ck_assert(farm_oven_percent(&farm) == 25 && farm.world.wheat == 1);
    farm_set_paused(&farm, false);
    pass(FARM_BAKE_MS * 3 / 4 - 1, false);
    ck_assert_int_eq(farm.world.oven, OVEN_BAKING);
    pass(1, false);
    farm_use_oven(&farm);
    ck_assert_int_eq(farm.world.bread, 1);
}
END_TEST

START_TEST(a_loaf_comes_back_with_an_older_save) {
    begin();
    farm_use_oven(&farm);
    save();
    pass(FARM_BAKE_MS, false);
    farm_use_oven(&farm); /* the loaf is out, and its one-shot is gone */
    ck_assert_int_eq(farm_load(&farm, SAVE), 0);
    pass(0, false);
    ck_assert(farm.world.oven == OVEN_READY && farm.world.bread == 0);
    ck_assert_int_eq(farm.world.clock_ms, MS_PER_SEC + FARM_BAKE_MS);
}
END_TEST

START_TEST(a_loaf_goes_on_baking_after_a_load) {
    begin();
    farm_use_oven(&farm);
    save();
    switch_on(FARM_BAKE_MS / 2);
    ck_assert_int_eq(farm_oven_percent(&farm), 50);
    ck_assert_int_eq(nosh_due_in_ms(farm.client, "farm.oven"), FARM_BAKE_MS / 2);
}
END_TEST

START_TEST(a_new_game_has_nothing_of_the_old) {
    begin();
    farm_use_oven(&farm);
    pass(FARM_BAKE_MS / 2, false);
    farm_set_paused(&farm, true);
    ck_assert_int_eq(farm_start_new(&farm), 0);
    pass(FARM_BAKE_MS, false);
    ck_assert(farm.world.oven == OVEN_EMPTY && farm.world.wheat == 2 && !*farm.news);
    ck_assert_int_eq(farm.world.clock_ms, FARM_BAKE_MS);
}
END_TEST

SUITE("farm", crops_grow_while_it_is_off, the_oven_finishes_and_then_burns_in_one_catch_up,
      a_pause_stops_the_oven_and_the_crops, a_loaf_comes_back_with_an_older_save,
      a_loaf_goes_on_baking_after_a_load, a_new_game_has_nothing_of_the_old)
