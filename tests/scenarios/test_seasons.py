"""Lists, seasons, ranges of dates and `every N days`, against a naive walk through the days and release 1.2.0."""

import json
import random
import re
import subprocess
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from dated import ms
from harness import LONG, ROOT, SEC, SEED

WEEKDAYS, PLACE = "Mon Tue Wed Thu Fri Sat Sun".split(), "--location=47.37,8.54"
FIRST, N_DAYS = date(2027, 1, 1), 1200  # with a leap year, and three new years


def random_days(rng):
    """Returns what goes before the times and after them, and the days that they mean."""
    def some_day():
        return rng.choice([date(2028, 2, 29), date(2028, 1, 1), date(2027, 12, 31), date(2027, 3, 28)]
                          + [FIRST + timedelta(rng.randrange(800)) for _ in range(6)])

    one, other = some_day(), some_day()
    kind = rng.choice(["season", "season", "range", "from", "up to", "single", "none"])
    step = rng.choice([2, 3, 7, 30, 366] + [1] * (4 if kind not in ("single", "none") else 0))
    first, last = sorted([one, other])
    text = {"season": f"{one:%m-%d}..{other:%m-%d}", "range": f"{first}..{last}", "from": f"{first}..",
            "up to": f"..{last}", "single": f"{first}", "none": ""}[kind]
    weekday = rng.choice([None, None, *range(7)]) if step == 1 else None
    days, count = set(), None
    for day in (date(2025, 1, 1) + timedelta(n) for n in range(730 + N_DAYS)):
        if kind == "season":
            today, yesterday = f"{day:%m-%d}", f"{day - timedelta(1):%m-%d}"
            start, end = f"{one:%m-%d}", f"{other:%m-%d}"
            begins = today == start or yesterday < start < today
            inside = start <= today <= end if start <= end else today >= start or today <= end
            count = None if not inside else 0 if begins else None if count is None else count + 1
        elif kind in ("none", "up to"):
            count = (day - date(1970, 1, 1)).days if kind == "none" or day <= last else None
        else:
            count = (day - first).days if first <= day and (kind != "range" or day <= last) else None
        if count is not None and count % step == 0 and weekday in (None, day.weekday()):
            days.add(day)
    before = f"{'' if weekday is None else WEEKDAYS[weekday]} {text}"
    return before, f"every {step} days" if step > 1 else "", days


def occurrences(dev, at, *options):
    result = subprocess.run(["noshctl", "calendar", at, *options, PLACE, f"--from={FIRST} 00:00", "--json",
                             f"--count={3 * N_DAYS}"], env=dev.env, capture_output=True, text=True)
    assert result.returncode == 0 or "no slot" in result.stderr, result.stderr
    return json.loads(result.stdout or "[]")


@pytest.mark.parametrize("zone", ["Europe/Zurich", "Africa/Tunis"])
def test_the_new_forms_pick_the_days_of_a_naive_walk(dev, zone):
    """The times of each day come from the same schedule for every day, which other tests check."""
    def day_of(occurrence):
        return datetime.fromtimestamp((occurrence[0] if options else occurrence) // SEC, ZoneInfo(zone)).date()

    rng, dev.env["TZ"], end = random.Random(SEED), zone, FIRST + timedelta(N_DAYS - 1)
    for _ in range(60):
        before, after, days = random_days(rng)
        times = rng.sample(["02:30", "06:00:30", "23:50", "sunrise", "dusk-10min"], rng.randint(1, 2))
        options = rng.choice([[], ["--until=+15min"]]) if "06:00:30" not in times else []
        at = f"{before} {', '.join(times)} {after}"
        assert [one for one in occurrences(dev, at, *options) if day_of(one) < end] == [
            one for one in occurrences(dev, ";".join(times), *options) if day_of(one) < end and day_of(one) in days], at


def test_a_power_off_counts_the_slots_of_a_season(dev):
    dev.env["TZ"], dev.date = "Europe/Zurich", f"@{ms('2027-12-20 00:00') // SEC}"
    c = dev.start()
    c.watch()
    c.register(name="t", at="12-25..01-06 06:00, sunset every 3 days", location="47.37,8.54")
    c.advance(ms=ms("2028-01-18 00:00") - ms("2027-12-20 00:00"), off=True)
    assert [fire["skipped"] for fire in c.events()] == [9]
    assert dev.restart().show(timer="t")["at"] == "12-25..01-06 06:00, sunset every 3 days"


def random_text(rng):
    def number(highest):
        return rng.choice(["{}", "{:02}", "{:02}"]).format(rng.randint(0, highest))

    def time():
        return rng.choice([f"{number(23)}:{number(59)}"] * 4 + [f"{number(23)}:{number(59)}:{number(59)}", number(30),
                                                                f"*:{number(59)}", "sunset", "dawn+1h", "30min"])

    def part():
        times = rng.choice([",", ", ", " ,", "..", " .. "]).join(time() for _ in range(rng.choice([1, 1, 2, 2, 3])))
        dates = rng.choice(["", "", "", "*-*-01..15", f"{number(12)}-{number(12)}..{number(12)}-{number(31)}",
                            "2127-04-15..", "2127-04-15.. 20", "2127-04-15", "05-15", "27-01..03-31"])
        return " ".join([rng.choice(["", "", "Mon", "Mon..Fri", "Sat, Sun", "Wed,"]), dates, times,
                         rng.choice(["", "", "", "UTC"])]).strip()

    return ";".join(part() for _ in range(rng.choice([1, 1, 1, 2, 5])))


def is_corrected(text):
    """Two clock times with a comma and a space between them, or a season."""
    clock = r"([01]?\d|2[0-3]):[0-5]\d"
    return re.search(rf"(^|[ ;]){clock}(, | ,){clock}( UTC)?($|;)|(^|[ ;])(0[1-9]|1[0-2])-\d\d\.\.\d\d-\d\d", text)


@pytest.mark.scalable
@pytest.mark.skipif(not LONG, reason="belongs to the long form")
def test_what_release_1_2_accepted_keeps_its_slots_and_its_state_opens(dev, tmp_path):
    def slots(program, text):
        result = subprocess.run([program, "calendar", text, PLACE, "--from=2027-01-01 00:00", "--count=12", "--json"],
                                env=dev.env, capture_output=True, text=True)
        return result.returncode, result.stdout

    subprocess.run(f"git -C {ROOT} archive 7647978 | tar -x && make -sj4", shell=True, check=True, cwd=tmp_path)
    rng, dev.env["TZ"], dev.date, texts = random.Random(SEED), "Europe/Zurich", "2027-01-01 00:00", []
    while len(texts) < 4000:
        if (old := slots(tmp_path / "build/noshctl", text := random_text(rng)))[0] == 0:
            assert slots("noshctl", text) == old or is_corrected(text), text
            texts.append(text)

    command = dev.command
    dev.command = lambda: [tmp_path / "build/nosh-sched", *command()[1:]]
    c = dev.start("MaxFiresPerSec=100000")
    for i, text in enumerate(texts[:1000]):
        c.register(name=f"t{i}", at=text, location="47.37,8.54")
    dev.command = command
    c = dev.restart()
    assert [c.show(timer=f"t{i}")["at"] for i in range(1000)] == texts[:1000] and not c.status()["store"]["damaged"]
