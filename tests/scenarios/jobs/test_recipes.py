"""Each job file of client/examples, with its own commands, through a month with power cuts."""

import json
import random
import shlex
import subprocess
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from dated import ms
from harness import DAY, HOUR, MIN, PATIENCE, ROOT, SEC, SEED, is_gone, until

pytestmark = pytest.mark.unsanitized
EXAMPLES, START, ZONE = ROOT / "client/examples", ms("2027-03-10 00:00"), "Europe/Zurich"


class Month:
    """It starts each job that is due, as systemd would. A Pi's tools are stand-ins that note their calls."""

    def __init__(self, dev, recipe):
        self.dev, self.date, self.on_ms, self.lasting, self.calls = dev, START, 0, {}, []
        self.notes, self.last_pid = dev.dir / "notes", dev.dir / "pid"
        self.notes.touch()
        for tool, script in ("rpicam-still", 'touch "$5"; echo rpicam-still'), ("pinctrl", 'echo "pinctrl $4"'):
            (dev.dir / tool).write_text(f"#!/bin/sh\necho $$ >{self.last_pid}\n{script} >>{self.notes}\n")
            (dev.dir / tool).chmod(0o755)
        dev.env.update(TZ=ZONE, PATH=f"{dev.dir}:{EXAMPLES}:{dev.env['PATH']}", STATE_DIRECTORY=str(dev.dir),
                       LOG=str(dev.dir / "log.csv"), SENSOR="/dev/null")
        dev.date = f"@{START // SEC}"
        self.jobs = {job["name"]: job for job in json.loads(dev.ctl("job", "check", "--json", EXAMPLES / recipe))}
        dev.start()
        for job in self.jobs.values():
            dev.c.register(**job["timer"])

    def take_notes(self):
        self.calls += [(self.date, line.strip()) for line in self.notes.read_text().splitlines()[len(self.calls):]]

    def dates_of(self, call):
        return [date for date, line in self.calls if line == call]

    def work(self):
        for name, (runner, closes) in list(self.lasting.items()):
            if closes <= self.date:
                assert runner.wait(PATIENCE) == 0
                del self.lasting[name]
        for timer in [timer for timer in self.dev.c.list()["timers"] if timer["state"] == "due"]:
            n_notes = self.notes.stat().st_size
            job = self.jobs[timer["name"]]
            steps = [f"--{step}={shlex.join(job[step])}" for step in ("condition", "on", "off") if step in job]
            command = [word.replace("/boot/firmware", str(self.dev.dir)) for word in job["command"]]
            runner = self.dev.spawn("noshctl", "run", timer["name"], "--once", *steps, "--", *command,
                                    stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
            if timer.get("until") and not timer.get("every_ms"):
                until(lambda: self.notes.stat().st_size > n_notes)
                # Time must not jump to the closing while `on` is still running, or the run fails.
                until(lambda: is_gone(int(self.last_pid.read_text())))
                self.lasting[timer["name"]] = runner, timer["closes_unix_ms"]
            else:
                assert runner.wait(PATIENCE) == 0
        self.take_notes()

    def go_on(self, limit, sleeps):
        timers, wake = self.dev.c.list()["timers"], self.dev.c.status()["wake"]
        wait = min(limit - self.date, *(timer["due_in_ms"] or timer["closes_unix_ms"] - self.date for timer in timers))
        off = sleeps and not self.lasting and wake["in_ms"] > 3 * MIN and wait > MIN
        wait -= MIN * off
        self.date, self.on_ms = self.date + wait, self.on_ms + wait * (not off)
        self.dev.set_rtc(wait)
        self.dev.c.advance(ms=wait, off=off)

    def cut(self, off):
        # A device saves once a minute. Here an hour passes in a moment, so wait for a change to be saved.
        self.dev.c.register(name="mark", every_ms=DAY)
        self.dev.c.cancel(timer="mark")
        self.dev.kill()
        for runner, _ in self.lasting.values():
            runner.terminate()
            runner.wait()
        self.take_notes()
        self.date, self.lasting = self.date + off, {}
        self.dev.date = f"@{self.date // SEC}"
        self.dev.new_boot_id()
        self.dev.set_rtc(off)
        self.dev.start().advance(ms=0)

    def live(self, sleeps=False):
        rng = random.Random(SEED)
        while self.date < START + 30 * DAY:
            cut = self.date + rng.randrange(3 * DAY // SEC) * SEC
            while self.date < cut:
                self.work()
                self.go_on(cut, sleeps)
            self.work()
            self.cut(rng.randrange(1, rng.choice([HOUR, DAY]) // SEC) * SEC)
        return self

    def is_between(self, opening, closing):
        windows = json.loads(self.dev.ctl("calendar", opening, "--until", closing, "--location=47.37,8.54", "--json",
                                          f"--from=@{START // SEC}", "--count=40"))
        return lambda date: any(opens <= date <= closes for opens, closes in windows)

    def accepted_ms(self, name):
        timer = self.dev.c.show(timer=name)
        return timer["age_ms"] - timer["owed_ms"]


def test_the_time_lapse_camera_takes_photos_only_by_day(dev):
    month = Month(dev, "timelapse.conf").live(sleeps=True)
    photos = month.dates_of("rpicam-still")
    assert len(photos) > 400 and all(map(month.is_between("sunrise", "sunset"), photos)) and month.on_ms < DAY
    assert dev.c.show(timer="photo")["age_ms"] == month.date - START


def test_the_traps_lamp_is_on_only_at_night(dev):
    month = Month(dev, "trap.conf").live(sleeps=True)
    on, off, photos = month.dates_of("pinctrl dh"), month.dates_of("pinctrl dl"), month.dates_of("rpicam-still")
    assert len(on) == len(off) > 22 and all(map(month.is_between("sunset", "sunrise"), on + off))
    assert len(photos) > 150 and all(map(month.is_between("dusk", "dawn"), photos))
    chart = dev.ctl("history", "lamp", "--chart")
    assert all("#" not in line[27:43] for line in chart.splitlines()[1:15]) and chart.count("#" * 10) > 10
    assert 'id="job-lamp"' in (dev.dir / "nosh-report.html").read_text()


def test_the_watering_never_runs_late(dev):
    month = Month(dev, "watering.conf").live()
    opened, closed = month.dates_of("pinctrl dh"), month.dates_of("pinctrl dl")
    assert len(opened) == len(closed) > 4
    for date in (datetime.fromtimestamp(date // SEC, ZoneInfo(ZONE)) for date in opened + closed):
        assert f"{date:%a}" in ("Mon", "Thu") and "05:30:00" <= f"{date:%T}" <= "05:50:00"


def test_the_loggers_steps_add_up_to_the_month(dev):
    month = Month(dev, "logger.conf").live()
    month.work()
    steps = [int(line.split(",")[1]) for line in (dev.dir / "log.csv").read_text().splitlines()]
    assert month.date - START - HOUR < sum(steps) == month.accepted_ms("temperature") and max(steps) > 2 * HOUR


def test_the_handhelds_crops_count_time_off_and_its_playtime_does_not(dev):
    month = Month(dev, "handheld.conf").live()
    month.work()
    crops, playtime = (int((dev.dir / name).read_text().split()[0]) for name in ("crops", "playtime"))
    assert month.date - START - HOUR < crops == month.accepted_ms("crops")
    assert month.on_ms - HOUR < playtime <= month.on_ms < crops - DAY
