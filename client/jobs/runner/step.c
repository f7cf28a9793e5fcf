#include "jobs/runner/step.h"

#include <sys/wait.h>

#include "base/now.h"

enum { POLL_MS = 100 };

int step_run(const Step *step, Signals *signals, int quiet_code) {
    int64_t start_ms = monotonic_ms();
    Child child = {0};
    int error, code = child_start(&child, step->argv, step->out_fd, step->errors_fd, &error);

    if (code != 0) {
        child_report_start(step->argv[0], error);
        return code;
    }
    while (child_reap(&child), !child.has_ended) {
        int64_t took_ms = monotonic_ms() - start_ms;

        if (took_ms >= STEP_LIMIT_MS || step->must_end(step->context, signals)) {
            /* Do not wait for it to die. Blocked on a stuck I2C bus, it may never do so. */
            tree_kill(child_tree(&child));
            child_report_timeout(step->argv[0], took_ms / POLL_MS * POLL_MS);
            return child_code(W_EXITCODE(0, SIGKILL));
        }
        signals_take(signals, POLL_MS);
    }
    if (child_code(child.status) != quiet_code)
        child_report(step->argv[0], child.status);
    return child_code(child.status);
}
