#include "calendar/position.h"

/*
 * A schedule with an hourly part follows a clock that is set back, so its slots can come again. The
 * one exception is the slot that fired last: if 10:00 has fired and the clock is set to 09:50, the
 * next fire is at 11:00. (Set to 08:50, it fires at 09:00 and then at 10:00 again.) Continuous
 * timers need no such rule, since their done windows are suppressed.
 */
static bool would_fire_twice_in_a_row(const CalendarPosition *position, const Schedule *schedule,
                                      int64_t slot_ms) {
    return slot_ms == position->fired_ms && schedule_follows_set_back(schedule) &&
           !schedule_is_continuous(schedule);
}

static bool is_stopped(const CalendarPosition *position, int64_t slot_ms) {
    return slot_ms >= position->stopped_first_ms && slot_ms <= position->stopped_last_ms;
}

static bool has_fired(const CalendarPosition *position, int64_t slot_ms) {
    return slot_ms >= position->suppressed_first_ms && slot_ms <= position->suppressed_last_ms;
}

static int64_t next_unsuppressed(const CalendarPosition *position, const Schedule *schedule,
                                 int64_t after_ms) {
    int64_t slot_ms = schedule_next(schedule, after_ms);

    while (has_fired(position, slot_ms) || is_stopped(position, slot_ms))
        slot_ms =
            schedule_next(schedule, is_stopped(position, slot_ms) ? position->stopped_last_ms
                                                                  : position->suppressed_last_ms);
    return slot_ms;
}

void position_find_next(CalendarPosition *position, const Schedule *schedule) {
    int64_t from_ms = position->from_ms, fired_ms = position->fired_ms;

    /* In another zone, the time of day that it last fired for may be still to come. */
    if (fired_ms != 0 && from_ms >= fired_ms)
        from_ms = max64(from_ms, schedule_rezone(schedule, fired_ms, position->fired_offset_sec));
    position->next_ms = from_ms == 0 ? 0 : next_unsuppressed(position, schedule, from_ms);
    if (from_ms != 0 && would_fire_twice_in_a_row(position, schedule, position->next_ms))
        position->next_ms = next_unsuppressed(position, schedule, fired_ms);
}

/* Goes on from `from_ms`, which may be earlier than before. 0 means that the date is not known. */
static void move_to(CalendarPosition *position, const Schedule *schedule, int64_t from_ms) {
    position->from_ms = from_ms;
    position->high_water_ms = max64(position->high_water_ms, from_ms);
    position_find_next(position, schedule);
}

static bool has_come(const CalendarPosition *position, int64_t date_ms) {
    return position->from_ms != 0 && position->next_ms <= date_ms;
}

/*
 * Makes the slots from `next_ms` up to `until_ms` pending. None of them is suppressed. `ends_fire`
 * says that no later slot joins this fire, so its latest slot must differ from the previous fire's.
 */
static void collect_range(CalendarPosition *position, const Schedule *schedule, int64_t until_ms,
                          bool ends_fire) {
    int64_t first_ms = position->next_ms, latest_ms = first_ms, count = 1;

    move_to(position, schedule, first_ms);
    if (has_come(position, until_ms)) {
        latest_ms = schedule_latest(schedule, first_ms, until_ms);
        if (ends_fire && would_fire_twice_in_a_row(position, schedule, latest_ms))
            latest_ms = schedule_latest(schedule, first_ms, latest_ms - 1);
        count += schedule_count(schedule, first_ms, latest_ms);
        move_to(position, schedule, until_ms);
    }
    position->pending_ms = latest_ms;
    position->n_pending = (uint32_t)min64(position->n_pending + count, UINT32_MAX);
}

/*
 * Makes all slots that have come pending: first those before the suppressed range, then the rest.
 */
static void collect_due(CalendarPosition *position, const Schedule *schedule, int64_t date_ms) {
    if (!has_come(position, date_ms))
        return;
    if (position->next_ms < position->suppressed_first_ms &&
        position->suppressed_first_ms <= date_ms)
        collect_range(position, schedule, position->suppressed_first_ms - 1,
                      schedule_next(schedule, position->suppressed_last_ms) > date_ms);
    if (has_come(position, date_ms))
        collect_range(position, schedule, date_ms, true);
    position->from_ms = date_ms;
    position->high_water_ms = max64(position->high_water_ms, date_ms);
}

/*
 * Where to go on from when the clock reads `date_ms`, perhaps after a set-back.
 *
 * If 05:00 has fired and the clock is set to 04:00, the timer goes on from 05:00, so that the slot
 * does not repeat. If the last slot is more than a day ahead of the clock, the old date was wrong,
 * and the timer goes on from the clock. An hourly schedule follows the clock at any distance,
 * unless it has pending slots.
 */
static int64_t resume_point(const CalendarPosition *position, const Schedule *schedule,
                            int64_t date_ms) {
    int64_t last_ms = position->n_pending > 0               ? position->pending_ms
                      : schedule_follows_set_back(schedule) ? 0
                                                            : position->fired_ms;

    return last_ms <= date_ms + MS_PER_DAY ? max64(date_ms, last_ms) : date_ms;
}

/* Catches up with a date that has just become known, or that has gone back. */
static void sync_with_date(CalendarPosition *position, const Schedule *schedule, TimerDate today) {
    if (!today.known)
        return;
    if (schedule_is_continuous(schedule) && position->pending_ms > today.ms)
        position->pending_ms = position->n_pending = 0; /* it will be claimed again */
    if (position->from_ms == 0 || today.ms < position->from_ms)
        move_to(position, schedule, resume_point(position, schedule, today.ms));
    if (position->pause_awaits_date)
        collect_due(position, schedule, today.ms);
    position->pause_awaits_date = false;
}

void position_begin(CalendarPosition *position, const Schedule *schedule, TimerDate today) {
    /* A new timer leaves this at 0 until it has a date, since today's may be a guess. */
    position->high_water_ms =
        position->high_water_ms == 0 ? 0 : max64(position->high_water_ms, today.ms);
    position->began_age_ms = today.age_ms;
    move_to(position, schedule, 0);
    sync_with_date(position, schedule, today);
    position_update_window(position, schedule, today);
}

void position_pause(CalendarPosition *position, const Schedule *schedule, TimerDate today) {
    position->pause_awaits_date = position->from_ms != 0;
    sync_with_date(position, schedule, today);
}

/*
 * The range begins a day ago, so that a clock which is set back brings no stopped slot again. It
 * ends with a whole window, since one that has begun is passed over with all its slots.
 */
void position_stop(CalendarPosition *position, const Schedule *schedule, TimerDate today,
                   int64_t last_ms) {
    position->pending_ms = position->n_pending = 0;
    if (!today.known)
        return;
    position->stopped_first_ms = today.ms - MS_PER_DAY;
    if (schedule_has_windows(schedule)) {
        Window last = schedule_window(schedule, last_ms);

        position->stopped_first_ms =
            min64(position->stopped_first_ms, schedule_window(schedule, today.ms).opens_ms);
        if (last.opens_ms <= last_ms && !schedule_is_continuous(schedule))
            last_ms = last.closes_ms - 1;
    }
    position->stopped_last_ms = last_ms;
    move_to(position, schedule, max64(position->from_ms, today.ms));
}

int64_t position_stopped_for_ms(const CalendarPosition *position, TimerDate today) {
    return is_stopped(position, today.ms) ? position->stopped_last_ms - today.ms : 0;
}

void position_end_stop(CalendarPosition *position, const Schedule *schedule, TimerDate today) {
    position->stopped_last_ms = min64(position->stopped_last_ms, today.ms);
    position_find_next(position, schedule);
}

/*
 * Whether a step forwards takes back an earlier set-back. The clock goes from Friday to Monday by
 * mistake, and then back to Friday: the slots in between have already fired, and must not come
 * again. The step has to make up more than half of the set-back. It also has to end within a day of
 * where the set-back began (or beyond that), or else within the day before the last slot.
 */
static bool undoes_set_back(const CalendarPosition *position, const Schedule *schedule,
                            TimerDate today, DateJump jump) {
    return position->high_water_ms > position->from_ms &&
           2 * jump.step_ms > position->high_water_ms - position->from_ms &&
           (today.ms >= position->high_water_ms - MS_PER_DAY ||
            resume_point(position, schedule, today.ms) > today.ms);
}

/*
 * A step forwards normally makes the slots that it jumps over come, since that time did pass. There
 * are two exceptions. One is a step that undoes a set-back. The other is a timer that began on a
 * wrong date: if it was registered ten minutes ago in "1970" and the clock now says 2027, it owes
 * only the slots of the last ten minutes.
 */
static void step_forwards(CalendarPosition *position, const Schedule *schedule, TimerDate today,
                          DateJump jump) {
    int64_t from_ms = 0;

    collect_due(position, schedule, jump.before_ms);
    if (undoes_set_back(position, schedule, today, jump))
        from_ms = min64(position->high_water_ms, resume_point(position, schedule, today.ms));
    if (position->date_is_unproven || jump.gap_preceded_timer)
        from_ms = max64(from_ms, today.ms - (today.age_ms - position->began_age_ms));
    if (from_ms > position->from_ms)
        move_to(position, schedule, from_ms);
}

/*
 * A paused timer collects no slots, and only remembers how far the clock got. The exception is one
 * that was paused with no date known, which still has to collect those from before its pause.
 *
 * The last branch is for two set-backs in a row. If a slot has come since the first, the timer has
 * accepted that clock. So it forgets the first set-back, and only the second can be undone.
 */
void position_follow_clock(CalendarPosition *position, const Schedule *schedule, TimerDate today,
                           DateJump jump, bool paused) {
    if (jump.step_ms < 0)
        position->window = (Window){0};
    if (position->from_ms != 0 && paused && !position->pause_awaits_date)
        position->high_water_ms = max64(position->high_water_ms, jump.before_ms);
    else if (position->from_ms != 0 &&
             (jump.gap_preceded_timer || jump.step_ms > CLOCK_ADJUSTMENT_MS))
        step_forwards(position, schedule, today, jump);
    else if (jump.step_ms < 0 && has_come(position, jump.before_ms))
        position->high_water_ms = position->from_ms;
    sync_with_date(position, schedule, today);
}

/* Whether two moments are within a day of each other, or have no slot between them. */
static bool adjoins(const Schedule *schedule, int64_t from_ms, int64_t to_ms) {
    int64_t next_ms = schedule_next(schedule, from_ms);

    return to_ms <= from_ms + MS_PER_DAY || (next_ms != NEVER && to_ms <= next_ms);
}

/* Only one range is remembered. A new range joins the old if they adjoin, and else replaces it. */
static void suppress(CalendarPosition *position, const Schedule *schedule, int64_t first_ms,
                     int64_t last_ms) {
    int64_t old_last_ms = position->suppressed_last_ms;
    bool joins = old_last_ms != 0 && adjoins(schedule, last_ms, position->suppressed_first_ms) &&
                 adjoins(schedule, old_last_ms, first_ms);

    position->suppressed_first_ms =
        joins ? min64(first_ms, position->suppressed_first_ms) : first_ms;
    position->suppressed_last_ms = joins ? max64(last_ms, old_last_ms) : last_ms;
    position_find_next(position, schedule);
}

int64_t position_first_owed_ms(const CalendarPosition *position, const Schedule *schedule) {
    if (position->n_pending == 0)
        return position->next_ms;
    if (position->n_pending == 1 || position->fired_ms == 0)
        return position->pending_ms;
    return min64(position->pending_ms, next_unsuppressed(position, schedule, position->fired_ms));
}

/*
 * Pending slots can be ahead of the clock, if it was set back after they were collected. They fire
 * now, so they are suppressed for when the clock reaches them. That is not done beyond a day ahead,
 * where the old date was simply wrong.
 */
uint32_t position_take_slots(CalendarPosition *position, const Schedule *schedule,
                             TimerDate today) {
    if (today.known)
        collect_due(position, schedule, today.ms);
    uint32_t count = position->n_pending;

    if (count == 0)
        return 0;
    position->fired_ms = position->pending_ms;
    position->fired_offset_sec = schedule_offset_sec(position->fired_ms);
    position->pending_ms = position->n_pending = 0;
    position->high_water_ms = position->from_ms;
    position->date_is_unproven = false;
    if (today.ms < position->fired_ms && position->fired_ms <= today.ms + MS_PER_DAY &&
        !schedule_is_continuous(schedule))
        suppress(position, schedule, today.ms + 1, position->fired_ms);
    else
        position_find_next(position, schedule);
    return count;
}

/*
 * Limits the range to one day. Otherwise a clock that was months ahead would suppress real slots
 * once the true date got there.
 */
static void limit_suppressed_range(CalendarPosition *position, const Schedule *schedule) {
    if (position->suppressed_first_ms < position->suppressed_last_ms - MS_PER_DAY) {
        position->suppressed_first_ms = position->suppressed_last_ms - MS_PER_DAY;
        position_find_next(position, schedule);
    }
}

/*
 * An interrupted slot is suppressed. A device with no RTC may boot with its clock before that slot
 * again and again, and each time would otherwise look like a new slot and escape the retry limit.
 */
void position_record_result(CalendarPosition *position, const Schedule *schedule,
                            bool interrupted) {
    if (interrupted)
        suppress(position, schedule, position->fired_ms, position->fired_ms);
    else
        limit_suppressed_range(position, schedule);
}

void position_update_window(CalendarPosition *position, const Schedule *schedule, TimerDate today) {
    if (schedule_has_windows(schedule) && today.known && position->window.closes_ms <= today.ms)
        position->window = schedule_window(schedule, today.ms);
}

bool position_window_is_open(const CalendarPosition *position, TimerDate today) {
    return today.known && position->window.opens_ms <= today.ms &&
           today.ms < position->window.closes_ms;
}

/*
 * A slot of an earlier window does not count, even if all of this window's slots so far are
 * suppressed. So the search starts at the opening, on a copy.
 */
bool position_window_has_slot(const CalendarPosition *position, const Schedule *schedule,
                              TimerDate today) {
    CalendarPosition from_opening = *position;

    if (position->next_ms < position->window.opens_ms)
        move_to(&from_opening, schedule, position->window.opens_ms - 1);
    return from_opening.next_ms <= today.ms ||
           (position->n_pending > 0 && position->pending_ms >= position->window.opens_ms);
}

bool position_window_is_done(const CalendarPosition *position) {
    return has_fired(position, position->window.opens_ms) ||
           is_stopped(position, position->window.opens_ms);
}

/*
 * The suppressed range grows only by the window just before or after it, since a window in between
 * would not be done. Any other window starts a new range. A range covers at most a day.
 */
void position_mark_window_done(CalendarPosition *position, const Schedule *schedule) {
    int64_t opens_ms = position->tried_opens_ms, first_ms = position->suppressed_first_ms,
            last_ms = position->suppressed_last_ms;

    if (opens_ms <= 0 || (opens_ms >= first_ms && opens_ms <= last_ms))
        return;
    bool follows =
        opens_ms > last_ms && last_ms != 0 && schedule_next(schedule, last_ms) == opens_ms;
    bool precedes = opens_ms < first_ms && schedule_next(schedule, opens_ms) >= first_ms;

    position->suppressed_first_ms = follows ? max64(first_ms, opens_ms - MS_PER_DAY) : opens_ms;
    position->suppressed_last_ms = precedes ? min64(last_ms, opens_ms + MS_PER_DAY) : opens_ms;
    position_find_next(position, schedule);
}

/*
 * A lamp is registered, resumed or booted at 23:00, in its window of 20:00 to 06:00. No slot comes,
 * as the opening is behind it, but the lamp has to go on. If a slot has come, that does it.
 */
void position_claim_window(CalendarPosition *position, TimerDate today) {
    if (!position_window_is_open(position, today) || position_window_is_done(position) ||
        has_come(position, today.ms) ||
        (position->n_pending > 0 && position->pending_ms == position->window.opens_ms))
        return;
    position->pending_ms = position->window.opens_ms;
    position->n_pending += position->n_pending < UINT32_MAX;
}

/*
 * A slot of a window that has closed may be "tried" at once, so that it gets dropped. A slot of the
 * current window waits for the opening, and is never tried after the closing.
 */
int64_t position_earliest_try_ms(const CalendarPosition *position, int64_t slot_ms,
                                 int64_t wanted_ms, TimerDate today) {
    Window window = position->window;

    if (!today.known)
        return NEVER;
    if (slot_ms < window.opens_ms)
        return min64(wanted_ms, today.ms);
    wanted_ms = max64(wanted_ms, window.opens_ms);
    return max64(slot_ms, wanted_ms) < window.closes_ms ? wanted_ms : NEVER;
}
