/* What the flags and the settings file decide. daemon/settings.c fills it in. */
#pragma once

#include "wire/base.h"

enum {
    CONFIG_PATH_MAX = 1024,
    MAX_TIMERS_LIMIT = 1000000,
    MAX_CLIENTS_LIMIT = 4096,
    SAVE_INTERVAL_AUTO = 0,
};

typedef struct Config {
    const char *socket_path;
    const char *boot_id_path;
    bool simulate;

    char state_folder[CONFIG_PATH_MAX];
    char rtc_folder[CONFIG_PATH_MAX];
    int64_t rtc_wait_us, max_gap_us, save_interval_us, spin_us;
    int64_t max_timers, max_clients, max_fires_per_sec;
} Config;
