"""Random schedules beside systemd and a cron library, in UTC. docs/schedules.md lists the differences."""

import json
import random
import re
from datetime import datetime, timezone

import pytest
from croniter import croniter
from harness import SEED

COUNT = 6
WEEKDAYS = "Mon Tue Wed Thu Fri Sat Sun".split()

pytestmark = pytest.mark.unsanitized


def field(rng, lowest, highest, to, open_step=None, names=None):
    def item():
        first, last = sorted(rng.sample(range(lowest, highest + 1), 2))
        a, b = (names[first - lowest], names[last - lowest]) if names else (first, last)
        forms = [f"{a}", f"{a}{to}{b}"]
        if open_step:
            step = rng.randint(1, last - first)
            forms += [f"{a}{to}{b}/{step}", open_step.format(a, step)]
        return rng.choice(forms)

    return "*" if rng.random() < 0.4 else ",".join(item() for _ in range(rng.randint(1, 2)))


def ours(dev, schedule, start):
    result = dev.run("noshctl", "calendar", schedule, "--count", str(COUNT), "--from", f"@{start}", "--json",
                     status=None)
    # Some forms are so often slips that noshctl wants them spelled otherwise. That has to mean the same.
    if offer := re.search(r"For (?:that|the year \d+|the date), write '([^']*)'", result.stderr):
        return sorted({slot for part in offer[1].split(";") for slot in ours(dev, part, start)})[:COUNT]
    assert result.returncode == 0 or "no slot" in result.stderr, result
    return [slot // 1000 for slot in json.loads(result.stdout or "[]")]


def systemds(dev, schedule, start, count=COUNT):
    text = dev.run("systemd-analyze", "calendar", f"--base-time=@{start}", f"--iterations={count}", schedule).stdout
    dates = re.findall(r"(?:Next elapse|Iter\S* #\d+): \w+ (\S+ \S+) UTC", text)
    return [int(datetime.fromisoformat(date + "Z").timestamp()) for date in dates]


def test_random_calendar_events_have_systemds_slots(dev):
    rng, dev.env["TZ"], dropped = random.Random(SEED), "UTC", 0
    for _ in range(150):
        def part(lowest, highest):
            return field(rng, lowest, highest, "..", "{}/{}")

        day = rng.choice([f"-{part(1, 31)}", f"~{rng.choice(['1', '3', '7/1', '9/4', '2..6', '1..8/3', '1,20'])}"])
        schedule = (f"{field(rng, 1, 7, '..', names=WEEKDAYS).strip('*')} {part(2027, 2036)}-{part(1, 12)}{day} "
                    f"{part(0, 23)}:{part(0, 59)}{rng.choice(['', ':' + part(0, 59)])}").strip()
        start = rng.randrange(1_790_000_000, 1_900_000_000)
        mine, theirs = ours(dev, schedule, start), systemds(dev, schedule, start)
        # systemd passes over some times after a step has run off the end of its field. Asked from
        # just before such a time, it does find it.
        assert not mine or {slot for slot in theirs if slot <= mine[-1]} <= set(mine), schedule
        assert len(mine) >= len(theirs), schedule
        for slot in set(mine) - set(theirs):
            assert "/" in schedule and systemds(dev, schedule, slot - 1, 1) == [slot], schedule
        dropped += mine != theirs
    assert dropped < 30


def test_shorthands_have_systemds_slots(dev):
    dev.env["TZ"] = "UTC"
    shorthands = "minutely hourly daily weekly monthly quarterly semiannually yearly annually".split()
    for schedule in [*shorthands, "27-05-01", "5-1", "@1900000000"]:
        assert ours(dev, schedule, 1_800_000_000) == systemds(dev, schedule, 1_800_000_000), schedule


def test_random_cron_lines_have_a_cron_librarys_slots(dev):
    rng, dev.env["TZ"] = random.Random(SEED), "UTC"
    for _ in range(300):
        # croniter takes a list of every day for a star, where cron looks only at the first character.
        day, weekday = rng.choice([field(rng, 1, 27, "-", "{}-27/{}"), "*/3"]), rng.choice([field(rng, 0, 5, "-"),
                                                                                            "*/2", "7", "sat"])
        schedule = " ".join([field(rng, 0, 59, "-", "*/{1}"), field(rng, 0, 23, "-", "*/{1}"), day,
                             field(rng, 1, 12, "-", "*/{1}"), weekday])
        start = rng.randrange(1_790_000_000, 1_900_000_000)
        theirs = croniter(schedule, datetime.fromtimestamp(start, timezone.utc), day_or="*" not in day[0] + weekday[0])
        assert ours(dev, schedule, start) == [theirs.get_next(float) for _ in range(COUNT)], schedule
