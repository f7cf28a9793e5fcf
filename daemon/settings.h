/* The settings file of nosh-sched.conf(5). One table holds keys, ranges and defaults. */
#pragma once

#include "base/text.h"
#include "server/config.h"
#include "wire/lines.h"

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
