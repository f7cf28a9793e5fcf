"""Which slots a timer owes: docs/model.md for an interval, and the table in docs/schedules.md for a calendar.

Every field is immutable, so that a shallow copy is a copy.
"""

from harness import DAY, MIN, SEC

NUDGE = 2 * SEC


class Interval:
    """Its slots are ages. A one-shot has only the first."""

    dated = windowed = continuous = False

    def __init__(self, period, periodic):
        self.period, self.periodic, self.dense = period, periodic, periodic and period < MIN
        self.passed = self.spent = -1

    def after(self, age):
        if self.periodic:
            return (max(age, 0) // self.period + 1) * self.period
        return self.period if age < self.period else None

    def latest(self, age):
        if age >= self.period:
            return age - age % self.period if self.periodic else self.period

    def count(self, cursor, age):
        return age // self.period - cursor // self.period if self.periodic else int(age >= self.period)

    def due_age(self, world, age):
        return self.after(self.passed)

    def remain(self):
        return self.periodic

    def take(self, world, timer, age):
        """The number of slots that a fire covers, and the age of the latest."""
        self.passed, slot = age, self.latest(age)
        return self.count(timer.cursor, age), slot


class Calendar:
    """Its slots are dates. Those after `mark` that the clock has reached have come."""

    dated = periodic = True

    def __init__(self, slots):
        self.slots, self.dense, self.tried = slots, slots.dense, 0
        self.windowed, self.continuous = bool(slots.windows), slots.continuous
        self.mark = self.high = self.fired = self.kept = None
        self.n_kept = self.since = 0
        self.suppressed = (0, 0)
        self.fresh = self.in_gap = self.pausing = False

    def knows_date(self, world):
        """Windows wait while a system clock that stood still is over an hour behind the RTC."""
        return world.known and not (self.windowed and world.is_far_behind)

    def open(self, until):
        """The slots from the mark up to a date, as two runs on either side of those that are suppressed."""
        first, last = self.suppressed
        runs = [self.slots.between(self.mark, min(until, first - 1)), self.slots.between(max(self.mark, last), until)]
        done = self.fired if self.slots.hourly and not self.continuous else None  # never twice in a row
        runs = [run[1:] if run[0] == done else run for run in runs if run]
        runs = [run for run in runs if run]
        if runs and runs[-1][-1] == done:
            runs[-1] = runs[-1][:-1]
        return [run for run in runs if run]

    def next(self):
        runs = self.open(max(self.mark, self.suppressed[1]) + 40 * DAY)
        return runs[0][0] if runs else None

    def remain(self):
        return self.mark is None or self.n_kept > 0 or self.next() is not None

    def due_age(self, world, age):
        dates = [self.next() if self.knows_date(world) and self.mark is not None else None,
                 self.allows(world, self.kept, min(self.kept, world.date)) if self.n_kept else None]
        return min((age + date - world.date for date in dates if date is not None), default=None)

    def is_tried_window_next(self, world):
        return self.knows_date(world) and self.tried == (self.kept if self.n_kept else self.next())

    def allows(self, world, slot, wanted):
        """When that slot is tried, or dropped since its window has closed."""
        if not self.windowed or not self.knows_date(world):
            return None if self.windowed else wanted
        opens, closes = self.slots.window(world.date)
        if slot < opens:
            return min(wanted, world.date)
        return max(wanted, opens) if max(slot, wanted) < closes else None

    def open_window(self, world):
        window = self.windowed and self.knows_date(world) and self.slots.window(world.date)
        return window if window and window[0] <= world.date else None

    def is_done(self, opens):
        return self.suppressed[0] <= opens <= self.suppressed[1]

    def finish_window(self):
        (first, last), opens = self.suppressed, self.tried
        if self.continuous and opens > 0 and not self.is_done(opens):
            first, last = ((first, opens) if last and self.slots.after(last) == opens
                           else (opens, last) if opens < first <= self.slots.after(opens) else (opens, opens))
            self.suppressed = max(first, opens - DAY), min(last, opens + DAY)

    def keep(self, date):
        """Returns whether any slot has come by then. If so, it is owed whatever the clock does."""
        runs = self.open(date) if self.mark is not None else []
        if runs:
            self.n_kept += sum(map(len, runs))
            self.kept, self.mark, self.high = runs[-1][-1], date, max(self.high, date)
        return bool(runs)

    def resume_point(self, date):
        last = self.kept if self.n_kept else None if self.slots.hourly else self.fired
        return last if last and date < last <= date + DAY else date

    def begin(self, world, age):
        self.since, self.in_gap, self.mark = age, world.gap_open, None
        self.high = self.high and max(self.high, world.date)
        self.fresh |= world.doubted
        self.settle(world)

    def settle(self, world):
        if self.knows_date(world) and self.continuous and self.n_kept and self.kept > world.date:
            self.n_kept = 0
        if self.knows_date(world) and (self.mark is None or world.date < self.mark):
            self.mark = self.resume_point(world.date)
            self.high = max(self.high or 0, self.mark)
        if self.knows_date(world) and self.pausing:
            self.keep(world.date)
            self.pausing = False

    def bar(self, first, last):
        low, high = self.suppressed
        joins = high and all(to <= max(at + DAY, self.slots.after(at) or 0) for at, to in [(last, low), (high, first)])
        self.suppressed = (min(low, first), max(high, last)) if joins else (first, last)

    def note(self, outcome):
        if self.continuous:
            return
        if outcome == "interrupted":
            self.bar(self.fired, self.fired)
        elif outcome == "ok":
            self.suppressed = max(self.suppressed[0], self.suppressed[1] - DAY), self.suppressed[1]

    def follow(self, world, timer, jump, share):
        """The date has gone from `jump.before` to the world's, by a credit and a step."""
        missed = self.in_gap and jump.measured and jump.credit > 0
        self.since += share if missed else 0
        if self.mark is not None and timer.paused and not self.pausing:
            self.high = max(self.high, jump.before)
        elif self.mark is not None and (missed or jump.step > NUDGE):
            self.step_forwards(world, timer, jump, missed)
        elif self.mark is not None and jump.step < 0 and self.open(jump.before):
            self.high = self.mark
        self.in_gap &= world.gap_open
        self.settle(world)

    def step_forwards(self, world, timer, jump, missed):
        if self.keep(jump.before):
            timer.meets(world, "a slot that has come stays owed")
        near = world.date >= self.high - DAY or self.resume_point(world.date) > world.date
        if self.high > self.mark and near and 2 * jump.step > self.high - self.mark:
            timer.meets(world, "a step forwards undoes a set-back")
            self.mark = max(self.mark, min(self.high, self.resume_point(world.date)))
        began = world.date - (timer.age(world) - self.since)
        if (missed or self.fresh) and began > self.mark:
            if self.open(began):
                timer.meets(world, "no slot from before a credit" if missed else "no slot from before a step")
            self.mark, self.high = began, max(self.high, began)

    def take(self, world, timer, age):
        if self.knows_date(world):
            self.keep(world.date)
        if self.n_kept > 0:
            timer.covered += self.n_kept
            self.fired, self.n_kept, self.fresh, self.high = self.kept, 0, False, self.mark
            if world.date < self.fired <= world.date + DAY and not self.continuous:
                timer.meets(world, "a slot is one slot around a set-back")
                self.bar(world.date + 1, self.fired)
        return timer.covered, age + self.fired - world.date if timer.covered else None
