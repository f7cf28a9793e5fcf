/* Counts what each uid and everyone together uses of the daemon's limits. */
#pragma once

#include "core/timer.h"

typedef enum Resource {
    RESOURCE_TIMERS,
    RESOURCE_CLIENTS,
    RESOURCE_RATE, /* in units of RATE_SCALE */
    N_RESOURCES,
} Resource;

#define RATE_SCALE INT64_C(1000000) /* one fire a second */

typedef struct Usage {
    int64_t of[N_RESOURCES];
} Usage;

typedef struct Quota {
    Usage limit, total;
    int64_t privileged_clients; /* they are in `total`, but no limit applies to them */
    uint32_t own_uid;
    struct Account *accounts; /* of the unprivileged uids that use anything, sorted */
    uint32_t n_accounts;
} Quota;

typedef struct Refusal {
    Resource resource;
    bool of_share; /* the uid's half is used up, rather than the whole */
} Refusal;

bool quota_init(Quota *quota, uint32_t most_accounts, uint32_t own_uid);
void quota_deinit(Quota *quota);

bool quota_is_privileged(const Quota *quota, uint32_t uid);
Usage quota_timer_usage(const TimerOptions *options);

/* Whether `uid` may use this much more. Asking for no more of a resource is always granted. */
bool quota_admits(const Quota *quota, uint32_t uid, Usage more, Refusal *refusal);

/* Neither checks the limits: saved timers come back even if a limit has been lowered. */
void quota_charge(Quota *quota, uint32_t uid, Usage usage);
void quota_refund(Quota *quota, uint32_t uid, Usage usage);
