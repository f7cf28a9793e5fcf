#include "core/sched.h"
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
    Readings readings = {sched->clocks.now_us / US_PER_MS, 60 * MS_PER_YEAR, 60 * MS_PER_YEAR,
                         RTC_OK};

    gap_open(&sched->clocks.gap, &readings);
    Credit credit = gap_update(&sched->clocks.gap, &readings, true, DURATION_MS_MAX);
    Clocks *clocks = &sched->clocks;
    int64_t offset_us = 60 * MS_PER_YEAR * US_PER_MS - clocks->now_us;

    sched_change_clocks(
        sched, &(ClockChange){START_NEW_GAP, credit, offset_us - clocks->date_offset_us, true});
    for (Timer *timer; (timer = sched_first_closing(sched)); sched_requeue(sched, timer))
        window_close(timer, clocks);
    for (Timer *timer; (timer = sched_first_unranked(sched));)
        sched_rank(sched, timer);
    for (Timer *timer; (timer = sched_take(sched));) {
        if (run_is_over(timer))
            continue;
        Fire fire = run_prepare(timer, clocks);
        TEXT(event, TIMER_JSON_MAX);

        render_fire(&event, timer, &fire, 0);
        REQUIRE(fire.dt_ms >= 0 && fire.late_us >= 0 &&
                scan_valid((Span){event.data, event.length}));
        timer->options.held = true;
        run_begin(timer, clocks, &fire);
        run_send(timer, clocks, &fire);
        run_end(timer, clocks, (AckResult){OUTCOME_FAILED, NO_CODE});
        sched_requeue(sched, timer);
    }
}

static void load(Span bytes) {
    Sched *sched = sched_new(TIMERS, 0);
    LoadResult loaded;
    ErrorMessage why;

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
