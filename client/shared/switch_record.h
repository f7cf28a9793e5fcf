/*
 * What is known in this boot about the thing that a job with an `off` switches.
 *
 * The record is a file in the job's runtime directory, so it outlives any process and is gone after
 * a power cut. The job's own processes write it. The commands that add, remove and report on jobs
 * read it, and need no daemon for that.
 *
 * While a job is being removed or given another `off`, its old `off` is "retiring": it gets at most
 * one more try. That is shown by a lock, which cannot outlast the command that took it.
 */
#pragma once

#include <sys/types.h>

#include "wire/socket.h"

/* A job's units set this to the directory of its record. */
#define SWITCH_VARIABLE "NOSH_SWITCH_DIRECTORY"
/* And this to the job's `setup`, if that is not 0. */
#define SETUP_VARIABLE "NOSH_SWITCH_SETUP"
/* Below the runtime directory of the job's manager. Each job has a directory in it. */
#define SWITCH_DIRECTORY "nosh-switch"

#define LAST_TRY_MS (5 * MS_PER_SEC) /* for an `off` that is retiring */

typedef enum SwitchState {
    SWITCH_UNKNOWN, /* this `off` has not been tried in this boot */
    SWITCH_ON,      /* `on` or the command has started */
    SWITCH_TRYING,  /* the first try of `off` is under way */
    SWITCH_OFF,
    SWITCH_FAILED,
    SWITCH_ABANDONED, /* it failed at its last try before retiring */
    SWITCH_HIDDEN,    /* the caller may not read the record */
} SwitchState;

typedef struct SwitchRecord {
    SwitchState state;
    pid_t writer;
    int64_t age_ms; /* since it was written */
} SwitchRecord;

/* An `off` is known by its text and its job's setup. */
uint64_t switch_identity(const char *off, int64_t setup);
/* A record that is about another `off` counts as none. */
SwitchRecord switch_record_read(const char *directory, uint64_t identity);
/* Returns 0 or an errno value. */
int switch_record_write(const char *directory, uint64_t identity, SwitchState state);
void switch_record_remove(const char *directory);

typedef enum Retirement {
    RETIREMENT_NONE,
    RETIREMENT_WITH_TRY,
    RETIREMENT_WITHOUT_TRY, /* an `off` that has failed is not tried again */
} Retirement;

Retirement switch_retirement(const char *directory);
/* Returns a descriptor for switch_end_retirement(), or -1. */
int switch_begin_retirement(const char *directory, Retirement retirement);
void switch_end_retirement(const char *directory, int *fd);
