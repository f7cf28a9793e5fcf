"""Lists, seasons, ranges of dates and `every N days`, against a naive walk through the days."""

import json
import random
import subprocess
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from dated import live, ms
from harness import ROOT, SEC, SEED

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


@pytest.mark.parametrize("zone", ["Europe/Zurich", pytest.param("Africa/Tunis", marks=pytest.mark.unsanitized)])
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


def test_a_stored_schedule_that_only_release_1_2_read_keeps_its_slots(dev):
    """It had five parts of two minutes each, which today would be ten times of day."""
    at = "1:00, 2:00;3:00, 4:00;5:00, 6:00;7:00, 8:00;9:00, 10:00"
    dev.env["TZ"], dev.date = "UTC", "2027-01-01 00:00"
    dev.state.parent.mkdir()
    dev.state.write_bytes((ROOT / "tests/fixtures/state-of-1.2.0-with-old-list").read_bytes())
    c = dev.start()
    c.register(name="t", at=at)
    c.watch()
    assert live(c, 3) == [ms(f"2027-01-01 {time}") for time in ("01:00", "01:02", "03:00")]
    c.refused("bad_params", "register", name="u", at=at)
