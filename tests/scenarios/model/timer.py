"""One timer, as docs/model.md has it.

A crash puts a timer back to its last save, and only some saves are promised. So it keeps each state that it
has had since the last one that was, and after a crash it may be any of them.
"""

import copy
import math

from harness import DAY, HOUR, MIN, SEC

from .slots import Calendar


class Timer:
    def __init__(self, world, slots, options):
        self.slots, self.options, self.past, self.rule = slots, options, (), None
        self.origin, self.paused, self.paused_age, self.newcomer = world.virtual, False, 0, world.gap_open
        self.served = self.flying = self.gave_up = self.cut = self.lapsed = self.over = self.gone = False
        self.over_once_resumed = False
        self.retry = self.trigger = self.trigger_lapses = self.last = self.ends = self.closed = None
        self.cursor = self.carried = self.covered = self.failures = self.failing = self.cuts = self.gap_end = 0
        self.fires = self.skipped = self.dropped = self.failed = self.missed = self.unmet = 0
        self.short_failures, self.failure_ages = 0, ()
        self.rows, self.forgiven = (), False  # its rows in the history, since the daemon started
        self.fast_event = None  # of the latest of those that it got as a fast timer
        if slots.dated:
            slots.fresh = True
            slots.begin(world, 0)

    def copy(self):
        twin = copy.copy(self)
        twin.slots = copy.copy(self.slots)
        return twin

    def key(self):
        return repr([{**vars(self), "slots": 0, "past": len(self.past), "rule": 0}, vars(self.slots)])

    def meets(self, world, rule):
        self.rule = rule
        world.rules[rule] += 1

    def tell(self, event, dt=None):
        if self.options["hold"] and not (self.slots.dense and self.fast_event == event):
            self.rows += ((event, dt),)
        self.note_if_fast(event)

    def note_if_fast(self, event):
        if self.options["hold"] and self.slots.dense:
            self.fast_event = event

    def may_be_lost(self):
        """Call it before a change that need not reach the disk at once."""
        twin = self.copy()
        twin.past = ()
        self.past += (twin,)

    def age(self, world):
        return self.paused_age if self.paused else world.virtual - self.origin

    def due_age(self, world):
        retry, lead = self.retry, world.date - self.age(world)
        if retry is not None and self.slots.windowed:
            retry = (date := self.slots.allows(world, self.slots.tried, retry + lead)) and date - lead
        ages = [retry, self.trigger, self.slots.due_age(world, self.age(world))]
        if self.slots.continuous and self.cuts >= 3 and self.slots.is_tried_window_next(world):
            later = self.slots.slots.window(self.slots.slots.window(self.slots.tried)[1])[0]
            ages[2] = later - lead  # a window that opens a second time does not end the guard's wait
        return min((age for age in ages if age is not None), default=None)

    def state(self, world):
        due = self.due_age(world)
        return ("paused" if self.paused else "running" if self.flying
                else "due" if due is not None and due <= self.age(world)
                else "retrying" if self.failures and not self.is_shut(world) else "waiting")

    def shown(self, world):
        age, due, state = self.age(world), self.due_age(world), self.state(world)
        due_in = None if self.paused else 0 if self.flying else None if due is None else max(0, due - age)
        shown = dict(self.options, state=state, served=self.served, age_ms=age, owed_ms=age - self.cursor,
                     due_in_ms=due_in, fires=self.fires, skipped=self.skipped, dropped=self.dropped,
                     failed=self.failed, missed=self.missed, failing=self.failing, gave_up=self.gave_up,
                     last=self.last and (self.last[0], world.virtual - self.last[1]),
                     has_file=state == "due" and self.options["hold"] and not self.served)
        if self.slots.dated and not self.slots.n_kept:
            shown["next_unix_ms"] = self.slots.next() if self.slots.knows_date(world) and not self.paused else None
        if self.unmet:
            shown["unmet"] = self.unmet
        if self.slots.windowed:
            shown["closes_unix_ms"] = (window := self.slots.open_window(world)) and window[1]
        return None if self.gone else shown

    # Windows

    def works_on(self, window):
        return (self.flying or self.retry is not None) and self.slots.tried == window[0]

    def is_shut(self, world):
        """Whether it owes nothing of a window that is open."""
        slots = self.slots
        if not slots.windowed or not (window := slots.open_window(world)):
            return slots.windowed
        if self.works_on(window) or slots.continuous:
            return not self.works_on(window) and slots.is_done(window[0])
        return not any(run[-1] >= window[0] for run in slots.open(world.date)) and not (
            slots.n_kept and slots.kept >= window[0])

    def is_past(self, world):
        slots = self.slots
        return slots.windowed and slots.knows_date(world) and slots.slots.window(world.date)[0] > slots.tried > 0

    def claim(self, world):
        slots = self.slots
        window = slots.continuous and not self.paused and slots.open_window(world)
        if (window and not self.works_on(window) and not slots.is_done(window[0]) and not slots.open(world.date)
                and not (slots.n_kept and slots.kept == window[0])):
            self.may_be_lost()
            self.meets(world, "a window is due however the clock got there")
            slots.kept, slots.n_kept = window[0], slots.n_kept + 1

    def close(self, world):
        if not self.flying or self.ends is None or self.closed:
            return []
        tried, window = self.slots.tried, self.slots.open_window(world)
        is_taken_over = not tried and not self.paused and not self.is_shut(world)
        if world.virtual >= self.ends or self.is_past(world) or is_taken_over:
            self.closed = "in time"
        elif self.paused or (tried and not (window and window[0] == tried)):
            self.closed = "early"
        else:
            return []
        self.meets(world, f"a window is closed {self.closed}")
        return [dict(event="closed")]

    def finish_window(self):
        if self.slots.continuous:
            self.slots.finish_window()

    # A fire, and how it ends

    def settle(self, world):
        """Does all that is due, and returns the events."""
        if self.slots.continuous and self.trigger is not None and world.virtual >= (self.trigger_lapses or math.inf):
            self.may_be_lost()
            self.trigger = None
        spent = (self.slots.dated and not self.slots.remain() and not self.paused and not self.flying
                 and self.retry is None and self.trigger is None)
        if not self.gone and (self.over or spent):
            return self.end()
        if self.gone:
            return []
        self.claim(world)
        shut = self.trigger is None and self.is_shut(world)
        if self.state(world) != "due" or (self.options["hold"] and not self.served and not shut):
            return self.close(world)
        return self.fire(world) + self.settle(world)

    def end(self):
        self.gone = True
        return [dict(event="expired")] + [dict(event="removed")] * self.served

    def fire(self, world):
        self.may_be_lost()
        age, due, deadline = self.age(world), self.due_age(world), self.options["deadline_ms"]
        shut = self.trigger is None and self.is_shut(world)
        by_hand = self.slots.continuous and self.is_shut(world)
        count, slot = self.slots.take(world, self, age)
        if self.retry is not None and self.is_past(world):
            self.finish_window()
        if shut:
            return self.drop(world, slot, "a slot is dropped at its closing")
        window = self.slots.windowed and not by_hand and self.slots.open_window(world)
        resumes = self.slots.continuous and window and self.slots.tried == window[0]
        if self.slots.windowed and self.slots.tried != (opens := window[0] if window else 0):
            self.slots.tried, self.failures, self.cuts, self.cut = opens, 0, 0, False
            self.forgiven = False
        late = max(0, age - (slot if count else due))
        if deadline and late > deadline and self.trigger is None and not resumes:
            self.finish_window()
            return self.drop(world, slot, f"a late {'retry' if self.failures else 'slot'} is dropped")
        event = dict(event="fire", age_ms=age, dt_ms=age - self.cursor, skipped=max(0, count - 1),
                     attempt=self.failures + 1, late_us=late * 1000, catchup=self.cursor < self.gap_end <= age,
                     triggered=self.trigger is not None)
        if self.slots.dated:
            event.update(slot_unix_ms=self.slots.fired if count else None, final=not self.slots.remain())
        left = window[1] - world.date if window else MIN if self.slots.continuous else None
        if self.slots.windowed:
            event.update(left_ms=left, until_unix_ms=left and world.date + left)
        self.ends, self.closed = world.virtual + left if self.slots.continuous else None, None
        self.flying, self.carried, self.retry, self.trigger = True, age, None, None
        if not self.served:
            self.accept(world)
        elif self.options["retries"] is not None or self.slots.continuous:
            self.past = ()
        return [event]

    def drop(self, world, slot, rule):
        self.meets(world, rule)
        self.dropped += 1
        if self.retry is None or not self.forgiven:
            world.rules["a slot is missed"] += 1
            self.missed += 1
        self.tell("dropped")
        self.failures, self.retry, self.cuts, self.cut = 0, None, 0, False
        if not self.slots.dated:
            self.slots.passed = self.slots.spent = slot or 0  # the retry of a trigger may come before any slot
        return [dict(event="expired")] if self.slots.remain() else self.end()

    def land(self, world, outcome):
        self.may_be_lost()
        self.flying, self.cut = False, outcome == "interrupted"
        self.tell(outcome, None if outcome == "unmet" else self.carried - self.cursor)
        self.trigger = None if self.trigger is None else self.age(world)
        if self.slots.dated and self.covered:
            self.slots.note(outcome)
        if self.options["hold"]:
            self.last = outcome, world.virtual, world.gap_open

    def forgive(self):
        self.failures = self.failing = self.cuts = self.missed = 0
        self.gave_up = self.cut = False

    def accept(self, world):
        self.land(world, "ok")
        slots, dt = self.slots, self.carried - self.cursor
        count = self.covered if slots.dated else slots.count(self.cursor, self.carried)
        self.forgive()
        self.unmet = 0
        if self.closed != "early":
            self.finish_window()
        self.fires, self.skipped = self.fires + 1, self.skipped + max(0, count - 1)
        self.cursor, self.covered, self.gone = self.carried, 0, not slots.remain()
        if dt >= MIN or (slots.dated and not slots.dense):
            self.past = ()

    def end_long_run(self, world):
        """Returns whether the attempt was one."""
        age = self.age(world)
        long_run = self.slots.continuous and age - self.carried >= 10 * MIN
        if long_run:
            world.rules["a long run starts the guard and the delay again"] += 1
            self.short_failures, self.cuts, self.cut = 0, 0, False
            # A timer that is less than a day old has had all its failures within a day.
            if age > DAY and (n_recent := sum(age - other <= DAY for other in self.failure_ages)) < 2:
                self.failing = min(self.failing, n_recent)
        return long_run

    def pass_over(self, world):
        self.land(world, "unmet")
        self.meets(world, "an unmet slot is passed over")
        self.end_long_run(world)
        self.unmet, self.missed, self.failures, self.cuts, self.cut = self.unmet + 1, 0, 0, 0, False
        self.finish_window()
        self.gone = not self.slots.remain() and self.trigger is None
        if not self.slots.dated:
            self.slots.passed = self.slots.spent = self.carried
        elif not self.slots.dense:
            self.past = ()

    def fail(self, world, outcome, recovered=False):
        self.land(world, outcome)
        self.unmet = 0
        age = self.age(world)
        self.short_failures = min(self.short_failures, self.failures)
        long_run = self.end_long_run(world)
        self.retry = self.carried if recovered else age + min(SEC << self.short_failures, HOUR)
        self.forgiven = long_run and outcome == "interrupted"
        if self.slots.continuous and not self.forgiven:
            self.failure_ages = (*self.failure_ages, age)[-2:]
        self.failures, self.short_failures, self.failed = self.failures + 1, self.short_failures + 1, self.failed + 1
        self.failing += not self.forgiven
        if self.slots.windowed and self.slots.tried == 0:
            self.failures, self.retry, self.cuts, self.cut = 0, None, 0, False
        if not self.slots.dated and not recovered:
            self.slots.passed = self.age(world)
        if self.slots.dense and not recovered and self.due_age(world) == self.slots.due_age(world, self.age(world)):
            self.lapsed = True  # the guard may end at that next slot
        if self.options["retries"] is not None or self.slots.continuous:
            self.past = ()
        return self.heed_retries()

    def heed_retries(self):
        retries = self.options["retries"]
        spent = self.retry is not None and retries is not None and self.failures > retries
        if spent:
            self.give_up()
        return spent

    def give_up(self):
        self.gave_up, self.failures, self.retry, self.cuts, self.cut = True, 0, None, 0, False
        self.tell("gave_up")
        self.finish_window()
        self.over = not self.slots.remain() and self.trigger is None
        if not self.slots.dated:
            self.slots.passed = self.slots.spent = self.carried

    # What clients do

    def remove(self):
        if self.flying:
            self.fast_event = None
            self.tell("interrupted" if self.ends is None else "ok", self.carried - self.cursor)

    def serve(self, world, since):
        self.may_be_lost()
        if not self.options["hold"] or since not in (None, self.cursor):
            self.past = ()
        self.served, self.options = True, {**self.options, "hold": True}
        if since is None:
            return
        if since > self.cursor:
            self.forgive()
        self.cursor = since
        if not self.slots.dated and not self.failures:
            if self.slots.after(since) <= self.slots.spent and self.dropped:
                self.meets(world, "a slot is dropped once")
            self.retry, self.slots.passed = None, max(since, self.slots.spent)

    def ask(self, world):
        self.may_be_lost()
        self.trigger = self.age(world) if self.trigger is None else self.trigger
        self.trigger_lapses = world.virtual + MIN if self.options["hold"] else None

    def pause(self, world):
        self.note_if_fast("paused")
        if self.slots.dated:
            self.slots.pausing = self.slots.mark is not None
            self.slots.settle(world)
        self.paused_age, self.paused, self.past = self.age(world), True, ()

    def resume(self, world):
        self.note_if_fast("resumed")
        self.over |= self.over_once_resumed
        self.origin, self.paused, self.newcomer, self.past = world.virtual - self.paused_age, False, world.gap_open, ()
        if self.slots.dated and not self.slots.pausing:
            self.slots.begin(world, self.paused_age)

    def configure(self, world, options, slots):
        self.options, self.past = {**self.options, **options}, ()
        if slots:
            self.change_slots(world, slots)
        if self.heed_retries():
            self.meets(world, "a lower limit of retries applies at once")
            if self.paused:  # it is not removed until it is resumed
                self.over, self.over_once_resumed = False, self.over and not self.slots.dated

    def change_slots(self, world, slots):
        old, self.slots, owing = self.slots, slots, self.flying or self.failures
        self.retry = self.retry if owing else None
        if isinstance(slots, Calendar):
            slots.fired, slots.high, slots.suppressed, slots.fresh = old.fired, old.high, old.suppressed, old.fresh
            if slots.continuous:
                slots.suppressed = (old.suppressed[1],) * 2 if old.continuous else (0, 0)
            slots.tried, self.covered = -1, self.covered if owing else 0
            slots.begin(world, self.age(world))
        else:
            slots.spent = old.spent
            slots.passed = self.carried if self.flying else self.age(world) if owing else max(self.cursor, old.spent)

    # What the device does

    def follow(self, world, jump):
        limit = self.options["max_gap_ms"]
        share = 0 if self.paused or (self.newcomer and jump.measured) else jump.credit
        share = share if limit is None else min(share, max(0, limit - jump.credited_before))
        self.origin += jump.credit - share
        self.ends = self.ends and self.ends + jump.credit
        self.gap_end = self.age(world) if share else self.gap_end
        self.newcomer &= world.gap_open
        if self.last and self.last[2]:
            self.last = self.last[0], self.last[1] + jump.credit, world.gap_open
        if self.slots.dated:
            self.slots.follow(world, self, jump, share)
        if jump.credit or jump.step:
            self.past = ()

    def restarted(self, world, new_boot):
        """All that it may be when the daemon starts, before the clocks are read."""
        for twin in [state.copy() for state in (*self.past, self) if state.carried <= state.age(world)]:
            twin.served, twin.rule, twin.rows, twin.fast_event = False, self.rule, (), None
            if twin.flying:
                twin.fail(world, "interrupted", recovered=True)
            elif twin.retry is not None and twin.slots.periodic and not twin.slots.dated:
                twin.retry = min(twin.retry, twin.slots.after(twin.slots.passed))  # the state has one due age
            twin.past = ()
            yield from twin.rebooted(world) if new_boot else [twin]

    def rebooted(self, world):
        lapsed, self.lapsed = self.lapsed, False
        if lapsed and self.cut:
            twin = self.copy()
            twin.cut = False
            yield from twin.rebooted(world)
        interrupted = self.last and self.last[0] == "interrupted"
        self.last = self.last and (*self.last[:2], False)
        was_cut, self.cut = self.cut, False
        self.cuts = self.cuts + was_cut if interrupted else 0
        self.newcomer &= not world.rtc_came_late
        if self.slots.dated:
            self.slots.fresh = False
            self.slots.in_gap &= not world.rtc_came_late
        if self.options["retries"] is not None:
            self.cuts = 0
        if self.slots.continuous:
            if was_cut and self.cuts >= 3 and self.retry is not None:
                self.meets(world, "the guard has a window wait")
                self.retry = self.age(world) + min(15 * MIN << self.cuts - 3, 6 * HOUR)
            yield self
            return
        if self.cuts < 4:
            yield self.copy()
        if self.cuts >= 3:  # the first of those boots need not count
            self.meets(world, "the guard stops a slot")
            if self.slots.remain():
                self.give_up()
            else:
                self.gave_up, self.cuts = True, 0
                self.tell("gave_up")
                self.paused or self.pause(world)
            yield self
