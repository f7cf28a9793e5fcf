/* Thousands of boots, after each of which every timer's age is compared with the truth. */
#include <stdio.h>

#include "../unit/rig.h"
#include "../unit/suites.h"
#include "engine/housekeeping.h"
#include "os/clock.h"
#include "world.h"

#define SEC US_PER_SEC

enum { BOOTS = 3000, TRACKED = 6 };

typedef enum Faults {
    FAULTS_NONE,
    FAULTS_THAT_LOSE, /* clocks die, stop, go missing and are swapped, but none runs ahead */
    FAULTS_THAT_LIE,  /* as well, they are reset to wrong dates, and the system clock follows */
} Faults;

typedef struct Tracked {
    char name[8];
    int64_t born_true_us;
    int64_t drift_us;  /* how far the crystal can have been out, in its life */
    int64_t excuse_us; /* by how much a warning has let it be too old */
    bool newcomer;     /* born in an open gap, so it may lose the rest of that */
} Tracked;

static TimekeeperConfig config = {
    .rtc_directory = "rtcs", .rtc_wait_us = 10 * SEC, .max_gap_us = 30 * MS_PER_DAY * US_PER_MS};
static Timekeeper timekeeper;
static Housekeeping housekeeping;
static Tracked tracked[TRACKED];
static Faults faults;
static int64_t tolerance_us, worst_us, by_source[GAP_BY_CLOCK + 1];
static bool clock_warned; /* there has been a warning about a clock since the gap opened */

static void take_turn(void) {
    housekeeping_tick(&housekeeping);
    housekeeping_run(&housekeeping);
    while (store_has_work(rig.timers.store))
        if (housekeeping_step_store(&housekeeping))
            changes_settle(&rig.changes);
    clock_warned |=
        (housekeeping.warned & ~(1U << WARNING_RTC_AWAITED | 1U << WARNING_RTC_DISAGREES)) != 0;
    text_clear(&rig.timers.log->queue);
}

static void run_for(int64_t us) {
    int64_t end_us = clock_boot_us() + us;

    while (clock_boot_us() < end_us) {
        world_run_until(min64(end_us, housekeeping_next_boot_us(&housekeeping)) +
                        random_below(500));
        take_turn();
    }
}

static void boot(int64_t off_us, int64_t to_start_us) {
    int64_t wall_us = clock_wall_ms() * US_PER_MS;
    ErrorMessage why;

    world.true_us += off_us;
    world.booted_true_us = world.true_us;
    world.boots++;
    world.synchronized = false;
    if (faults == FAULTS_THAT_LIE && world.health == HEALTH_SOUND)
        world_set_wall(world.true_us + world.chip_ahead_us);
    else
        world_set_wall(wall_us + random_below(2) * random_below(off_us));
    world_run_until(to_start_us);

    clock_warned &= rig.sched && rig.sched->clocks.gap.open;
    rig_load();
    timekeeper_init(&timekeeper, &config, &rig.sched->clocks.gap, rig.timers.log, &why);
    housekeeping = (Housekeeping){&timekeeper, &rig.timers, &rig.changes};
    housekeeping_start(&housekeeping);
    take_turn();
}

static void stop_cleanly(void) {
    housekeeping_save(&housekeeping);
    while (rtcs_are_seeking(&timekeeper.rtcs))
        run_for(RTC_TICK_POLL_US);
    housekeeping_save(&housekeeping);
    take_turn();
}

static void give_birth(Tracked *one) {
    if (housekeeping.blocks_saved_timers)
        return;
    *one = (Tracked){.born_true_us = world.true_us, .newcomer = rig.sched->clocks.gap.open};
    snprintf(one->name, sizeof(one->name), "t%d", (int)(one - tracked));
    rig_register(one->name, (TimerOptions){EVERY(DURATION_MS_MAX)});
    take_turn();
}

static void check_age(Tracked *one) {
    int64_t excess_us =
        timer_age_us(rig_find(one->name), &rig.sched->clocks) - (world.true_us - one->born_true_us);
    int64_t allowed_us = tolerance_us + one->drift_us;

    if (faults == FAULTS_THAT_LIE && clock_warned)
        one->excuse_us = max64(one->excuse_us, excess_us);
    if (excess_us > allowed_us + one->excuse_us)
        ck_abort_msg("boot %jd: %s is %jd us too old", (intmax_t)world.boots, one->name,
                     (intmax_t)excess_us);
    if (faults != FAULTS_NONE || rig.sched->clocks.gap.open || one->newcomer)
        return;
    if (-excess_us > allowed_us)
        ck_abort_msg("boot %jd: %s has lost %jd us", (intmax_t)world.boots, one->name,
                     (intmax_t)-excess_us);
    worst_us = max64(worst_us, llabs(excess_us));
}

static void check_ages(void) {
    for (Tracked *one = tracked; one < tracked + TRACKED && one->name[0]; one++) {
        one->drift_us += clock_boot_us() * llabs(world.drift_ppm) / 1000000;
        check_age(one);
    }
    by_source[rig.sched->clocks.gap.source]++;
}

static void first_boot(bool is_chip) {
    world.true_us = 60 * MS_PER_YEAR * US_PER_MS + random_below(SEC);
    world.booted_true_us = world.true_us;
    world.chip = (RtcDevice){.is_chip = is_chip, .name = "ds3231 1-0068"};
    world_set_wall(world.true_us);
    boot(1, SEC);
    run_for(5 * SEC);
    for (int i = 0; i < TRACKED; i++)
        give_birth(&tracked[i]);
}

static int64_t random_time(int64_t longest_us) {
    return 1 + random_below(1 + (longest_us >> random_below(12)));
}

static void tamper(void) {
    if (random_below(4) != 0)
        return;
    Health health = random_below(2) ? HEALTH_SOUND : (Health)random_below(N_HEALTHS);
    bool swapped = random_below(5) == 0;

    if (swapped)
        snprintf(world.chip.name, sizeof(world.chip.name), "chip %jd", (intmax_t)world.boots);
    if (swapped || (faults == FAULTS_THAT_LIE && world.health != HEALTH_SOUND &&
                    rig.sched->clocks.gap.open && clock_warned))
        world.chip_ahead_us = (random_below(41) - 20) * MS_PER_DAY * US_PER_MS;
    world.health = health;
}

static void let_network_come(void) {
    /* Its step would pass for time with the power off, in an estimate that comes with a warning. */
    if (faults == FAULTS_THAT_LOSE && rig.sched->clocks.gap.state == GAP_PENDING &&
        !gap_awaits_network(&rig.sched->clocks.gap))
        return;
    world.synchronized = true;
    timekeeper_note_step(&timekeeper);
}

static void live(void) {
    for (int i = 0; i < BOOTS; i++) {
        if (faults != FAULTS_NONE)
            tamper();
        world.appears_boot_us = random_below(4) == 0 ? random_below(9 * SEC) : 0;
        boot(random_time(2 * MS_PER_DAY * US_PER_MS), 1 + random_below(3 * SEC));
        run_for(random_time(60 * SEC));
        if (i / 100 % 2 == 1 && random_below(3) != 0)
            let_network_come();
        run_for(random_time(600 * SEC));
        if (random_below(10) == 0)
            give_birth(&tracked[1 + random_below(TRACKED - 1)]); /* the first sees every boot */
        if (random_below(2))
            stop_cleanly();
        check_ages();
    }
    ck_assert(by_source[GAP_BY_RTC] > BOOTS / 10 && by_source[GAP_BY_NETWORK] > BOOTS / 100);
    ck_assert(faults == FAULTS_NONE || by_source[GAP_BY_CLOCK] > BOOTS / 100);
}

static void run_logger(bool is_chip) {
    first_boot(is_chip);
    for (int i = 0; i < 200; i++) {
        boot(600 * SEC - world.true_us % SEC, 800 * US_PER_MS);
        run_for(20400 * US_PER_MS);
        stop_cleanly();
        check_ages();
    }
}

START_TEST(a_logger_on_a_stand_in) {
    tolerance_us = SEC;
    run_logger(false);
}
END_TEST

START_TEST(a_logger_on_a_chip) {
    tolerance_us = 50 * US_PER_MS;
    run_logger(true);
}
END_TEST

START_TEST(a_sound_stand_in) {
    tolerance_us = SEC;
    first_boot(false);
    live();
}
END_TEST

START_TEST(a_sound_chip_on_a_noisy_bus) {
    tolerance_us = 50 * US_PER_MS;
    first_boot(true);
    world.noise = 50;
    live();
    printf("A sound chip: at worst %jd us from the truth in %d boots\n", (intmax_t)worst_us, BOOTS);
}
END_TEST

START_TEST(a_crystal_that_drifts) {
    tolerance_us = SEC;
    world.drift_ppm = random_below(2) ? 100 : -100;
    first_boot(true);
    live();
}
END_TEST

START_TEST(no_gap_is_credited_twice) {
    tolerance_us = SEC;
    first_boot(true);
    faults = FAULTS_THAT_LOSE;
    world.noise = 50;
    live();
}
END_TEST

START_TEST(no_timer_is_too_old_without_a_warning) {
    tolerance_us = SEC;
    first_boot(true);
    faults = FAULTS_THAT_LIE;
    world.noise = 50;
    live();
}
END_TEST

SUITE("boots", a_logger_on_a_stand_in, a_logger_on_a_chip, a_sound_stand_in,
      a_sound_chip_on_a_noisy_bus, a_crystal_that_drifts, no_gap_is_credited_twice,
      no_timer_is_too_old_without_a_warning)
