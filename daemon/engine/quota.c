#include "engine/quota.h"

#include <string.h>

typedef struct Account {
    uint32_t uid;
    Usage usage;
} Account;

bool quota_init(Quota *quota, uint32_t most_accounts, uint32_t own_uid) {
    *quota = (Quota){.own_uid = own_uid, .accounts = calloc(most_accounts, sizeof(Account))};
    return quota->accounts != NULL;
}

void quota_deinit(Quota *quota) {
    free(quota->accounts);
}

bool quota_is_privileged(const Quota *quota, uint32_t uid) {
    return uid == 0 || uid == quota->own_uid;
}

Usage quota_timer_usage(const TimerOptions *options) {
    return (Usage){
        {[RESOURCE_TIMERS] = 1, [RESOURCE_RATE] = schedule_rate(&options->schedule, RATE_SCALE)}};
}

/* Sets `index` to where the uid's account is, or would be. */
static bool account_find(const Quota *quota, uint32_t uid, uint32_t *index) {
    uint32_t low = 0, high = quota->n_accounts;

    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (quota->accounts[middle].uid < uid)
            low = middle + 1;
        else
            high = middle;
    }
    *index = low;
    return low < quota->n_accounts && quota->accounts[low].uid == uid;
}

bool quota_admits(const Quota *quota, uint32_t uid, Usage more, Refusal *refusal) {
    bool privileged = quota_is_privileged(quota, uid);
    uint32_t index;
    Usage used = account_find(quota, uid, &index) ? quota->accounts[index].usage : (Usage){0};

    for (Resource resource = 0; resource < N_RESOURCES; resource++) {
        int64_t whole = quota->limit.of[resource], share = whole / 2, wanted = more.of[resource];

        if (resource == RESOURCE_CLIENTS)
            whole = privileged ? NEVER : whole + quota->privileged_clients;
        *refusal = (Refusal){resource, !privileged && used.of[resource] + wanted > share};
        if (wanted > 0 && (refusal->of_share || quota->total.of[resource] + wanted > whole))
            return false;
    }
    return true;
}

static void usage_add(Usage *sum, Usage usage, int64_t sign) {
    for (Resource resource = 0; resource < N_RESOURCES; resource++)
        sum->of[resource] += sign * usage.of[resource];
}

static void quota_add(Quota *quota, uint32_t uid, Usage usage, int64_t sign) {
    uint32_t index;

    usage_add(&quota->total, usage, sign);
    if (quota_is_privileged(quota, uid)) {
        quota->privileged_clients += sign * usage.of[RESOURCE_CLIENTS];
        return;
    }
    bool known = account_find(quota, uid, &index);
    Account *account = &quota->accounts[index];
    if (!known) {
        memmove(account + 1, account, (quota->n_accounts++ - index) * sizeof(Account));
        *account = (Account){.uid = uid};
    }
    usage_add(&account->usage, usage, sign);
    if (account->usage.of[RESOURCE_TIMERS] == 0 && account->usage.of[RESOURCE_CLIENTS] == 0)
        memmove(account, account + 1, (--quota->n_accounts - index) * sizeof(Account));
}

void quota_charge(Quota *quota, uint32_t uid, Usage usage) {
    quota_add(quota, uid, usage, 1);
}

void quota_refund(Quota *quota, uint32_t uid, Usage usage) {
    quota_add(quota, uid, usage, -1);
}
