/* What the flags and the settings file decide. daemon/settings.c fills it in. */
#pragma once

#include "time/timekeeper.h"

enum {
    MAX_TIMERS_LIMIT = 1000000,
    MAX_CLIENTS_LIMIT = 4096,
};

typedef struct Config {
    const char *socket_path;
    char state_directory[DIRECTORY_PATH_MAX];
    bool state_is_flag; /* given by --state-dir */
    int64_t history_bytes;
    TimekeeperConfig time;
    int64_t spin_us;
    int64_t max_timers, max_clients, max_fires_per_sec;
} Config;
