#include "history/replay.h"

#include "calendar/civil.h"
#include "history/job_rows.h"

/* Rows that come this soon before a `boot` row may be of that boot. */
#define BOOTING_MS (2 * MS_PER_MIN)

/*
 * The rows of one boot. Its `boot` row is written once the time off is known, so it need not be the
 * first: the attempts that the power ended come before it, and so may runs while the RTC is
 * awaited.
 */
typedef struct Boot {
    const Row *first, *end;
    const Row *row;   /* the `boot` row; NULL if the history begins in the middle of the boot */
    int64_t steps_ms; /* by which the clock was set in it, in all */
    bool is_measured; /* the time off before it, at once or by a later credit */
} Boot;

typedef struct Replay {
    Timeline *timeline;
    JobRows job_rows;
    ReplayResult result;
    bool is_old;        /* the daemon that wrote the current row is release 1.2.0 or earlier */
    LocalTime on_since; /* when the current boot began */
    LocalTime latest;   /* the time of the row before */
    const Row *stop;    /* the `stop` row, if the daemon has not started again since; or NULL */
} Replay;

LocalTime row_time(const Row *row) {
    return (LocalTime){row->unix_sec * MS_PER_SEC, row->offset_sec * MS_PER_SEC};
}

/* A time zone's offset is known only from the rows. This takes that of the first one since. */
static int64_t offset_ms_at(const Rows *rows, int64_t unix_ms, int64_t otherwise_ms) {
    for (size_t i = rows->count; i-- > 0 && row_time(&rows->all[i]).unix_ms >= unix_ms;)
        otherwise_ms = row_time(&rows->all[i]).offset_ms;
    return otherwise_ms;
}

Period replay_period(const Rows *rows, LocalTime end, int64_t since_ms) {
    int64_t last_day = floor_div(end.unix_ms + end.offset_ms - 1, MS_PER_DAY);
    int64_t midnight_ms = (last_day + 1 - TIMELINE_DAYS_DEFAULT) * MS_PER_DAY;
    int64_t from_ms = since_ms == NO_VALUE
                          ? midnight_ms - end.offset_ms
                          : floor_div(end.unix_ms - since_ms, MS_PER_SEC) * MS_PER_SEC;
    int64_t offset_ms = offset_ms_at(rows, from_ms, end.offset_ms);

    return (Period){{since_ms == NO_VALUE ? midnight_ms - offset_ms : from_ms, offset_ms}, end};
}

static int64_t add_bounded(int64_t sum_ms, int64_t ms) {
    return max64(-AGE_MS_MAX, min64(sum_ms + (ms == NO_VALUE ? 0 : ms), AGE_MS_MAX));
}

/*
 * Whether the row, which comes before that `boot` row, was written in the same boot, given that the
 * rows between them were. A `rotated` row is always written together with the row after it.
 */
static bool is_early_row(const Row *row, const Row *boot) {
    int64_t before_ms = (boot->unix_sec - row->unix_sec) * MS_PER_SEC;
    int64_t up_ms = boot->took_ms == NO_VALUE ? BOOTING_MS : min64(boot->took_ms, BOOTING_MS);

    if (row->event == ROW_ROTATED)
        return true;
    return (row_event_has_name(row->event) || row->event == ROW_LOST) && before_ms >= 0 &&
           (row_note(row).is_cut_short ? before_ms <= BOOTING_MS : before_ms <= up_ms);
}

/* Finds the next `boot` row from there on, or `end`. */
static const Row *find_boot_row(const Row *from, const Row *end) {
    while (from < end && from->event != ROW_BOOT)
        from++;
    return from;
}

static const Row *first_row_of(const Row *boot_row, const Row *limit) {
    const Row *first = boot_row;

    while (first > limit && is_early_row(first - 1, boot_row))
        first--;
    return first;
}

static Boot read_boot(const Row *first, const Row *end) {
    const Row *row = find_boot_row(first, end);
    bool has_row = row < end && first_row_of(row, first) == first;
    const Row *next = has_row ? find_boot_row(row + 1, end) : row;
    Boot boot = {first, next < end ? first_row_of(next, first) : end, has_row ? row : NULL,
                 .is_measured = has_row && row_note(row).is_measured};

    for (row = first; row < boot.end; row++) {
        if (row->event == ROW_CLOCK)
            boot.steps_ms = add_bounded(boot.steps_ms, row->dt_ms);
        if (row->event == ROW_CREDIT)
            boot.is_measured |= row_note(row).is_measured;
    }
    return boot;
}

static LocalTime no_earlier_than(LocalTime time, LocalTime limit) {
    return time.unix_ms >= limit.unix_ms ? time : limit;
}

/*
 * When the boot before last saved, by that boot's own clock; or NO_VALUE. An old row does not say,
 * but its time off was counted from then.
 */
static int64_t last_save_ms(const Row *boot_row) {
    if (boot_row->slot_sec != NO_VALUE)
        return boot_row->slot_sec * MS_PER_SEC;
    return boot_row->dt_ms == NO_VALUE
               ? NO_VALUE
               : boot_row->unix_sec * MS_PER_SEC - max64(0, boot_row->dt_ms);
}

/*
 * Ends the boot before, and adds the time off. The device is known to have been on until its last
 * row or its last save, whichever is later. Returns that time.
 */
static LocalTime add_power_off(Replay *replay, const Boot *boot, bool is_first) {
    LocalTime up = local_time_plus(row_time(boot->row), boot->steps_ms);
    int64_t saved_ms = last_save_ms(boot->row);
    LocalTime off = is_first
                        ? (LocalTime){saved_ms == NO_VALUE ? up.unix_ms : saved_ms, up.offset_ms}
                        : replay->latest;
    Power power = replay->stop && row_note(replay->stop).is_sleep ? POWER_ASLEEP
                  : replay->stop || boot->is_measured             ? POWER_OFF
                                                                  : POWER_UNKNOWN;

    if (!replay->stop)
        off.unix_ms = max64(off.unix_ms, saved_ms);
    /* The kernel started before the daemon did. */
    LocalTime on =
        local_time_plus(up, -max64(0, min64(boot->row->took_ms, up.unix_ms - off.unix_ms)));

    if (!is_first) {
        timeline_add_power(replay->timeline, (Period){replay->on_since, off}, POWER_ON);
        timeline_add_power(replay->timeline, (Period){off, no_earlier_than(on, off)}, power);
    }
    if (!is_first && !replay->stop)
        timeline_add_power_cut(replay->timeline, (Period){off, up});
    timeline_add_boot(replay->timeline, up);
    replay->on_since = on;
    replay->stop = NULL;
    replay->is_old = boot->row->took_ms == NO_VALUE;
    return off;
}

/*
 * The attempts that a restart finds unfinished come just before its row, which dates the last save.
 */
static int64_t time_since_save_ms(const Row *row, const Row *end) {
    enum { ROWS_MAX = 1000 };

    for (int i = 0; i < ROWS_MAX && row < end; i++, row++)
        if (!row_event_has_name(row->event) && row->event != ROW_ROTATED && row->event != ROW_LOST)
            return row->event == ROW_RESTART ? max64(0, row->dt_ms) : 0;
    return 0;
}

static void note_device_row(Replay *replay, const Row *row, LocalTime time) {
    /* Release 1.2.0 wrote no row for a restart, so there any later row shows one. */
    if (row->event != ROW_LOST && row->event != ROW_ROTATED)
        replay->stop = row->event == ROW_STOP ? row : NULL;
    if (row->event == ROW_RESTART || row->event == ROW_ROTATED)
        replay->is_old = false;
    if (!timeline_counts(replay->timeline, time))
        return;
    replay->result.has_old_rows |= replay->is_old;
    if (row->event == ROW_LOST)
        replay->result.n_lost_rows += row_note(row).count;
}

/* Each row's time is corrected by the steps of the clock that followed it in its boot. */
static void replay_boot(Replay *replay, const Boot *boot, bool is_first) {
    int64_t steps_ms = boot->steps_ms;
    LocalTime off = {0};

    if (is_first)
        replay->result.begins = replay->on_since = local_time_plus(row_time(boot->first), steps_ms);
    if (boot->row)
        off = add_power_off(replay, boot, is_first);
    for (const Row *row = boot->first; row < boot->end; row++) {
        if (row->event == ROW_CLOCK && row->dt_ms != NO_VALUE)
            steps_ms = add_bounded(steps_ms, -row->dt_ms);
        LocalTime time = replay->latest = local_time_plus(row_time(row), steps_ms);

        note_device_row(replay, row, time);
        if (row->event == ROW_INTERRUPTED && row_note(row).is_cut_short)
            time = boot->row && row < boot->row
                       ? off
                       : local_time_plus(time, -time_since_save_ms(row, boot->end));
        if (row_event_has_name(row->event))
            job_rows_add(&replay->job_rows, row, time, replay->is_old);
    }
}

ReplayResult replay_rows(Timeline *timeline, const Rows *rows, const char *pattern) {
    Replay replay = {timeline, {timeline, pattern}, .is_old = true};
    const Row *end = rows->count > 0 ? rows->all + rows->count : NULL;

    for (const Row *first = rows->all; end && first < end;) {
        Boot boot = read_boot(first, end);

        replay_boot(&replay, &boot, first == rows->all);
        first = boot.end;
    }
    if (end)
        timeline_add_power(
            timeline, (Period){replay.on_since, replay.stop ? replay.latest : timeline->period.to},
            POWER_ON);
    job_rows_finish(&replay.job_rows);
    timeline_trim(timeline);
    return replay.result;
}
