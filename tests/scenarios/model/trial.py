"""One random life of a device: each step is done to the real daemon and to the model, and the two are compared."""

import collections
import csv
import errno
import random
from types import SimpleNamespace

from harness import DAY, HOUR, MIN, SEC, request

from .clock import FIRST, LAST, SCHEDULES, WINDOWS, ZONES, slots_of
from .slots import Calendar, Interval
from .timer import Timer

NAMES = "abcde"
PERIODS = [10 * SEC, MIN, 7 * MIN, HOUR, 6 * HOUR, DAY]
SPANS = [SEC, 3 * SEC, 40 * SEC, 5 * MIN, 34 * MIN, 2 * HOUR, 12 * HOUR, 25 * HOUR, 3 * DAY]
UNSET = 946_684_800 * SEC


class World:
    """The clocks. The gap has a model of its own in tests/boots, so here the daemon's word is taken for it."""

    def __init__(self, rules):
        self.virtual = self.offset = self.applied = 0
        self.known = self.is_far_behind = self.gap_open = self.rtc_came_late = self.doubted = False
        self.rules = rules

    @property
    def date(self):
        """While that is not known, by the last that was."""
        return self.virtual + self.offset

    def look(self, status, clock, truth):
        gap, before, offset = status["gap"], self.date, self.offset
        credit, self.virtual = status["virtual_ms"] - self.virtual, status["virtual_ms"]
        self.known = clock >= FIRST and gap["state"] != "pending"
        self.is_far_behind = status["date_stood_still"] and truth - clock > HOUR
        self.offset = clock - self.virtual if self.known else offset
        self.gap_open, self.doubted = gap["open"], gap["state"] not in ("none", "measured")
        self.rtc_came_late = gap["open"] and status["rtc"] == "ok"  # it cannot measure this gap, only the next
        return SimpleNamespace(before=before, credit=credit, step=self.offset - offset,
                               measured=gap["state"] == "measured", credited_before=gap["applied_ms"] - credit)


class Trial:
    def __init__(self, dev, seed, rules):
        self.dev, self.seed, self.rng, self.world, self.trace = dev, seed, random.Random(seed), World(rules), []
        self.zone = dev.env["TZ"] = self.rng.choice(list(ZONES))
        self.has_rtc = self.rng.random() < 0.5
        self.truth = self.clock = FIRST + (ZONES[self.zone] - 2) * DAY + self.rng.randrange(2 * DAY // SEC) * SEC
        self.boot_clock = None  # what a clock that stands still reads at each boot
        self.timers = {}  # by name: each state that the timer may be in
        self.trips = {}  # by name: the work takes the device down for the slots that this divides
        self.downs = collections.defaultdict(collections.Counter)  # by name and slot: how often it has

    def one(self, name):
        return self.timers[name][0]

    def each(self, name, change):
        for timer in self.timers[name]:
            change(timer)

    def pick(self, test=lambda timer: True, among=NAMES):
        names = [name for name in self.timers if name in among and test(self.one(name))]
        return self.rng.choice(names) if names else None

    @property
    def tame(self):
        return self.timers.keys() - self.trips.keys()

    def call(self, method, **params):
        self.trace.append(f"{method} {params}")
        return self.dev.c.call(method, **params)

    def fail(self, what):
        raise AssertionError("\n".join([f"Trial {self.seed}, in {self.zone}:", *self.trace, what]))

    # Comparing

    def look(self):
        jump = self.world.look(self.dev.c.status(), self.clock, self.truth)
        for name in self.timers:
            self.each(name, lambda timer: timer.follow(self.world, jump))

    def compare(self, watched=True):
        events = self.dev.c.events()
        listed = {timer["name"]: timer for timer in self.dev.c.list()["timers"]}
        for name, timer in listed.items():
            last, timer["has_file"] = timer["last"], (self.dev.dir / "due" / name).exists()
            timer["last"] = last and ("ok" if last["ok"] else "interrupted" if last["interrupted"]
                                      else "unmet" if "unmet" in timer else "failed",
                                      last["ago_ms"])
        fires = [event for event in events if event["event"] == "fire"]
        self.trace += [f"    {event}" for event in events]
        self.check_order(fires)
        for name in list(self.timers):
            self.narrow(name, listed.get(name), [event for event in events if event["name"] == name], watched)
        self.work(fires)

    def narrow(self, name, shown, events, watched):
        """Keeps the states that agree with what the daemon has done and shows."""
        kept, complaint = {}, None
        for timer in self.timers[name]:
            expected = timer.settle(self.world)
            wrong = differences([shown, *events * watched], [timer.shown(self.world), *expected * watched])
            if wrong:
                complaint = f"{name}: {wrong}\nThe last rule met: {timer.rule}\n{vars(timer)}\n{vars(timer.slots)}"
            else:
                kept[timer.key()] = timer
        if not kept:
            self.fail(complaint)
        self.timers[name] = list(kept.values())
        if not shown:
            self.retire(name)

    def retire(self, name):
        if name in self.timers:
            self.rows[name] = {rows + timer.rows for rows in self.rows[name] for timer in self.timers[name]}
            del self.timers[name]

    def check_history(self):
        """After a stop in good order it has every ending since the daemon started. test_report.py checks the counts."""
        with open(self.dev.state.parent / "history.csv") as file:
            rows = list(csv.DictReader(file))
        for name in NAMES:
            real = tuple((row["event"], int(row["dt_ms"]) if row["dt_ms"] else None) for row in rows
                         if row["name"] == name and row["event"] not in ("missed", "repeated", "paused", "resumed")
                         and not (row["event"] == "dropped" and "removed" in row["tags"]))
            naive = {old + new for old in self.rows[name]
                     for new in [timer.rows for timer in self.timers.get(name, [])] or [()]}
            self.world.rules["the history has each ending"] += len(real)
            if real not in naive:
                self.fail(f"{name}: the history has {real}, but the model {naive}")

    def check_order(self, fires):
        for held in (False, True):
            order = [(fire["slot_unix_ms"], fire["id"]) for fire in fires
                     if (fire.get("slot_unix_ms") or LAST) <= self.clock and self.one(fire["name"]).served == held]
            self.world.rules["calendars fire in the order of their slots"] += len(order) > 1
            if order != sorted(order):
                self.fail("Calendar timers have not fired in the order of their latest slots.")

    def forget_downs(self, name, first, last):
        """The daemon remembers one stretch of such slots, and after a good run only a day of it."""
        self.downs[name] = collections.Counter({at: n for at, n in self.downs[name].items() if first <= at <= last})

    def work(self, fires):
        """Work that takes the device down does so as soon as it is begun."""
        down = False
        for fire in [fire for fire in fires if fire["name"] in self.trips and self.one(fire["name"]).flying]:
            name, slots = fire["name"], self.one(fire["name"]).slots
            slot = fire["slot_unix_ms"] if slots.dated else slots.latest(fire["age_ms"])
            if slot % self.trips[name]:
                self.acknowledge(name, "ok", False)
                self.forget_downs(name, max(self.downs[name], default=0) - DAY, LAST)
                continue
            down = True
            if slots.continuous:  # a window is never given up, and the model has its waits
                continue
            # The guard may not have seen a slot's first attempt, so a slot with only that one joins no stretches.
            seen = [other for other, count in self.downs[name].items() if count > 1 or other == slot]
            if not any(adjoin(slots, *sorted([slot, other])) for other in seen):
                self.forget_downs(name, slot, slot)
            self.downs[name][slot] += 1
            if self.downs[name][slot] > 4:
                self.fail(f"{name} has taken the device down five times for one slot.")
        if down:
            self.boot(self.rng.choice([SEC, 40 * SEC]), clean=self.rng.random() < 0.1)
            if self.rng.random() < 0.9:
                self.serve_all()
        if any(fire["name"] in self.trips for fire in fires):
            self.compare()

    # What clients do

    def schedule(self, kind):
        if kind == "at":
            slots = slots_of(*self.rng.choice(self.rng.choice([SCHEDULES, WINDOWS])), self.zone)
            return (Calendar(slots), slots.params) if slots.after(self.clock) else self.schedule(kind)
        period = self.rng.choice(PERIODS)
        return Interval(period, kind == "every_ms"), {kind: period}

    def limits(self, slots):
        return dict(retries=None if slots.dense else self.rng.choice([None, None, 0, 1, 2]),
                    deadline_ms=self.rng.choice([None, None, 20 * SEC, HOUR]))

    def register(self):
        name = self.rng.choice(NAMES)
        if name in self.timers and self.rng.random() < 0.7:
            return
        slots, schedule = self.schedule(self.rng.choice(["at"] * 7 + ["every_ms"] * 2 + ["after_ms"]))
        options = dict(self.limits(slots), hold=self.rng.random() < 0.7,
                       max_gap_ms=self.rng.choice([None] * 6 + [0, HOUR]))
        from_file, was_paused = self.rng.random() < 0.5, name in self.timers and self.one(name).paused
        self.call("register", name=name, replace=True, from_file=from_file, **schedule, **options)
        self.dev.c.seen = [event for event in self.dev.c.events() if event["event"] not in ("closed", "removed")]
        for timer in self.timers.get(name, []):
            timer.remove()
        self.retire(name)
        self.timers[name] = [Timer(self.world, slots, options)]
        if from_file and was_paused:
            self.world.rules["a file's timer takes over a pause"] += 1
            self.one(name).pause(self.world)
        self.trips.pop(name, None)
        self.downs.pop(name, None)
        if options["hold"] and self.rng.random() < 0.08:
            is_sparse = slots.dated and not slots.dense and not slots.continuous
            self.trips[name] = self.rng.choice([1, HOUR]) if is_sparse else 1

    def draft(self, name):
        """Another schedule or None, the parameter for the schedule, and other limits."""
        old = self.one(name).slots
        same = old.slots.params if old.dated else {"every_ms" if old.periodic else "after_ms": old.period}
        slots, schedule = self.schedule(next(iter(same))) if old.periodic and self.rng.random() < 0.3 else (None, same)
        return None if schedule == same else slots, schedule, self.limits(slots or old)

    def register_again(self):
        if name := self.pick(lambda timer: timer.failures, self.tame) or self.pick(among=self.tame):
            slots, schedule, options = self.draft(name)
            self.call("register", name=name, payload=len(self.trace), **schedule, **options)
            self.each(name, lambda timer: timer.configure(self.world, options, slots and copy_of(slots)))

    def refused_change(self):
        if name := self.pick():
            _, schedule, options = self.draft(name)
            method, params = self.rng.choice([
                ("register", dict(schedule, name=name, payload=len(self.trace), **options)),
                ("resume" if self.one(name).paused else "pause", dict(timer=name)), ("cancel", dict(timer=name))])
            self.trace.append(f"refused: {method} {params}")
            self.dev.fault("sync", errno.EIO)
            self.dev.c.refused("storage", method, **params)
            self.dev.c.advance(ms=0)
            self.dev.fault("sync", None)
            self.dev.c.many([request("register", name="mend", after_ms=DAY), request("cancel", timer="mend")])

    def pause_or_resume(self):
        name = self.pick(lambda timer: timer.paused and timer.slots.remain()) if self.rng.random() < 0.6 else None
        if name := name or self.pick(lambda timer: not timer.paused):
            method = "resume" if self.one(name).paused else "pause"
            self.call(method, timer=name)
            self.each(name, lambda timer: getattr(timer, method)(self.world))

    def trigger(self):
        if name := self.pick(lambda timer: not (timer.paused or (timer.flying and timer.slots.continuous)), self.tame):
            self.call("trigger", timer=name)
            self.each(name, lambda timer: timer.ask(self.world))

    def serve(self):
        if name := self.pick(lambda timer: not timer.flying and (timer.options["hold"] or self.rng.random() < 0.2)):
            timer, since = self.one(name), None
            if timer.slots.periodic and name not in self.trips:
                since = self.rng.choice([None, None, 0, timer.cursor, min(timer.carried, timer.age(self.world))])
            self.call("serve", timer=name, **({} if since is None else dict(since_ms=since)))
            self.each(name, lambda timer: timer.serve(self.world, since))

    def serve_all(self):
        names = [name for name in self.timers if self.one(name).options["hold"] and not self.one(name).served]
        self.trace.append(f"serve {names}")
        self.dev.c.many(request("serve", timer=name) for name in names)
        for name in names:
            self.each(name, lambda timer: timer.serve(self.world, None))

    def acknowledge(self, name, outcome, release):
        self.call("ack", timer=name, ok=outcome == "ok", interrupted=outcome == "interrupted",
                  unmet=outcome == "unmet", release=release)
        for timer in self.timers[name]:
            if outcome == "ok":
                timer.accept(self.world)
            elif outcome == "unmet":
                timer.pass_over(self.world)
            else:
                timer.fail(self.world, outcome)
            timer.served = not release

    def ack(self):
        if name := self.pick(lambda timer: timer.flying):
            unmet = ["unmet"] if self.one(name).slots.periodic else []
            self.acknowledge(name, self.rng.choice(["ok"] * 3 + ["failed"] * 2 + ["interrupted"] + unmet),
                             self.rng.random() < 0.4)

    # What the device does

    def span(self):
        return self.rng.choice(SPANS[:self.rng.choice([4, 7, 9])])

    def set_rtc(self, present=True):
        self.dev.set_rtc(reads=f"{self.truth // SEC}\n" if self.has_rtc and present else None)

    def advance(self, ms=None):
        ms = ms or self.span()
        self.truth, self.clock, self.world.virtual = self.truth + ms, self.clock + ms, self.world.virtual + ms
        self.set_rtc()
        self.call("advance", ms=ms)
        if ms >= MIN:
            for name in self.timers:
                self.each(name, lambda timer: setattr(timer, "past", ()))
        self.look()

    def advance_to_a_slot(self, names=NAMES):
        """In two steps, so that no periodic save need come between its fire and a cut."""
        name = self.pick(lambda timer: timer.state(self.world) in ("waiting", "retrying") and timer.due_age(self.world),
                         names)
        if name and (ms := self.one(name).due_age(self.world) - self.one(name).age(self.world)) <= 4 * DAY:
            self.advance(ms - SEC if ms > SEC else ms)
            self.compare()
            self.advance(SEC)

    def set_date(self, clock, synchronized=False):
        self.clock = clock
        self.call("set_date", unix_ms=clock, synchronized=synchronized)
        self.look()

    def step(self):
        wrong = self.clock + self.rng.choice([-1, 1]) * self.span() if self.clock >= FIRST else self.truth
        self.set_date(self.rng.choice([wrong] * 12 + [self.truth] * 7 + [UNSET]))

    def network_time(self):
        self.set_date(self.truth, synchronized=True)

    def start(self, new_boot, rtc_is_late=False):
        if new_boot:
            self.dev.new_boot_id()
            self.set_rtc(not rtc_is_late)
        self.dev.date = f"@{self.clock // SEC}"
        self.rows = collections.defaultdict(lambda: {()})  # by name: what timers that are gone may have left
        (self.dev.state.parent / "history.csv").unlink(missing_ok=True)
        self.dev.start().advance(ms=0)
        self.dev.c.watch()
        status = self.dev.c.status()
        saved = status["virtual_ms"] - status["gap"]["applied_ms"] * new_boot
        if self.timers and not 0 <= self.world.virtual - saved <= (LAST if self.has_rtc else 5 * SEC):
            self.fail(f"The virtual clock was {self.world.virtual}, and was saved as {saved}.")
        self.world.virtual = saved
        for name, states in self.timers.items():
            self.timers[name] = [twin for timer in states for twin in timer.restarted(self.world, new_boot)]
        self.look()
        self.compare(watched=False)

    def go_down(self, clean):
        self.dev.stop() if clean else self.dev.kill()
        if clean:
            self.check_history()
        for name in self.timers if clean else []:
            self.each(name, lambda timer: setattr(timer, "past", ()))

    def restart(self):
        clean = self.rng.random() < 0.6
        self.trace.append("restart" if clean else "crash")
        self.go_down(clean)
        self.start(new_boot=False)

    def boot(self, off=None, clean=False):
        off = off or self.span()
        self.go_down(clean)
        self.truth += off
        if self.has_rtc:
            self.clock = self.rng.choice([self.truth, self.clock + off])
        elif self.boot_clock is None or self.rng.random() < 0.15:
            self.clock = self.boot_clock = self.clock - self.rng.choice([0, 0, 40 * SEC, 40 * MIN, -off])
        else:
            self.clock = self.boot_clock
        self.trace.append(f"{'shutdown' if clean else 'cut'} for {off}, to a clock of {self.clock}")
        self.start(new_boot=True, rtc_is_late=self.rng.random() < 0.2)

    def boot_before_the_network(self):
        self.boot()
        for step in self.rng.choices([self.register, self.pause_or_resume, self.register_again], k=3):
            step()
            self.compare()
        self.network_time()

    def keep_tripping(self):
        for _ in range(5 if self.trips else 0):
            self.serve_all()
            self.compare()
            self.advance_to_a_slot(self.trips)
            self.compare()

    def run(self, n_steps):
        steps = {self.register: 6, self.register_again: 3, self.refused_change: 1, self.pause_or_resume: 5,
                 self.trigger: 2, self.serve: 7, self.serve_all: 2, self.ack: 12, self.advance: 8,
                 self.advance_to_a_slot: 8, self.step: 8, self.network_time: 2, self.restart: 1, self.boot: 3,
                 self.boot_before_the_network: 1, self.keep_tripping: 1}
        self.set_rtc()
        self.start(new_boot=False)
        for self.n_steps in range(n_steps):
            if not all(FIRST + 10 * DAY < date < LAST - 50 * DAY for date in (self.truth, self.world.date)):
                break
            self.rng.choices(list(steps), steps.values())[0]()
            self.compare()


def adjoin(slots, first, second):
    """Whether two slots are of one stretch. Daily ones can be 25 hours apart."""
    apart = second - first
    return apart <= DAY or (apart <= DAY + HOUR and slots.dated and slots.slots.after(first) == second)


def copy_of(slots):
    return Calendar(slots.slots) if slots.dated else Interval(slots.period, slots.periodic)


def differences(real, naive):
    if len(real) != len(naive) or (real[0] is None) != (naive[0] is None):
        return f"the daemon has {real}, but the model {naive}"
    return "; ".join(f"{key} is {one.get(key)}, but the model has {value}" for one, other in zip(real, naive)
                     for key, value in (other or {}).items() if one.get(key) != value)
