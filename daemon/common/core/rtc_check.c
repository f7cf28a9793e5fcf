#include "core/rtc_check.h"

#include <string.h>

#define PATIENCE_US (3 * US_PER_SEC)
#define SHARP_US (40 * US_PER_MS) /* two readings this close locate a tick well enough */
#define STALL_COUNTS_US (100 * US_PER_MS)
#define AGREES_US (2 * US_PER_SEC)
#define REST_US (60 * US_PER_SEC)

enum { FAULTS_IN_A_ROW = 3 };

static void judge(RtcCheck *check, RtcFault fault, int64_t epoch_us) {
    check->judged = true;
    check->seeking = false;
    check->fault = fault;
    check->epoch_us = epoch_us;
}

static int64_t epoch_of(RtcSample sample) {
    return sample.seconds * US_PER_SEC - sample.boot_us;
}

void rtc_check_trust(RtcCheck *check, RtcSample sample) {
    judge(check, sample.fault, epoch_of(sample));
}

static bool contradicts_result(const RtcCheck *check, RtcSample sample) {
    if (check->fault == RTC_FAULT_STOPPED)
        return sample.seconds != check->search.latest[3].seconds &&
               sample.boot_us >= check->rest_until_boot_us;
    if (check->fault != RTC_FAULT_NONE || sample.fault != RTC_FAULT_NONE)
        return sample.fault != check->fault;
    return llabs(epoch_of(sample) + US_PER_SEC / 2 - check->epoch_us) > AGREES_US;
}

/* Each side of the tick is read twice, or one wrong bit could pass for it. */
static void note_tick(struct Search *search) {
    const RtcSample *at = search->latest;
    int64_t width_us = max64(1, at[2].boot_us - at[1].boot_us);

    if (at[0].seconds != at[1].seconds || at[2].seconds != at[1].seconds + 1 ||
        at[3].seconds != at[2].seconds || (search->width_us != 0 && search->width_us < width_us))
        return;
    search->width_us = width_us;
    search->epoch_us = epoch_of(at[2]) + width_us / 2;
}

static void note_sample(struct Search *search, RtcSample sample) {
    RtcSample last = search->latest[3];
    int64_t apart_us = sample.boot_us - last.boot_us;

    /*
     * A long pause between two readings is the daemon's fault, and no sign of a stopped chip. But
     * the search for a tick must still end.
     */
    search->watched_us += apart_us < US_PER_SEC / 4 ? apart_us : STALL_COUNTS_US;
    search->faults = sample.fault != RTC_FAULT_NONE ? search->faults + 1 : 0;
    search->changes += sample.seconds != last.seconds;
    memmove(search->latest, search->latest + 1, 3 * sizeof(RtcSample));
    search->latest[3] = sample;
    note_tick(search);
}

void rtc_check_add_sample(RtcCheck *check, RtcSample sample) {
    struct Search *search = &check->search;

    if (!check->seeking) {
        if (check->judged && !contradicts_result(check, sample))
            return;
        check->seeking = true;
        *search = (struct Search){.latest[3].boot_us = sample.boot_us};
    }
    note_sample(search, sample);

    bool out_of_time = search->watched_us >= PATIENCE_US - RTC_TICK_POLL_US;
    if (search->faults == FAULTS_IN_A_ROW) {
        judge(check, sample.fault, 0);
    } else if (search->width_us > 0 && (search->width_us <= SHARP_US || out_of_time)) {
        judge(check, RTC_FAULT_NONE, search->epoch_us);
    } else if (out_of_time) {
        judge(check, RTC_FAULT_STOPPED, 0);
        /*
         * A stopped chip is left alone until its reading changes. A chip that gives garbled
         * readings is left alone for a fixed time.
         */
        check->rest_until_boot_us = search->changes > 3 ? sample.boot_us + REST_US : 0;
    }
}

const char *rtc_fault_name(RtcFault fault) {
    static const char *const names[] = {
        [RTC_FAULT_UNSET] = "unset",
        [RTC_FAULT_STOPPED] = "stopped",
        [RTC_FAULT_UNREADABLE] = "unreadable",
    };

    return names[fault];
}
