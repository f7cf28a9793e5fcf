"""`noshctl report`: its totals against a count from the outside, and its text, JSON and page."""

import collections
import csv
import json
import random
import re
from datetime import datetime, timezone
from html.parser import HTMLParser

import pytest
from dated import boot, ms, start
from harness import DAY, HOUR, LONG, MIN, SEC, SEED, has, until
from lives import NO_TOTALS, Life, totals_of
from test_history import OLD_HEADER, path, rows

START = ms("2027-05-01 12:00")
SESSIONS = dict(at="00,01,02,03,04:10", until="+30min")

# Each calendar job's options, and its slots within a day.
CALENDARS = {
    "daily": (dict(at="05:00", retries=1), [5 * HOUR]),
    "lamp": (SESSIONS, [hour * HOUR + 10 * MIN for hour in range(5)]),
    "photo": (dict(at="06:00", until="09:00", every_ms=30 * MIN, deadline_ms=10 * MIN),
              range(6 * HOUR, 9 * HOUR, 30 * MIN)),
    "fast": (dict(at="03:00", until="03:15", every_ms=20 * SEC), range(3 * HOUR, 3 * HOUR + 15 * MIN, 20 * SEC)),
}
TICK_MS = 3 * HOUR


class RandomLife(Life):
    """It knows only what a handler and a person beside the device would see, and the definitions of the totals."""

    def __init__(self, dev, seed):
        # These rows nearly fill the file, so it is rotated during the life.
        dev.state.parent.mkdir()
        path(dev).write_text(OLD_HEADER + "2026-01-01T00:00:00+00:00,stop,,,,,,\n" * 14000)
        super().__init__(dev, START, settings=f"HistorySize={2 * (path(dev).stat().st_size + 2000)}")
        self.rng, self.is_troubled = random.Random(seed), True
        self.jobs = collections.defaultdict(lambda: collections.Counter(NO_TOTALS))
        self.tried, self.settled = collections.defaultdict(set), collections.defaultdict(set)  # slots
        self.pauses, self.paused_since = collections.defaultdict(list), {}
        self.stops = collections.defaultdict(list)
        self.tick_done_ms, self.counts_from, self.removed_ids = 0, START, set()
        for name, (options, _) in CALENDARS.items():
            dev.c.register(name=name, **options)
        dev.c.register(name="tick", every_ms=TICK_MS, retries=0)
        self.serve()

    def serve(self):
        for name in *CALENDARS, "tick":
            held = dict(rejoin_age_ms=self.running[name][0]["age_ms"]) if name in self.running else {}
            self.dev.c.serve(timer=name, rejoins=True, **held)

    def begin_run(self, fire):
        is_cut_short = self.is_troubled and self.rng.random() < 0.15
        length = self.rng.choice([1, 2, 5, 5, 5, 45 * self.is_troubled]) * SEC
        self.running[fire["name"]] = fire, self.now, self.now + (
            fire["left_ms"] if fire.get("continuous") and not is_cut_short else length)
        if fire["triggered"]:
            fire["slot_unix_ms"] = None
        self.tried[fire["name"]].add(fire.get("slot_unix_ms"))

    def count(self, name, result):
        fire, began, _ = self.running.pop(name)
        self.jobs[name]["failed" if result == "cut" else result] += 1
        self.jobs[name]["running_ms"] += (self.now - began) * (result != "unmet")
        if result in ("ran", "unmet") or (result == "cut" and fire.get("continuous")):
            self.settled[name].add(fire.get("slot_unix_ms"))
        if name == "tick":
            slots = fire["age_ms"] // TICK_MS - self.tick_done_ms // TICK_MS
            self.jobs[name]["missed"] += slots * (result in ("failed", "cut"))
            self.tick_done_ms = fire["age_ms"]

    def end_run(self, name, is_closed=False):
        result = self.rng.choice(["ran"] * 6 + ["failed", "failed", "unmet"]) if self.is_troubled else "ran"
        if self.running[name][0].get("continuous"):
            result = "ran" if is_closed else self.rng.choice(["failed", "unmet"])
        self.dev.c.ack(timer=name, ok=result == "ran", unmet=result == "unmet")
        self.count(name, result)

    def work(self):
        while True:
            events = self.dev.c.events()
            for event in events:
                if event["event"] == "fire":
                    self.begin_run(event)
                elif event["event"] == "closed" and event["id"] not in self.removed_ids:
                    self.end_run(event["name"], is_closed=True)
            ended = [name for name, (_, _, ends) in self.running.items() if ends <= self.now]
            for name in ended:
                self.end_run(name)
            if not events and not ended:
                return

    def live_until(self, date):
        self.work()
        while self.now < date:
            self.pass_time(min(date, self.next_event()) - self.now)
            self.work()

    def go_down(self):
        """By a cut, a shutdown, a crash of the daemon or a restart of it."""
        is_orderly, is_boot = self.rng.random() < 0.4, self.rng.random() < 0.6
        if not is_orderly:
            self.dev.c.flush()  # test_a_cut_costs_a_fast_timer_ten_minutes has what is lost without this
            self.save()
        self.dev.stop() if is_orderly else self.dev.kill()
        for name, (fire, _, _) in list(self.running.items()):
            if is_boot or fire.get("continuous"):  # any other run outlasts the daemon
                self.count(name, "cut")
        self.device["power_cuts"] += is_boot and not is_orderly
        self.start_again(self.rng.randrange(1, self.rng.choice([MIN, HOUR, 3 * DAY]) // SEC) * SEC if is_boot else None)
        self.serve()

    def toggle_pause(self, name):
        if name in self.paused_since:
            self.pauses[name].append((self.paused_since.pop(name), self.now))
            self.dev.c.resume(timer=name)
            self.end_stop(name)
        else:
            self.paused_since[name] = self.now
            self.dev.c.pause(timer=name)

    def stop_for_a_time(self):
        """A run that is going on is closed, or else ends by itself. Its slot is never missed."""
        name, for_ms = self.rng.choice(list(CALENDARS)), self.rng.choice([MIN, HOUR, DAY])
        if name in self.paused_since or name in self.running and not self.running[name][0].get("continuous"):
            return
        before = self.dev.c.show(timer=name)
        if before["stopped_for_ms"] == 0:
            timer = self.dev.c.stop(timer=name, for_ms=for_ms)
            self.stops[name].append([self.now, self.now + timer["stopped_for_ms"]])
            if before["state"] in ("running", "retrying"):
                self.settled[name].add(max(slot or 0 for slot in self.tried[name]))
            self.work()

    def end_stop(self, name):
        for stop in self.stops[name]:
            stop[1] = min(stop[1], self.now)

    def run_by_hand(self):
        if "lamp" not in self.running and self.dev.c.show(timer="lamp")["closes_unix_ms"] is None:
            self.dev.c.trigger(timer="lamp", for_ms=self.rng.choice([10 * SEC, 5 * MIN]))
            self.work()

    def remove_and_add(self):
        name = self.rng.choice([name for name in self.running if name in CALENDARS] or list(CALENDARS))
        if name in self.paused_since:
            self.pauses[name].append((self.paused_since.pop(name), self.now))
        if name in self.running:
            self.count(name, "ran" if self.running[name][0].get("continuous") else "cut")
        self.removed_ids.add(self.dev.c.show(timer=name)["id"])
        self.dev.c.cancel(timer=name)
        self.end_stop(name)
        self.dev.c.register(name=name, **CALENDARS[name][0])
        self.dev.c.serve(timer=name, rejoins=True)

    def delete_history(self):
        """The totals start again. The pause makes a row, from which the report knows that the device is on."""
        self.dev.c.flush()
        self.save()
        for file in self.dev.state.parent.glob("history*.csv"):
            file.unlink()
        self.jobs.clear()
        self.device.subtract(dict(self.device))
        self.counts_from = self.now
        for _ in range(2):
            self.toggle_pause("daily")

    def live(self, n_events):
        self.is_troubled = True
        for _ in range(n_events):
            # Half of the events fall in the hours in which the jobs run, and many at the start of a run.
            night = self.now // DAY * DAY + DAY + self.rng.choice([0, 3 * HOUR, 6 * HOUR])
            self.live_until(self.rng.choice([night, self.now]) + self.rng.randrange(1, 1200) * SEC)
            if self.rng.random() < 0.3:
                self.live_until(min(self.next_event(), self.now + DAY))
            self.rng.choices([lambda: self.toggle_pause(self.rng.choice([*CALENDARS, "tick"])), self.go_down,
                              self.remove_and_add, self.stop_for_a_time, self.run_by_hand], [3, 6, 2, 3, 2])[0]()
        for name in list(self.paused_since):
            self.toggle_pause(name)
        self.is_troubled = False
        self.live_until(self.now // DAY * DAY + DAY + 22 * HOUR)
        self.live_until(max([ends for _, _, ends in self.running.values()], default=0))

    def expected(self):
        for name, (_, times) in CALENDARS.items():
            slots = [day + time for day in range(START // DAY * DAY, self.now, DAY) for time in times]
            self.jobs[name]["missed"] = sum(
                self.counts_from < slot <= self.now and slot not in self.settled[name]
                and (slot in self.tried[name] or not any(
                    first < slot <= last for first, last in self.pauses[name] + self.stops[name]))
                for slot in slots)
        return dict(self.device), {name: dict(totals) for name, totals in self.jobs.items()}


@pytest.mark.scalable
@pytest.mark.parametrize("number", range(100 if LONG else 4))
def test_the_totals_are_those_counted_from_the_outside(dev, number):
    life = RandomLife(dev, SEED * 1000 + number)
    life.live(25)
    assert totals_of(life.report()) == life.expected()
    assert not life.report()["approximate"]
    assert path(dev).with_name("history.1.csv").exists()
    life.delete_history()
    life.live(8)
    assert totals_of(life.report()) == life.expected()
    assert life.report()["unknowns"]
    dev.stop()
    assert totals_of(life.report("--file", dev.state.parent)) == life.expected()


def chart_of(text):
    """By date: the letters, and the counts beside them."""
    return {date: (letters, counts.split()) for date, letters, counts in re.findall(r"(..-..) \|(.{48})\|(.*)", text)}


def test_nights_without_power_are_missed(dev):
    dev.rtc_seconds = START // SEC
    dev.set_rtc()
    start(dev, "2027-05-01 12:00", **SESSIONS, hold=True)
    until(lambda: rows(dev, 1))
    boot(dev, "2027-05-05 12:00", 4 * DAY)
    has(json.loads(dev.ctl("report", "--json")), power_cuts=1, boots=2, approximate=False)
    has(json.loads(dev.ctl("report", "--json"))["jobs"][0], name="t", missed=20, ran=0)
    chart = chart_of(dev.ctl("history", "--chart"))
    assert [letters for letters, _ in chart.values()] == [
        " " * 24 + "." * 24, *["o" * 10 + "." * 38] * 3, "o" * 10 + "." * 14 + " " * 24]
    assert sum(int(counts[2]) for _, counts in chart.values() if counts) == 20


def record(life, length_ms):
    n_runs, end = 0, life.now + length_ms
    while life.now < end:
        life.pass_time(min(end, life.next_event()) - life.now)
        for _ in life.dev.c.events():
            life.dev.c.ack(timer="t")
            n_runs += 1
    return n_runs


@pytest.mark.unsanitized
def test_a_recording_every_ten_seconds(dev):
    life = Life(dev, START)
    dev.c.register(name="t", at="13:00", until="14:00", every_ms=10 * SEC)
    dev.c.serve(timer="t")
    assert record(life, 2 * DAY + HOUR + 25 * MIN) == 2 * 360 + 151
    has(life.report()["jobs"][0], ran=2 * 360 + 151, missed=0)
    assert len(rows(dev)) < 30


def test_a_cut_costs_a_fast_timer_ten_minutes(dev):
    life = Life(dev, START)
    dev.c.register(name="t", every_ms=10 * SEC)
    dev.c.serve(timer="t")
    n_runs = record(life, 35 * MIN)
    life.save()
    dev.kill()
    assert n_runs - 60 <= life.report("--file", dev.state.parent)["jobs"][0]["ran"] <= n_runs


def test_a_run_that_a_cut_ended_counts_up_to_the_last_save(dev):
    life = Life(dev, START)
    dev.c.register(name="t", at="13:00", until="20:00")
    dev.c.serve(timer="t")
    life.pass_time(HOUR)
    life.pass_time(2 * HOUR)
    has(life.report()["jobs"][0], ran=0, running_ms=2 * HOUR)
    life.save()
    dev.kill()
    life.start_again(10 * HOUR)
    assert totals_of(life.report()) == (dict(boots=2, power_cuts=1, awake_ms=3 * HOUR),
                                        dict(t={**NO_TOTALS, "failed": 1, "running_ms": 2 * HOUR}))


def test_the_slots_of_a_pause_are_not_missed_when_the_job_is_removed(dev):
    life = Life(dev, START)
    dev.c.register(name="t", at="*:00")
    dev.c.serve(timer="t")
    life.pass_time(HOUR)
    life.pass_time(HOUR)  # this slot comes during the run, and before the pause
    dev.c.pause(timer="t")
    dev.c.ack(timer="t", ok=False)
    life.pass_time(DAY)
    dev.c.cancel(timer="t")
    has(life.report()["jobs"][0], failed=1, missed=2)


def test_a_run_by_hand_during_a_pause_counts_up_to_the_cut(dev):
    life = Life(dev, START)
    dev.c.register(name="t", at="13:00", until="20:00")
    dev.c.serve(timer="t")
    dev.c.pause(timer="t")
    life.pass_time(HOUR)
    dev.c.trigger(timer="t", for_ms=5 * MIN)
    life.pass_time(3 * MIN)
    life.save()
    dev.kill()
    life.start_again(10 * HOUR)
    has(life.report()["jobs"][0], failed=1, running_ms=3 * MIN)


@pytest.mark.parametrize("off_ms, result", [(HOUR, "failed"), (None, "ran")])
def test_a_run_that_goes_on_through_a_pause_keeps_its_length_over_a_cut_or_a_restart(dev, off_ms, result):
    life = Life(dev, START)
    dev.c.register(name="t", every_ms=HOUR)
    dev.c.serve(timer="t", rejoins=True)
    life.pass_time(HOUR)
    life.pass_time(MIN)
    dev.c.pause(timer="t")
    life.pass_time(2 * MIN)
    dev.c.resume(timer="t")
    life.pass_time(4 * MIN)
    life.save()
    dev.kill()
    life.start_again(off_ms)
    if result == "ran":
        dev.c.serve(timer="t", rejoins=True, rejoin_age_ms=HOUR)
        dev.c.ack(timer="t")
    has(life.report()["jobs"][0], running_ms=7 * MIN, **{result: 1})


def test_a_simulated_power_off_is_a_cut_unless_a_sleep_was_announced(dev):
    c = start(dev, "2027-05-01 00:00", "yearly")
    for sleeps in False, True:
        c.advance(ms=6 * HOUR)
        c.sleeping(off=sleeps)
        c.advance(ms=6 * HOUR, off=True)
    has(json.loads(dev.ctl("report", "--json")), boots=3, power_cuts=1, awake_ms=12 * HOUR)
    assert chart_of(dev.ctl("report"))["05-01"][0] == "=" * 12 + "." * 12 + "=" * 12 + "z" * 12


def test_a_clock_that_is_put_right_moves_the_rows_of_its_boot(dev):
    life = Life(dev, START)
    dev.c.register(name="t", every_ms=HOUR)
    dev.c.serve(timer="t")
    record(life, 3 * HOUR)
    dev.c.set_date(unix_ms=life.now + 100 * DAY)
    report = json.loads(dev.ctl("report", "--json"))
    assert (report["boots"], report["awake_ms"], report["jobs"][0]["ran"]) == (1, 3 * HOUR, 3)


@pytest.mark.parametrize("at_boot, later", [(0, 3 * DAY), (3 * DAY, 0), (-DAY, 0), (0, -DAY)])
def test_a_jump_of_the_clock_is_no_time_awake(dev, at_boot, later):
    life = Life(dev, START)
    dev.c.register(name="t", every_ms=DAY)
    life.pass_time(2 * HOUR)
    life.save()
    boot(dev, datetime.fromtimestamp((life.now + HOUR + at_boot) // SEC, timezone.utc).isoformat(), HOUR)
    dev.run_for(HOUR)
    dev.c.set_date(unix_ms=life.now + 2 * HOUR + at_boot + later)
    has(json.loads(dev.ctl("report", "--json")), boots=2, awake_ms=3 * HOUR)


def test_the_head_of_the_text(dev):
    life = Life(dev, START, "Europe/London")
    dev.c.register(name="photo", at="14:00", retries=0, wake=True)
    dev.c.register(name="quiet", every_ms=DAY, hold=True, log=False)
    dev.c.serve(timer="photo")
    life.pass_time(HOUR)
    dev.c.ack(timer="photo", ok=False, code=255, message="no cameras available")
    text = dev.ctl("report")
    for line in ["Date: Sat 2027-05-01 14:00", "Time zone: Europe/London", "History from: Sat 2027-05-01 13:00",
                 "Next wake-up: for photo, at Sun 2027-05-02 14:00", "Next run: Sun 2027-05-02 14:00",
                 "Last failure: Sat 2027-05-01 14:00: status 255: no cameras available", "quiet is left out"]:
        assert line in text
    assert re.search(r"Free space: [\d.]+ [MG]iB", text) and max(map(len, text.splitlines())) <= 80
    warnings = json.loads(dev.run("noshctl", "status", "--check", "--json", status=1).stdout)["warnings"]
    assert life.report()["warnings"] == warnings and text.count("Warning:") == len(warnings)


def old_row(time, rest):
    return f"2027-05-{time}:00+00:00,{rest}\n"


def test_rows_of_release_1_2_are_approximate_and_say_so(dev):
    (dev.dir / "old.csv").write_text(
        OLD_HEADER + old_row("01T12:00", "boot,,,,,,first start")
        + old_row("05T12:00", f"boot,,,,,{4 * DAY},measured by the RTC")
        + old_row("05T12:00", "dropped,t,2027-05-05T04:10:00+00:00,,,,its window had closed (19 skipped)")
        + old_row("06T00:40", "ok,t,2027-05-06T00:10:00+00:00,0,1800000,1,(20 skipped)"))
    report = json.loads(dev.ctl("report", "--json", "--file", dev.dir / "old.csv"))
    has(report["jobs"][0], ran=1, missed=1)
    assert report["approximate"] and "approximate" in dev.ctl("report", "--file", dev.dir / "old.csv")
    assert "approximate" in dev.run("noshctl", "history", "--chart", "--file", dev.dir / "old.csv").stderr


def test_slots_that_two_boots_found_missed_count_once(dev):
    """The first boot's power went before its state was saved."""
    (dev.dir / "card.csv").write_text(OLD_HEADER + "".join(
        old_row(f"0{day}T12:00", "boot,,,,0,1000,measured by the RTC")
        + old_row(f"0{day}T12:00", f"missed,t,2027-05-01T05:00:00+00:00,,,{(day - 2) * DAY},{day - 1} slots")
        for day in (4, 6)))
    has(json.loads(dev.ctl("report", "--json", "--file", dev.dir / "card.csv"))["jobs"][0], missed=5)


@pytest.mark.parametrize("start", ["boot,,2027-05-01T13:00:00+00:00,,0,82800000,measured by the RTC",
                                   "restart,,,,,82800000,"], ids=["boot", "restart"])
@pytest.mark.parametrize("place", [0, 1])
def test_a_rotation_among_the_first_rows_of_a_start_changes_nothing(dev, start, place):
    def totals(first_rows):
        (dev.dir / "card.csv").write_text(OLD_HEADER + old_row("01T12:00", "boot,,,,0,,first start") + "".join(
            old_row("02T12:00", row) for row in first_rows) + old_row("02T13:00", "stop,,,,,,"))
        return (totals_of(json.loads(dev.ctl("report", "--json", "--file", dev.dir / "card.csv")))
                + (chart_of(dev.ctl("history", "--chart", "--file", dev.dir / "card.csv")),))

    rows = ["interrupted,t,2027-05-01T12:30:00+00:00,,1800000,1,the daemon or the power went first", start]
    expected = totals(rows)
    assert expected[0]["awake_ms"] == (2 if start.startswith("boot") else 25) * HOUR
    assert totals(rows[:place] + ["rotated,,,,,,"] + rows[place:]) == expected


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.links, self.text, self.charts = collections.Counter(), [], "", []
        self.feed(file.read_bytes().decode())

    def handle_starttag(self, tag, attributes):
        self.tags[tag] += 1
        self.links += [value for key, value in attributes if key in ("href", "src") or key.startswith("on")]
        self.charts += [value for key, value in attributes if key == "aria-label"]

    def handle_data(self, data):
        self.text += data


def test_the_page_has_three_months_and_a_chart_for_each_job(dev):
    life = Life(dev, START)
    for name in "a", "t":
        dev.c.register(name=name, at="05:00", hold=True)
    dev.c.pause(timer="a")
    dev.c.serve(timer="t")
    record(life, 90 * DAY)
    file = dev.dir / "report.html"
    file.write_text("x" * 10**6)
    inode = file.stat().st_ino
    assert dev.ctl("report", "--since", "90d", "--output", file) == ""
    page = Page(file)
    assert file.stat().st_ino == inode and file.read_text().endswith("</html>\n")
    assert "a is paused" in page.text and "All is well" not in page.text
    assert "2027-05-01 12:00 to Fri 2027-07-30 12:00" in page.text
    assert [label.split()[2] for label in page.charts] == ["a,", "t,", "the"]
    assert not page.tags["script"] and all(link.startswith("#") for link in page.links)
    assert len(chart_of(dev.ctl("history", "--chart", "--since", "90d"))) == 91
    dev.c.resume(timer="a")
    dev.ctl("report", "--output", file)
    assert "All is well" in Page(file).text
    dev.ctl("report", "--output", dev.dir / "report.txt")
    assert chart_of((dev.dir / "report.txt").read_text()) == chart_of(dev.ctl("report"))
    assert len(chart_of(dev.ctl("report"))) == 14


@pytest.mark.parametrize("line, shown", [
    (b"no cameras available", None), (b"<script>alert(1)</script> & <img src=x onerror=y>", None),
    (b'=HYPERLINK("x","y"),+1', None), (b"a;=1+1", "a; =1+1"), (b"\x1b[2J\x1b]0;x\x07", r"\u001b[2J\u001b]0;x\u0007"),
    (b"caf\xe9 \xff\0", r"caf\ufffd \ufffd\u0000"), ("é".encode() * 500, "é" * 100),
    (b"last slot; no slot was missed (9 skipped)", None), (b"10%\r50%\rstuck  \r\n\n \n", "stuck")])
def test_the_last_line_of_a_failed_run_stays_text(dev, line, shown):
    shown = shown or line.decode()
    start(dev, "2027-05-01 04:00", "05:00", hold=True, retries=0).advance(ms=HOUR)
    (dev.dir / "said").write_bytes(b"first\n" + line)
    with open(dev.dir / "journal", "wb") as journal:
        runner = dev.spawn("noshctl", "run", "t", "--once", "--", "sh", "-c", "cat said >&2; exit 255", stderr=journal)
        runner.wait()
    assert until(lambda: b"first\n" + line in (dev.dir / "journal").read_bytes())
    has(json.loads(dev.ctl("report", "--json"))["jobs"][0], failed=1, missed=1,
        last_failure=dict(unix_ms=ms("2027-05-01 05:00"), reason=f"status 255: {shown}"))
    dev.ctl("report", "--output", dev.dir / "r.html")
    page = Page(dev.dir / "r.html")
    assert shown in page.text and "needs attention" in page.text and not page.tags["script"] + page.tags["img"]
    assert shown in dev.ctl("history") and "\x1b" not in dev.ctl("report")
    assert [row["note"] for row in rows(dev) if row["event"] == "failed"] == [f"message: {shown}"]
    for separator in ",;":
        cells = [cell for row in csv.reader(path(dev).open(), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell[:1] in tuple("=+@")]


def test_a_message_from_a_program_is_cut_and_made_printable(dev, c):
    c.register(name="t", every_ms=HOUR)
    c.serve(timer="t")
    for ok in False, True:
        c.trigger(timer="t")
        c.event()
        c.ack(timer="t", ok=ok, message="a\nb" + "c" * 4000)
    assert [row["note"] for row in rows(dev, 3)[1:]] == ["message: a\\nb" + "c" * 196, ""]


def test_a_bad_period_or_output_is_refused(dev, c):
    assert "400" in dev.ctl("report", "--since", "401d", status=2)
    assert "--json" in dev.ctl("report", "--json", "--output", dev.dir / "r", status=2)
    assert "No such file" in dev.ctl("report", "--output", dev.dir / "none/r.html", status=1)
    assert "No space" in dev.ctl("report", "--output", "/dev/full", status=1)
    dev.stop()
    dev.ctl("report", status=3)


def test_with_no_history_the_report_warns(dev):
    dev.start("HistorySize=0")
    assert "HistorySize is 0" in dev.ctl("report")
