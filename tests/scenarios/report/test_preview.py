"""`noshctl job preview`, against a month on the real daemon."""

import json
import os
import shutil

import pytest
from dated import ms
from harness import BUILD, DAY, MIN, ROOT, SEC, has, needs_root
from lives import Life, totals_of
from test_report import Page, chart_of

EXAMPLES, START, ZONE = ROOT / "client/examples", ms("2027-03-10 00:00+01:00"), "Europe/Zurich"
END = ms("2027-04-09 00:00+02:00")
BOOT_MS, RUN_MS = 30 * SEC, 5 * SEC

# Jobs that get in one another's way: they miss slots while the device sleeps, or are ended by a timeout.
AWKWARD = """
[camera]
command = true
at = 06:00
until = 08:00
every = 50min
wake = yes
[late]
command = true
at = 03,12,15:00
deadline = 1h
[hourly]
command = true
every = 1h
deadline = 10min
[heater]
command = sleep infinity
at = 20:00
until = 22:00
timeout = 40min
wake = yes
[after-heater]
command = true
at = 20:42
wake = yes
[yearly]
command = true
at = *-03-12 06:01
"""


class AssumedLife(Life):
    """Boots and runs take what the preview assumes. It sleeps as docs/wake.md says, with the default settings."""

    def __init__(self, dev, jobs, sleeps):
        super().__init__(dev, START, ZONE)
        self.sleeps, self.up = sleeps, START
        self.patient_until = START + 15 * MIN
        for job in jobs:
            dev.c.register(**job["timer"])

    def work(self):
        for name in [name for name, (_, _, ends) in self.running.items() if ends <= self.now]:
            has_timed_out = name == "heater"
            if self.running.pop(name)[0].get("continuous"):
                self.patient_until = self.now + 15 * MIN
            self.dev.c.ack(timer=name, ok=not has_timed_out, give_up=has_timed_out)
        for fire in [event for event in self.dev.c.events() if event["event"] == "fire"]:
            length = 40 * MIN if fire["name"] == "heater" else fire["left_ms"] if fire.get("continuous") else RUN_MS
            self.running[fire["name"]] = fire, self.now, self.now + length

    def serve(self):
        for timer in self.dev.c.list()["timers"]:
            self.dev.c.serve(timer=timer["name"])

    def time_asleep(self):
        waited, wake = self.now - self.up, self.dev.c.status()["wake"]
        is_patient = self.now < self.patient_until
        if (not self.sleeps or waited < MIN or (is_patient and wake["in_ms"] < 3 * MIN)
                or any(is_patient or fire.get("continuous") for fire, _, _ in self.running.values())):
            return 0
        return max(MIN, wake["in_ms"] - MIN)

    def sleep(self, off_ms):
        self.dev.c.sleeping()
        self.dev.stop()
        self.running = {}
        if self.now + off_ms >= END:
            self.now = END
            return
        self.start_again(off_ms)
        self.pass_time(BOOT_MS)
        self.up, self.patient_until = self.now, self.now + 15 * MIN
        self.serve()

    def live(self):
        self.serve()
        while self.dev.process:
            self.work()
            if off_ms := self.time_asleep():
                self.sleep(off_ms)
            elif self.now >= END:
                return json.loads(self.dev.ctl("report", "--json", "--since=40d"))
            else:
                waits = [end for end in (self.up + MIN, self.patient_until) if end > self.now]
                self.pass_time(min(END, self.next_event(), *waits) - self.now)
        return json.loads(self.dev.ctl("report", "--json", "--since=40d", "--file", self.dev.state.parent))


def preview(dev, file, *words):
    dev.env["TZ"] = ZONE
    return json.loads(dev.ctl("job", "preview", file, "--json", "--from=2027-03-10", *words))


def write(dev, text):
    (dev.dir / "jobs.txt").write_text(text)
    return dev.dir / "jobs.txt"


@pytest.mark.unsanitized
@pytest.mark.parametrize("recipe, may_sleep", [
    *((path.name, True) for path in sorted(EXAMPLES.glob("*.conf"))), ("trap.conf", False), ("awkward", True)])
def test_a_month_on_the_real_daemon_has_the_previews_totals(dev, recipe, may_sleep):
    file = write(dev, AWKWARD) if recipe == "awkward" else EXAMPLES / recipe
    expected = preview(dev, file, "--days=30", *["--sleep=no"] * (not may_sleep))
    jobs = json.loads(dev.ctl("job", "check", "--json", file))
    report = AssumedLife(dev, jobs, may_sleep and any(job["timer"].get("wake") for job in jobs)).live()
    for real, previewed in zip(totals_of(report), totals_of(expected)):
        assert real == previewed
    assert all(job["ran"] + job["failed"] + job["missed"] > 0 for job in expected["jobs"])


def test_it_gives_its_chart_its_totals_and_its_assumptions(dev):
    dev.env["TZ"] = ZONE
    file = write(dev, "[photo]\ncommand = true\nat = 12:00\nwake = yes\n[frost]\ncommand = true\nat = *-01-01 05:00")
    text = dev.ctl("job", "preview", file, "--from", "2027-05-01")
    assert list(chart_of(text).values()) == [("z" * 24 + "#" + "z" * 23, ["1", "0", "0"])] * 14
    for words in "frost does not run", "a boot takes 30s", "conditions are met", "WakeEarlySec=0", "Europe/Zurich":
        assert words in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= 80
    # The first minute; and then for each photo a boot and a minute to log in, or only a boot and the run.
    has(preview(dev, file), boots=15, awake_ms=MIN + 14 * (BOOT_MS + MIN),
        awake_without_wake_early_ms=MIN + 14 * (BOOT_MS + RUN_MS))
    has(preview(dev, file, "--sleep=no"), boots=1, awake_ms=14 * DAY, power_cuts=0)
    dev.ctl("job", "preview", file, "--days=400", "--output", dev.dir / "p.html")
    assert len(Page(dev.dir / "p.html").charts) == 3


def test_a_job_that_counts_only_the_time_on(dev):
    """The daemon is up for a minute at each of the 15 boots."""
    file = write(dev, "[photo]\ncommand = true\nat = 12:00\nwake = yes\n"
                      "[uptime]\ncommand = true\nevery = 110s\nmax-gap = 0")
    has(preview(dev, file)["jobs"][1], ran=15 * 60 // 110)


def test_a_device_sleeps_after_its_last_job(dev):
    result = preview(dev, write(dev, "[t]\ncommand = true\nat = 2037-03-11 05:00\nwake = yes"), "--from=2037-03-10")
    assert result["awake_ms"] < 5 * MIN and result["warnings"] == []


def test_a_fast_job_runs_for_half_its_period(dev):
    has(preview(dev, write(dev, "[t]\ncommand = true\nevery = 4s"), "--days=1")["jobs"][0],
        ran=21599, running_ms=21599 * 2 * SEC)


@pytest.mark.unsanitized
def test_above_a_million_slots_it_is_shortened_or_refused(dev):
    file = write(dev, "[t]\ncommand = true\nevery = 250ms")
    short = preview(dev, file)
    assert short["to_unix_ms"] - short["from_unix_ms"] == 2 * DAY and "shortened to 2d" in short["remarks"][0]
    assert "a million" in dev.ctl("job", "preview", file, "--days=3", status=2)


def test_an_error_or_a_bad_option_gives_no_picture(dev):
    file = write(dev, "[t]\ncommand = true\nevrey = 1h")
    assert "jobs.txt:3: Unknown key" in dev.ctl("job", "preview", file, status=1)
    file = write(dev, "[t]\ncommand = true\nat = 05:30\nuntil = 00:20")
    assert "next day" in dev.ctl("job", "preview", file, status=1)
    file = write(dev, "[t]\ncommand = true\nat = 05:30")
    for option, words in ("--days=401", "400"), ("--days=0", "--days"), ("--from=2027-02-30", "not a date"):
        assert words in dev.ctl("job", "preview", file, option, status=2)


@needs_root
def test_it_needs_no_root_and_no_daemon_and_runs_and_changes_nothing(dev):
    file = write(dev, f"[t]\ncommand = touch {dev.dir}/ran\nevery = 1h\nwake = yes")
    program = shutil.copy(BUILD / "noshctl", dev.dir)
    before = sorted(os.listdir(dev.dir))
    dev.dir.chmod(0o777)
    assert len(chart_of(dev.run(program, "job", "preview", file, user=65534, cwd=dev.dir).stdout)) >= 14
    assert sorted(os.listdir(dev.dir)) == before


def test_the_picture_in_the_readme_is_current(dev):
    assert dev.run(ROOT / "scripts/draw-preview", BUILD).stdout == (ROOT / "docs/preview.svg").read_text()
    assert "(docs/preview.svg)" in (ROOT / "README.md").read_text()
