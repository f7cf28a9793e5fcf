#include "calendar/date.h"
#include "core/attempt.h"
#include "core/credit.h"
#include "fuzz.h"
#include "rpc/render.h"
#include "store/load.h"
#include "wire/scan.h"

enum { TIMERS = 16 };

/* Gives each frame a right checksum, or mutations would never get past it. */
static void repair(Span bytes, Text *out) {
    for (size_t at = 0;
         at + FRAME_OVERHEAD <= bytes.length && text_room(out) > 2 * (size_t)FRAME_BYTES_MAX;) {
        size_t length = (uint8_t)bytes.data[at + 4] | ((uint8_t)bytes.data[at + 5] & 3U) << 8;
        if (at + FRAME_OVERHEAD + length > bytes.length)
            break;
        size_t begin = frame_begin(out, bytes.data[at + 3]);
        text_bytes(out, bytes.data + at + 6, length);
        frame_end(out, begin);
        at += FRAME_OVERHEAD + length;
    }
}

/* Whatever loads has to be fit to show, to take a gap and to fire. */
static void use(Sched *sched) {
    Readings readings = {sched->now_us / US_PER_MS, 60 * MS_PER_YEAR, 60 * MS_PER_YEAR, RTC_OK};

    gap_open(&sched->gap, &readings);
    Credit credit = gap_look(&sched->gap, &readings, true, DURATION_MS_MAX);
    sched_credit(sched, &credit);
    sched->zone = date_zone_offset;
    sched_set_date(sched, true, 60 * MS_PER_YEAR * US_PER_MS - sched->now_us, 0);
    for (Timer *timer; (timer = sched_take(sched));) {
        Fire fire = sched_prepare(sched, timer);
        TEXT(event, TIMER_JSON_MAX);

        render_fire(&event, timer, &fire, 0);
        REQUIRE(fire.dt_ms >= 0 && fire.late_us >= 0 &&
                scan_valid((Span){event.data, event.length}));
        timer->options.held = true;
        sched_send(sched, timer, &fire);
        if (sched_fail(sched, timer, OUTCOME_FAILED, NO_CODE) == FATE_ENDS)
            sched_remove(sched, timer);
    }
}

static void load(Span bytes) {
    Sched *sched = sched_new(TIMERS, 0);
    Loaded loaded;
    Why why;

    if (load_bytes(bytes, sched, TIMERS, &loaded, &why))
        use(sched);
    sched_free(sched);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    TEXT(repaired, 16 * KIB);

    load((Span){(const char *)data, size});
    repair((Span){(const char *)data, size}, &repaired);
    load((Span){repaired.data, repaired.length});
    return 0;
}
