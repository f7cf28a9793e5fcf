#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <time.h>

#include "base/text.h"
#include "suites.h"

enum { TIMEOUT_SEC = 300 }; /* only to end a test that hangs */

static SRunner *runner;
static char root[] = "/tmp/nosh-check.XXXXXX";
static uint64_t random_state;

void suites_add(const char *name, const TTest *const *tests, size_t n_tests) {
    Suite *suite = suite_create(name);
    TCase *cases = tcase_create(name);

    for (size_t i = 0; i < n_tests; i++)
        tcase_add_test(cases, tests[i]);
    tcase_set_timeout(cases, TIMEOUT_SEC);
    suite_add_tcase(suite, cases);
    if (runner)
        srunner_add_suite(runner, suite);
    else
        runner = srunner_create(suite);
}

const char *scratch_directory(void) {
    static char path[64];

    if (!path[0]) {
        snprintf(path, sizeof(path), "%s/XXXXXX", root);
        ck_assert_ptr_nonnull(mkdtemp(path));
    }
    return path;
}

const char *scratch_write(const char *name, const char *content) {
    static char path[PATH_MAX];

    snprintf(path, sizeof(path), "%s/%s", scratch_directory(), name);
    FILE *file = fopen(path, "w");
    ck_assert(file && fputs(content, file) >= 0 && fclose(file) == 0);
    return path;
}

int64_t random_below(int64_t bound) {
    random_state = random_state * 6364136223846793005U + 1442695040888963407U;
    return (int64_t)((random_state >> 16) % (uint64_t)bound);
}

static int remove_one(const char *path, const struct stat *status, int type, struct FTW *where) {
    return remove(path);
}

int main(void) {
    const char *seed = getenv("SEED");

    random_state = seed && *seed ? strtoull(seed, NULL, 10) : 1;
    printf("SEED=%ju, %zu-bit time_t\n", (uintmax_t)random_state, 8 * sizeof(time_t));
    fflush(stdout);
    if (!mkdtemp(root))
        return EXIT_FAILURE;
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner), run = srunner_ntests_run(runner);
    srunner_free(runner);
    nftw(root, remove_one, 8, FTW_DEPTH | FTW_PHYS);
    return failed == 0 && run > 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
