#include "rig.h"

#include <inttypes.h>

#include "engine/runtime_files.h"
#include "suites.h"

enum { TIMERS = 8 };

Rig rig;

static void hear(void *context, const Notice *notice) {
    static const char *const kinds[] = {"fire",    "expired",   "closed",     "hung",
                                        "stopped", "off tried", "all closed", "removed",
                                        "changed", "settled",   "ended"};

    if (notice->kind == NOTICE_CHANGED)
        return;

    text_printf(&rig.heard, "%s %s", kinds[notice->kind], notice->timer->name);
    if (notice->kind == NOTICE_FIRE)
        text_printf(&rig.heard, " dt %" PRId64 " #%d", notice->fire->dt_ms, notice->fire->attempt);
    if (notice->kind == NOTICE_SETTLED)
        text_add(&rig.heard, notice->ok ? " ok" : " failed");
    if (notice->handler)
        text_add(&rig.heard, notice->handler == &rig.alice ? " to alice" : " to bob");
    text_add(&rig.heard, ";");
}

static bool can_take_fire(void *context, const Client *handler) {
    return !rig.congested;
}

static void stop(void) {
    Timers *timers = &rig.timers;

    due_close(timers->due_fd);
    text_clear(&timers->log->queue);
    log_free(timers->log);
    changes_deinit(&rig.changes);
    timers_deinit(timers);
    quota_deinit(&rig.quota);
    store_free(timers->store);
    sched_free(rig.sched);
}

void rig_load(void) {
    Timers *timers = &rig.timers;
    ErrorMessage why = {""};

    if (rig.sched)
        stop();
    rig = (Rig){.sched = sched_new(TIMERS, 0), .alice = {1}, .bob = {2}};
    rig.heard = text_on(rig.storage, sizeof(rig.storage));
    ck_assert(quota_init(&rig.quota, TIMERS, 0));
    *timers = (Timers){.sched = rig.sched,
                       .clocks = &rig.sched->clocks,
                       .store = store_new(scratch_directory(), rig.sched, TIMERS, &why),
                       .quota = &rig.quota,
                       .log = log_new(),
                       .due_fd = due_open(scratch_write("socket", ""), &why),
                       .callbacks = {hear, can_take_fire}};
    ck_assert_msg(timers->store && timers->due_fd >= 0 && timers_init(timers), "%s", why.text);
    rig.changes.timers = rig.delivery.timers = timers;
    timers->save_interval_us = 60 * US_PER_SEC;
}

void rig_start(void) {
    rig_load();
    store_save_now(rig.timers.store);
    rig_save(true);
}

Timer *rig_register(const char *name, TimerOptions options) {
    Timer *timer = rig_find(name);

    changes_register(&rig.changes, &rig.alice, name, &options, &timer);
    return timer;
}

Timer *rig_served(const char *name, int64_t every_ms) {
    Timer *timer = rig_register(name, (TimerOptions){EVERY(every_ms)});

    changes_serve(&rig.changes, &rig.alice, timer, -1);
    rig_save(true);
    return timer;
}

Timer *rig_find(const char *name) {
    return table_find_name(&rig.sched->table, name);
}

void rig_save(bool works) {
    Store *store = rig.timers.store;
    Checkpoint now = {.virtual_us = rig.sched->clocks.now_us, .last_id = rig.sched->last_id};

    if (!works)
        close_fd(&store->file.fd);
    while (store_ticket(store) > store->done_ticket) {
        syncer_collect(&store->syncer, true);
        if (store_step(store, &now))
            changes_settle(&rig.changes);
    }
}

const char *rig_pass(int64_t ms) {
    static char heard[sizeof(rig.storage)];

    rig.sched->clocks.now_us += ms * US_PER_MS;
    delivery_pass(&rig.delivery);
    memcpy(heard, rig.heard.data, rig.heard.length + 1);
    text_clear(&rig.heard);
    return heard;
}
