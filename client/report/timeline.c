#include "report/timeline.h"

#include "calendar/date.h"
#include "shared/messages.h"

/* The time on the wall, counted from 1970. */
static int64_t wall_ms(LocalTime time) {
    return time.unix_ms + time.offset_ms;
}

LocalTime local_time_here(int64_t unix_ms) {
    return (LocalTime){unix_ms, date_zone_offset(floor_div(unix_ms, MS_PER_SEC)) * MS_PER_SEC};
}

/* A period that ends at midnight has no line for the day that starts then. */
void timeline_init(Timeline *timeline, Period period) {
    int64_t first_day = floor_div(wall_ms(period.from), MS_PER_DAY);
    int64_t last_day = max64(first_day, floor_div(wall_ms(period.to) - 1, MS_PER_DAY));

    *timeline = (Timeline){period, first_day, (size_t)(last_day - first_day + 1)};
    timeline->days = must_have(calloc(timeline->n_days, sizeof(DeviceDay)));
}

void timeline_free(Timeline *timeline) {
    for (size_t i = 0; i < timeline->n_jobs; i++) {
        free(timeline->jobs[i]->calendar);
        free(timeline->jobs[i]);
    }
    for (size_t i = 0; i < ARRAY_SIZE(timeline->charts); i++)
        free(timeline->charts[i]);
    free((void *)timeline->jobs);
    free(timeline->days);
}

/* The index of the first job whose name is not before that one. */
static size_t position_of(const Timeline *timeline, const char *name) {
    size_t low = 0, high = timeline->n_jobs;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (strcmp(timeline->jobs[middle]->name, name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

TimelineJob *timeline_find_job(const Timeline *timeline, const char *name) {
    size_t at = position_of(timeline, name);

    return at < timeline->n_jobs && strcmp(timeline->jobs[at]->name, name) == 0 ? timeline->jobs[at]
                                                                                : NULL;
}

TimelineJob *timeline_add_job(Timeline *timeline, const char *name) {
    TimelineJob *job = timeline_find_job(timeline, name);

    if (!job && timeline->n_jobs >= TIMELINE_JOBS_MAX)
        job = timeline_find_job(timeline, name = OTHER_JOBS);
    if (job)
        return job;

    JobDay **chart = &timeline->charts[min64((int64_t)timeline->n_jobs, CHARTS_MAX)];
    if (!*chart)
        *chart = must_have(calloc(timeline->n_days, sizeof(JobDay)));
    job = must_have(calloc(1, sizeof(*job)));
    memcpy(job->name, name, strnlen(name, NAME_BYTES_MAX));
    job->number = timeline->n_jobs;
    job->days = *chart;

    size_t at = position_of(timeline, name);
    timeline->jobs = grow((void *)timeline->jobs, timeline->n_jobs + 1, sizeof(TimelineJob *));
    for (size_t i = timeline->n_jobs++; i > at; i--)
        timeline->jobs[i] = timeline->jobs[i - 1];
    timeline->jobs[at] = job;
    return job;
}

bool timeline_counts(const Timeline *timeline, LocalTime time) {
    return time.unix_ms >= timeline->period.from.unix_ms;
}

/* The part of the period that counts. Its end must count. */
static Period clip(const Timeline *timeline, Period period) {
    return (Period){timeline_counts(timeline, period.from) ? period.from : timeline->period.from,
                    period.to};
}

/* From the start of the first day. A time outside the days gives the nearest edge. */
static int64_t place_ms(const Timeline *timeline, LocalTime time) {
    return max64(0, min64(wall_ms(time) - timeline->first_day * MS_PER_DAY,
                          (int64_t)timeline->n_days * MS_PER_DAY));
}

/* Cells are numbered through all the days. */
static int64_t cell_of(const Timeline *timeline, LocalTime time) {
    return min64(place_ms(timeline, time) / CELL_MS, (int64_t)timeline->n_days * CELLS_PER_DAY - 1);
}

static int64_t day_of(const Timeline *timeline, LocalTime time) {
    return cell_of(timeline, time) / CELLS_PER_DAY;
}

void timeline_add_power(Timeline *timeline, Period period, Power power) {
    if (!timeline_counts(timeline, period.to))
        return;
    period = clip(timeline, period);
    timeline->totals.awake_ms += power == POWER_ON ? period_length_ms(period) : 0;

    int64_t end_ms = place_ms(timeline, period.to);
    for (int64_t ms = place_ms(timeline, period.from), step_ms; ms < end_ms; ms += step_ms) {
        DeviceDay *day = &timeline->days[ms / MS_PER_DAY];
        int32_t *sum_ms = &day->power_ms[ms / CELL_MS % CELLS_PER_DAY][power];

        step_ms = min64(end_ms - ms, CELL_MS - ms % CELL_MS);
        *sum_ms = (int32_t)min64(*sum_ms + step_ms, CELL_MS);
        day->totals.awake_ms += power == POWER_ON ? step_ms : 0;
    }
}

void timeline_add_boot(Timeline *timeline, LocalTime time) {
    if (!timeline_counts(timeline, time))
        return;
    timeline->totals.boots++;
    timeline->days[day_of(timeline, time)].totals.boots++;
}

void timeline_add_power_cut(Timeline *timeline, Period off) {
    if (!timeline_counts(timeline, off.to))
        return;
    int64_t cell = cell_of(timeline, clip(timeline, off).from);

    timeline->totals.power_cuts++;
    timeline->days[cell / CELLS_PER_DAY].totals.power_cuts++;
    timeline->days[cell / CELLS_PER_DAY].has_cut[cell % CELLS_PER_DAY] = true;
}

static void add_totals(JobTotals *sum, JobTotals more) {
    sum->ran += more.ran;
    sum->failed += more.failed;
    sum->missed += more.missed;
    sum->unmet += more.unmet;
    sum->running_ms = min64(sum->running_ms + more.running_ms, AGE_MS_MAX);
}

static void count(const Timeline *timeline, TimelineJob *job, LocalTime time, JobTotals totals) {
    add_totals(&job->totals, totals);
    add_totals(&job->days[day_of(timeline, time)].totals, totals);
}

static void draw(const Timeline *timeline, TimelineJob *job, Period period, unsigned marks) {
    int64_t last = cell_of(timeline, period.to);

    for (int64_t cell = min64(cell_of(timeline, period.from), last); cell <= last; cell++)
        job->days[cell / CELLS_PER_DAY].marks[cell % CELLS_PER_DAY] |= (uint8_t)marks;
}

/*
 * Of `n` events, the first at the period's start and the last at its end: those before that time.
 */
static int64_t share_before(int64_t n, Period period, int64_t unix_ms) {
    int64_t into_ms = unix_ms - period.from.unix_ms, length_ms = period_length_ms(period);

    if (n == 0 || into_ms <= 0 || into_ms > length_ms)
        return into_ms <= 0 ? 0 : n;
    return min64(n - 1,
                 1 + (int64_t)((double)(n - 1) * ((double)into_ms - 0.5) / (double)length_ms));
}

static int64_t share_of(int64_t n, Period period, int64_t from_ms, int64_t to_ms) {
    return share_before(n, period, to_ms) - share_before(n, period, from_ms);
}

void timeline_add_slots(const Timeline *timeline, TimelineJob *job, Period period, JobTotals totals,
                        unsigned marks) {
    if (!timeline_counts(timeline, period.to))
        return;
    LocalTime time = clip(timeline, period).from;

    draw(timeline, job, (Period){time, period.to}, marks);
    for (int64_t day = day_of(timeline, time), last = day_of(timeline, period.to);; day++) {
        int64_t from_ms = time.unix_ms;
        int64_t to_ms = day < last ? (timeline->first_day + day + 1) * MS_PER_DAY - time.offset_ms
                                   : max64(from_ms, period.to.unix_ms) + 1;

        count(timeline, job, time,
              (JobTotals){share_of(totals.ran, period, from_ms, to_ms),
                          share_of(totals.failed, period, from_ms, to_ms),
                          share_of(totals.missed, period, from_ms, to_ms),
                          share_of(totals.unmet, period, from_ms, to_ms),
                          share_of(totals.running_ms, period, from_ms, to_ms)});
        if (day >= last)
            return;
        time.unix_ms = to_ms;
    }
}

static bool is_slot(const Schedule *schedule, int64_t unix_ms) {
    return schedule_next(schedule, unix_ms - 1) == unix_ms;
}

/* Each step takes all the slots of one cell. The last step also takes any that are left over. */
static void add_missed_by_calendar(const Timeline *timeline, TimelineJob *job, Period period,
                                   int64_t n_left) {
    Schedule schedule = {SCHEDULE_AT, .calendar = job->calendar};
    int64_t from_ms = clip(timeline, period).from.unix_ms, last_ms = period.to.unix_ms;

    n_left -= min64(n_left - 1, schedule_count(&schedule, period.from.unix_ms - 1, from_ms - 1));
    for (int64_t slot_ms = schedule_next(&schedule, from_ms - 1);
         slot_ms <= last_ms && n_left > 0;) {
        LocalTime slot = local_time_here(slot_ms), end = slot;
        int64_t cell_end_ms = slot_ms + CELL_MS - 1 - wall_ms(slot) % CELL_MS;
        int64_t n_here = cell_end_ms >= last_ms
                             ? n_left
                             : min64(n_left, schedule_count(&schedule, slot_ms - 1, cell_end_ms));

        if (schedule_is_continuous(&schedule))
            end = local_time_here(min64(schedule_window(&schedule, slot_ms).closes_ms - 1,
                                        timeline->period.to.unix_ms));
        draw(timeline, job, (Period){slot, end}, MARK_MISSED);
        count(timeline, job, slot, (JobTotals){.missed = n_here});
        n_left -= n_here;
        slot_ms = schedule_next(&schedule, cell_end_ms);
    }
}

static void add_missed_evenly(const Timeline *timeline, TimelineJob *job, Period period,
                              int64_t n_slots) {
    int64_t step_ms = n_slots > 1 ? period_length_ms(period) / (n_slots - 1) : 0;
    LocalTime first = clip(timeline, period).from;

    timeline_add_slots(timeline, job, period, (JobTotals){.missed = n_slots},
                       step_ms <= CELL_MS ? MARK_MISSED : 0);
    for (LocalTime slot = period.to; step_ms > CELL_MS && slot.unix_ms >= first.unix_ms;
         slot.unix_ms -= step_ms)
        if (slot.unix_ms <= timeline->period.to.unix_ms)
            draw(timeline, job, (Period){slot, slot}, MARK_MISSED);
}

void timeline_add_missed(const Timeline *timeline, TimelineJob *job, Period period, int64_t count) {
    Schedule schedule = {SCHEDULE_AT, .calendar = job->calendar};

    if (count <= 0 || !timeline_counts(timeline, period.to))
        return;
    if (job->calendar && period.to.unix_ms <= timeline->period.to.unix_ms &&
        is_slot(&schedule, period.from.unix_ms) && is_slot(&schedule, period.to.unix_ms))
        add_missed_by_calendar(timeline, job, period, count);
    else
        add_missed_evenly(timeline, job, period, count);
}

void timeline_add_run(const Timeline *timeline, TimelineJob *job, Period period, JobTotals totals) {
    if (!timeline_counts(timeline, period.to))
        return;
    period = clip(timeline, period);
    totals.running_ms = period_length_ms(period);
    count(timeline, job, period.to, totals);
    /* A run until 06:00 is acknowledged just after that, and should not fill the next cell. */
    int64_t overhang_ms = totals.running_ms > MS_PER_MIN ? 5 * MS_PER_SEC : 0;
    draw(timeline, job, (Period){period.from, local_time_plus(period.to, -overhang_ms)},
         MARK_RUNNING);
    if (totals.failed > 0)
        draw(timeline, job, (Period){period.to, period.to}, MARK_FAILED);
}

void timeline_note_failure(TimelineJob *job, LocalTime time, int64_t count, const char *reason) {
    Failure failure = {time, count};
    Text text = text_on(failure.reason, sizeof(failure.reason));
    size_t old = 0;

    text_add(&text, reason);
    while (old < FAILURES_KEPT - 1 && strcmp(job->failures[old].reason, failure.reason) != 0)
        old++;
    if (strcmp(job->failures[old].reason, failure.reason) == 0)
        failure.count += job->failures[old].count;
    memmove(job->failures + 1, job->failures, old * sizeof(Failure));
    job->failures[0] = failure;
}

JobDay timeline_sum_day(const Timeline *timeline, size_t day) {
    JobDay sum = {0};

    for (size_t i = 0; i < ARRAY_SIZE(timeline->charts) && timeline->charts[i]; i++) {
        add_totals(&sum.totals, timeline->charts[i][day].totals);
        for (size_t cell = 0; cell < CELLS_PER_DAY; cell++)
            sum.marks[cell] |= timeline->charts[i][day].marks[cell];
    }
    return sum;
}

static bool is_blank(const Timeline *timeline, size_t day) {
    static const DeviceDay no_power;
    static const JobDay no_marks;
    JobDay jobs = timeline_sum_day(timeline, day);

    return memcmp(timeline->days[day].power_ms, no_power.power_ms, sizeof(no_power.power_ms)) ==
               0 &&
           memcmp(jobs.marks, no_marks.marks, sizeof(no_marks.marks)) == 0;
}

void timeline_trim(Timeline *timeline) {
    size_t n_blank = 0;

    while (n_blank + 1 < timeline->n_days && is_blank(timeline, n_blank))
        n_blank++;
    timeline->first_day += (int64_t)n_blank;
    timeline->n_days -= n_blank;
    memmove(timeline->days, timeline->days + n_blank, timeline->n_days * sizeof(DeviceDay));
    for (size_t i = 0; i < ARRAY_SIZE(timeline->charts) && timeline->charts[i]; i++)
        memmove(timeline->charts[i], timeline->charts[i] + n_blank,
                timeline->n_days * sizeof(JobDay));
}
