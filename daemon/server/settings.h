/* The daemon's configuration. */
#pragma once

#include "base/text.h"
#include "time/timekeeper.h"
#include "wire/socket.h"

/* What the flags and the settings file decide. */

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

/* The settings file of nosh-sched.conf(5). One table holds keys, ranges and defaults. */

#define DEFAULT_SETTINGS_PATH "/etc/nosh-sched/nosh-sched.conf"

void settings_set_defaults(Config *config);

/* Sets one key as a line of the file would. */
bool settings_set(Config *config, const char *key, const char *value, ErrorMessage *why);

/* Each lays the file over `config`, of which some may be changed when it fails. */
bool settings_parse(Config *config, Span bytes, const char *path, ErrorMessage *why);
bool settings_load(Config *config, const char *path, bool may_be_missing, ErrorMessage *why);

/* Adds a Key=Value line for each setting. */
void settings_print(const Config *config, Text *out);

/* Puts back in `fresh` what cannot change while running, and lists the keys where that mattered. */
void settings_keep_fixed(Config *fresh, const Config *running, Text *kept);
