#include "world.h"

#include <errno.h>
#include <inttypes.h>

#include "../unit/suites.h"
#include "os/clock.h"
#include "store/file.h"

#define MILLION INT64_C(1000000)

World world;

int64_t clock_boot_us(void) {
    int64_t up_us = world.true_us - world.booted_true_us;

    return up_us + up_us * world.drift_ppm / MILLION;
}

void world_run_until(int64_t boot_us) {
    while (clock_boot_us() < boot_us)
        world.true_us += (boot_us - clock_boot_us()) / 2 + 1;
}

void world_set_wall(int64_t wall_us) {
    world.wall_less_boot_us = wall_us - clock_boot_us();
}

int64_t clock_wall_ms(void) {
    if (world.synchronized)
        world_set_wall(world.true_us);
    return (clock_boot_us() + world.wall_less_boot_us) / US_PER_MS;
}

int64_t clock_wall_less_boot_us(void) {
    return world.wall_less_boot_us;
}

bool clock_is_synchronized(void) {
    return world.synchronized;
}

bool clock_read_boot_id(const char *path, char id[BOOT_ID_MAX + 1], ErrorMessage *why) {
    Text text = text_on(id, BOOT_ID_MAX + 1);

    text_int(&text, world.boots);
    return true;
}

size_t rtc_list(const char *directory, RtcDevice devices[RTCS_MAX]) {
    devices[0] = world.chip;
    return world.health != HEALTH_MISSING && clock_boot_us() >= world.appears_boot_us;
}

int rtc_read(const char *directory, const RtcDevice *device, const char *file, int64_t *seconds) {
    bool stopped = world.health == HEALTH_STOPPED;

    *seconds =
        ((stopped ? world.booted_true_us : world.true_us) + world.chip_ahead_us) / US_PER_SEC;
    if (world.health == HEALTH_UNSET || world.health == HEALTH_LOOSE_WIRE)
        return world.health == HEALTH_UNSET ? EINVAL : EREMOTEIO;
    if (world.noise == 0 || ++world.sound_reads < 4 || random_below(world.noise) != 0)
        return 0;
    world.sound_reads = 0;
    *seconds ^= INT64_C(1) << (random_below(2) ? 0 : random_below(31));
    return random_below(8) == 0 ? EREMOTEIO : 0;
}

void syncer_start(Syncer *syncer, int fd, bool directory) {
    syncer->error = 0;
}
