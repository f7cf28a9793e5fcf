"""A device that is off between its jobs: what keeps it on, and when it comes back."""

import collections
import json
import random
from datetime import datetime, timezone

import pytest
from dated import ms
from harness import DAY, HOUR, LONG, MIN, SEC, SEED, has
from lives import Life
from system import System, needs_mounts
from waking import NOW, Sleep, about, alarm, hook, wake

START, FOR_EVER = ms("2027-05-01 00:00"), float("inf")

# `slots` are dates. A run takes `length`, and then succeeds if the job `is_sound`.
Job = collections.namedtuple("Job", "options slots length is_sound timeout", defaults=[None])


def random_job(rng, kind):
    first = START + rng.randrange(10, 12 * 60) * MIN
    at = datetime.fromtimestamp(first // SEC, timezone.utc).strftime("%H:%M")
    daily = range(first, first + 3 * DAY, DAY)
    period = rng.choice([20 * SEC, MIN, 2 * MIN])
    repeats = dict(at=at, until="+50min", every_ms=period)
    interval = rng.choice([10 * MIN, HOUR, 5 * HOUR])
    return {
        "quick": Job(repeats, [day + time for day in daily for time in range(0, 50 * MIN, period)],
                     rng.choice([SEC, period - SEC]), True),
        "short": Job(dict(every_ms=interval), range(START + interval, START + 3 * DAY, interval), 4 * MIN, True),
        "long": Job(dict(at=at), daily, rng.choice([20, 55]) * MIN, True),
        "longer": Job(dict(at=at), daily, 2 * HOUR, True, 3 * HOUR),
        "window": Job(dict(at=at, until="+80min"), daily, 80 * MIN, True),
        "hangs": Job(rng.choice([dict(at=at), dict(every_ms=interval), repeats]), [], FOR_EVER, False,
                     rng.choice([None, None, 25 * MIN])),
        "fails": Job(rng.choice([dict(at=at), dict(every_ms=MIN), repeats]), [], 2 * SEC, False),
        "never starts": Job(dict(every_ms=rng.choice([MIN, HOUR])), [], None, False),
    }[kind]


class SleepingLife(Life):
    """The real daemon and the real `noshctl sleep`. The test runs the jobs, and is the board: it boots by the alarm.
    It knows nothing of the rule for sleeping, and judges only by what ran, and for how long the device was on."""

    def __init__(self, dev, rtc, seed):
        rng = random.Random(seed)
        kinds = rng.sample(["quick", "short", "long", "longer", "window"], rng.randint(1, 3))
        kinds += rng.sample(["hangs", "fails", "never starts"], rng.randint(0, 2))
        self.jobs = {kind.replace(" ", "-"): random_job(rng, kind) for kind in kinds}
        self.rtc, self.starts = rtc.set(START // SEC), collections.defaultdict(list)
        super().__init__(dev, START)
        for name, job in self.jobs.items():
            dev.c.register(name=name, wake=True, hold=True, **job.options)
        self.come_up()

    def come_up(self):
        for name, job in self.jobs.items():
            terms = dict(timeout_ms=job.timeout) if job.timeout else dict(wants_hung=True)
            if job.length:
                self.dev.c.serve(timer=name, **terms)
        self.sleep, self.needed_until = Sleep(self.dev, "--at-boot"), self.now

    def end_run(self, name):
        is_sound = self.jobs[self.running.pop(name)[0]["name"]].is_sound
        self.dev.c.ack(timer=name, ok=is_sound)
        self.needed_until = self.now if is_sound else self.needed_until

    def work(self):
        for name in [name for name, (_, _, ends) in self.running.items() if ends <= self.now]:
            self.end_run(name)
        while events := self.dev.c.events():
            for event in events:
                name, job = event["name"], self.jobs[event["name"]]
                if event["event"] == "fire":
                    self.running[name] = event, self.now, self.now + min(job.length, job.timeout or FOR_EVER)
                    self.starts[name].append(self.now)
                elif event["event"] == "hung" and name in self.running:
                    self.end_run(name)

    def is_needed(self):
        return any(job.is_sound and (name in self.running or any(0 < slot - self.now <= 3 * MIN for slot in job.slots))
                   for name, job in self.jobs.items())

    def go_off_and_come_back(self):
        assert not [name for name in self.running if self.jobs[name].is_sound], "a sound run is cut"
        off_ms, self.running = alarm(self.rtc) * SEC, {}
        self.dev.stop()
        self.rtc.set((self.now + off_ms) // SEC)
        self.start_again(off_ms)
        self.pass_time(30 * SEC)
        self.come_up()

    def pass_time(self, ms):
        self.rtc.set((self.now + ms) // SEC)
        super().pass_time(ms)

    def live(self, length):
        while self.now < START + length:
            self.work()
            if self.sleep.powers_off():
                self.go_off_and_come_back()
                continue
            self.needed_until = self.now if self.is_needed() else self.needed_until
            assert self.now - self.needed_until <= 15 * MIN + HOUR + 2 * MIN, f"it stays on: {self.sleep.said}"
            self.pass_time(min(self.next_event(), self.now + 2 * MIN) - self.now)


@pytest.mark.scalable
@pytest.mark.unsanitized
@pytest.mark.parametrize("number", range(200 if LONG else 8))
def test_no_sound_run_is_cut_or_missed_and_no_bad_job_keeps_the_device_on(dev, rtc, number):
    life = SleepingLife(dev, rtc, SEED * 1000 + number)
    life.live(30 * HOUR)
    for name, job in life.jobs.items():
        if job.is_sound:
            assert [start for start in life.starts[name] if start < START + 30 * HOUR] == [
                slot for slot in job.slots if slot < START + 30 * HOUR], name


def running(dev, name="t", **terms):
    dev.c.register(name=name, every_ms=DAY, wake=True)
    dev.c.serve(timer=name, **terms)
    dev.c.trigger(timer=name)
    has(dev.c.event(), event="fire")


@pytest.mark.parametrize("terms, length", [({}, HOUR), (dict(timeout_ms=3 * HOUR), 3 * HOUR)])
def test_a_run_is_waited_for_until_its_timeout_or_for_an_hour(dev, rtc, terms, length):
    dev.start()
    running(dev, **terms)
    sleep = Sleep(dev)
    dev.c.advance(ms=length - SEC)
    assert not sleep.powers_off() and sleep.said == "Waiting for t, which is running."
    dev.c.advance(ms=MIN)
    assert sleep.powers_off() and about(alarm(rtc), (DAY - length) // SEC - 119)


def test_a_retry_that_begins_after_max_wait_is_not_waited_for(dev, rtc):
    dev.start()
    running(dev)
    sleep = Sleep(dev)
    dev.c.advance(ms=20 * MIN)
    dev.c.ack(timer="t", ok=False)
    dev.c.advance(ms=SEC)
    has(dev.c.event(), event="fire", attempt=2)
    assert sleep.powers_off()


def test_a_device_whose_wake_timers_are_paused_wakes_once_a_day(dev, rtc):
    dev.start().register(name="t", every_ms=HOUR, wake=True)
    assert "once a day" in dev.ctl("pause", "t") and "t is paused" in dev.ctl("status")
    assert "once a day if it sleeps, since t" in " ".join(dev.ctl("report").split())
    assert "wakes once a day" in dev.ctl("sleep", "--max-wait=0") and about(alarm(rtc), DAY // SEC - 60)


def test_the_hook_sets_the_alarm_that_sleep_chose_with_no_wake_timer(dev, rtc):
    dev.start().register(name="t", every_ms=HOUR, wake=True)
    note = (dev.dir / "wake/next").read_text()
    dev.c.pause(timer="t")
    (dev.dir / "sleeping").write_text(note)
    hook(dev, "poweroff")
    assert about(alarm(rtc), 3540)


@needs_mounts
def test_after_the_last_season_the_device_sleeps_for_the_longest_time(dev, rtc):
    system, c = System(dev), dev.start()
    date = datetime.fromtimestamp(NOW + 3600, timezone.utc)
    system.apply(f"[photo]\ncommand = true\nat = {date:%F %R} UTC\nwake = yes\n[log]\ncommand = true\nevery = 9d")
    c.serve(timer="photo")
    c.advance(ms=HOUR)
    c.ack(timer="photo")
    dev.ctl("report")  # which waits for the history to be written
    assert "have finished" in system.ctl("sleep", "--max-wait=0") and about(alarm(rtc), 27 * DAY // SEC - 60)
    system.apply("[log]\ncommand = true\nevery = 9d")
    assert "no timer wakes it" in system.ctl("sleep", "--max-wait=0", status=1)


def fail_until_hourly(c):
    c.serve(timer="t")
    while True:
        c.advance(ms=c.show(timer="t")["due_in_ms"])
        c.ack(timer="t", ok=False)
        if c.show(timer="t")["due_in_ms"] == HOUR:
            return
        assert wake(c)["in_ms"] == c.show(timer="t")["due_in_ms"]


@pytest.mark.parametrize("schedule, wakes_for_slot", [
    (dict(every_ms=DAY), True), (dict(at="05:00"), True), (dict(every_ms=3 * DAY), False), (dict(after_ms=DAY), False),
    (dict(at="05:00", until="20:00"), False)], ids=str)
def test_an_hourly_retry_wakes_the_device_only_if_no_slot_is_near_or_a_window_is_open(dev, rtc, schedule,
                                                                                      wakes_for_slot):
    c = dev.start()
    c.register(name="t", wake=True, **schedule)
    fail_until_hourly(c)
    assert wake(c)["in_ms"] == (DAY - 4095 * SEC if wakes_for_slot else HOUR)


ZONES = "[lawn]\non = true a\noff = true b\nat = 05:00\nuntil = +20min\nwake = yes\n" \
        "[beds]\non = true c\noff = true d\n" \
        "at = 18:00\nuntil = +15min\n"


def preview(dev, text, *words):
    (dev.dir / "jobs.txt").write_text(text)
    dev.env["TZ"] = "UTC"
    return json.loads(dev.ctl("job", "preview", dev.dir / "jobs.txt", "--json", "--from=2027-05-01", *words))


@pytest.mark.parametrize("line, n_runs", [("", 14), ("wake = no", 0), ("wake =", 0)])
def test_a_second_zone_wakes_the_device_too_unless_it_says_not_to(dev, line, n_runs):
    result = preview(dev, ZONES + line)
    has(result["jobs"][0], name="beds", ran=n_runs)
    assert dev.ctl("job", "check", dev.dir / "jobs.txt").count("wake = yes") == (2 if n_runs else 1)
    assert n_runs or "beds misses 13 slots, since the device is asleep then" in result["warnings"][0]


@needs_mounts
def test_the_implied_wake_follows_the_other_jobs_however_they_were_added(dev, rtc):
    system, c = System(dev), dev.start()

    def waking():
        return [timer["name"] for timer in c.list()["timers"] if timer["wake"]]

    pump = ["job", "add", "pump", "--on=true e", "--off=true f", "--at=12:00", "--until=+5min"]
    system.ctl(*pump)
    system.apply(ZONES)
    assert sorted(waking()) == ["beds", "lawn", "pump"] and system.apply() == {}
    system.ctl(*pump)
    system.apply(ZONES.replace("wake = yes\n", ""))
    assert waking() == []
    system.ctl("job", "add", "photo", "--every=1h", "--wake", "--", "true")
    system.ctl(*pump, "--wake=no")
    system.ctl(*pump)
    assert sorted(waking()) == ["beds", "lawn", "photo"]
    system.ctl("job", "remove", "photo")
    assert waking() == []


def test_a_season_of_quick_repeats_takes_one_boot_a_day(dev):
    result = preview(dev, "[t]\ncommand = true\nat = 04:00\nuntil = 07:00\nevery = 1min\nwake = yes", "--days=92")
    has(result, boots=1 + 92, warnings=[])
    has(result["jobs"][0], ran=92 * 180, missed=0, failed=0)
