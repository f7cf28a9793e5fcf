#include "engine/delivery.h"
#include "engine/quota.h"
#include "suites.h"

static int take_all(Quota *quota, uint32_t uid, Resource resource) {
    Usage one = {0};
    Refusal refusal;
    int count = 0;

    one.of[resource] = 1;
    for (; quota_admits(quota, uid, one, &refusal); count++)
        quota_charge(quota, uid, one);
    ck_assert_int_eq(refusal.resource, resource);
    return count;
}

START_TEST(users_get_half_each_and_root_can_always_connect) {
    Quota quota;

    ck_assert(quota_init(&quota, 8, 500));
    quota.limit = (Usage){{10, 32, 0}};
    quota_charge(&quota, 0, (Usage){{0, 100, 0}});
    ck_assert_int_eq(take_all(&quota, 1001, RESOURCE_CLIENTS), 16);
    ck_assert_int_eq(take_all(&quota, 1000, RESOURCE_CLIENTS), 16);
    ck_assert_int_eq(take_all(&quota, 1002, RESOURCE_CLIENTS), 0);
    ck_assert(quota_admits(&quota, 0, (Usage){{0, 1, 0}}, &(Refusal){0}));
    ck_assert_int_eq(take_all(&quota, 1000, RESOURCE_TIMERS), 5);
    quota_refund(&quota, 1000, (Usage){{5, 16, 0}});
    ck_assert_uint_eq(quota.n_accounts, 1);
    ck_assert_int_eq(take_all(&quota, 500, RESOURCE_TIMERS), 10);
    quota_deinit(&quota);
}
END_TEST

START_TEST(percentiles_are_never_low) {
    static Histogram histogram;

    ck_assert_int_eq(histogram_percentile(&histogram, 50), 0);
    for (int64_t value = 1; value <= 10000; value++)
        histogram_add(&histogram, value);
    ck_assert_int_ge(histogram_percentile(&histogram, 50), 5000);
    ck_assert_int_le(histogram_percentile(&histogram, 50), 5000 + 5000 / 32);
    histogram_add(&histogram, INT64_MAX);
    ck_assert_int_eq(histogram_percentile(&histogram, 100), INT64_MAX);
}
END_TEST

SUITE("quota", users_get_half_each_and_root_can_always_connect, percentiles_are_never_low)
