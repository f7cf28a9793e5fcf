/* The command that both schedulers start: prints both clocks, in nanoseconds. */
#include "bench.h"

int main(void) {
    int64_t real_ns = now_ns(CLOCK_REALTIME), boot_ns = now_ns(CLOCK_BOOTTIME);

    printf("%" PRId64 " %" PRId64 "\n", real_ns, boot_ns);
    return EXIT_SUCCESS;
}
