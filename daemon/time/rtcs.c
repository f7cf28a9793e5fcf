#include "time/rtcs.h"

#include <errno.h>
#include <string.h>

#include "calendar/civil.h"
#include "os/clock.h"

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

/* For a simulated chip: believes the reading without waiting for a tick. */
static void rtc_check_trust(RtcCheck *check, RtcSample sample) {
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

static void read_one(const Rtcs *rtcs, Rtc *rtc, int64_t boot_us) {
    RtcSample sample = {.boot_us = boot_us};
    int error = rtc_read(rtcs->directory, &rtc->device, "since_epoch", &sample.seconds);

    /* A DS3231 that has lost power starts from 2000, and some kernels pass that on as valid. */
    if (error == 0 && (sample.seconds < YEAR_2025_SEC || sample.seconds >= YEAR_10000_SEC))
        error = EINVAL;
    if (error != 0) {
        rtc->error = error;
        sample.seconds = 0;
        sample.fault =
            error == EINVAL || !rtc->device.is_chip ? RTC_FAULT_UNSET : RTC_FAULT_UNREADABLE;
    }
    if (rtc->device.is_chip && !rtcs->trusting) {
        sample.boot_us = clock_boot_us();
        rtc_check_add_sample(&rtc->check, sample);
    } else {
        rtc_check_trust(&rtc->check, sample);
    }
    rtc->fault = rtc->check.judged ? rtc->check.fault : sample.fault;
}

static Rtc meet(const Rtcs *rtcs, const RtcDevice *device) {
    Rtc rtc = {.device = *device};
    Text identity = text_on(rtc.identity, sizeof(rtc.identity));

    text_add(&identity, device->name);
    if (!device->is_chip && device->number > 0)
        text_field(&identity, "rtc", device->number);
    for (const Rtc *known = rtcs->all; known < rtcs->all + rtcs->count; known++)
        if (known->device.number == device->number && strcmp(known->identity, rtc.identity) == 0)
            return *known;
    return rtc;
}

void rtcs_read(Rtcs *rtcs, int64_t boot_us) {
    RtcDevice devices[RTCS_MAX];
    Rtc found[RTCS_MAX];
    size_t count = rtc_list(rtcs->directory, devices);
    bool seeking = rtcs_are_seeking(rtcs);

    for (size_t i = 0; i < count; i++) {
        found[i] = meet(rtcs, &devices[i]);
        /* A read on a stuck bus takes a second to fail, and would hide another's tick. */
        if (!seeking || found[i].check.seeking || found[i].fault != RTC_FAULT_UNREADABLE)
            read_one(rtcs, &found[i], boot_us);
    }
    memcpy(rtcs->all, found, count * sizeof(Rtc));
    rtcs->count = count;
}

bool rtcs_are_seeking(const Rtcs *rtcs) {
    for (size_t i = 0; i < rtcs->count; i++)
        if (rtcs->all[i].check.seeking)
            return true;
    return false;
}

void rtcs_poll(Rtcs *rtcs, int64_t boot_us) {
    for (size_t i = 0; i < rtcs->count; i++)
        if (rtcs->all[i].check.seeking)
            read_one(rtcs, &rtcs->all[i], boot_us);
}

RtcState rtc_state(const Rtc *rtc) {
    return !rtc ? RTC_ABSENT : rtc->fault == RTC_FAULT_NONE ? RTC_OK : RTC_INVALID;
}

static int64_t rtc_reading_ms(const Rtc *rtc, int64_t boot_us) {
    return (rtc->check.epoch_us + boot_us) / US_PER_MS;
}

/* A new kernel may give a bus its address: soc:rpi_rtc becomes soc@107c000000:rpi_rtc. */
static bool is_same_chip(const char *a, const char *b) {
    for (; *a && *a == *b; a++)
        b++;
    if (*a == '@' && *b == ':')
        a += strcspn(a, ":");
    else if (*b == '@' && *a == ':')
        b += strcspn(b, ":");
    return strcmp(a, b) == 0;
}

static bool owns_anchor(const Rtc *rtc, const Gap *gap) {
    return gap->rtc_is_unnamed ? rtc->device.number <= 0
                               : is_same_chip(rtc->identity, gap->rtc_name);
}

const Rtc *rtcs_fill_readings(const Rtcs *rtcs, const Gap *gap, int64_t boot_us,
                              Readings *readings) {
    const Rtc *first = rtcs->count > 0 ? rtcs->all : NULL, *best = NULL, *owner = NULL;

    for (size_t i = rtcs->count; i-- > 0;) {
        best = rtc_state(&rtcs->all[i]) == RTC_OK ? &rtcs->all[i] : best;
        owner = gap->has_rtc_anchor && owns_anchor(&rtcs->all[i], gap) ? &rtcs->all[i] : owner;
    }
    const Rtc *reference = gap->has_rtc_anchor ? owner : best ? best : first;
    bool has_other = best && best != reference && !best->check.seeking;

    readings->rtc = rtc_state(reference);
    readings->confirming = reference && reference->check.seeking;
    readings->rtc_is_unset =
        reference && !reference->check.seeking && reference->fault == RTC_FAULT_UNSET;
    readings->rtc_name = reference ? reference->identity : NULL;
    readings->rtc_ms = readings->rtc == RTC_OK ? rtc_reading_ms(reference, boot_us) : 0;
    readings->other_name = has_other ? best->identity : NULL;
    readings->other_ms = has_other ? rtc_reading_ms(best, boot_us) : 0;
    if (gap->state == GAP_PENDING || (gap_awaits_rtc(gap) && owner))
        return reference;
    return best ? best : owner ? owner : first;
}
