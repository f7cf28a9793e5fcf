"""The slots of a few schedules, found by walking through the clock five minutes at a time."""

import bisect
import functools
from datetime import datetime
from zoneinfo import ZoneInfo

from harness import DAY, MIN, SEC

FIRST = 1_798_761_600 * SEC  # 2027-01-01
LAST = FIRST + 212 * DAY
TICK = 5 * MIN

# Each has its change of summer time on the day given, counted from FIRST.
ZONES = {"UTC": 86, "Europe/Berlin": 86, "America/Santiago": 93, "Australia/Lord_Howe": 93}

DENSE = "*:*:0,30"
FACES = {
    "05:00": lambda t: (t.hour, t.minute) == (5, 0),
    "02:30": lambda t: (t.hour, t.minute) == (2, 30),
    "daily": lambda t: (t.hour, t.minute) == (0, 0),
    "2,4,23:10": lambda t: t.hour in (2, 4, 23) and t.minute == 10,
    "Mon,Thu 05:30": lambda t: t.weekday() in (0, 3) and (t.hour, t.minute) == (5, 30),
    "2027-03,04-4,28 03:20": lambda t: t.month in (3, 4) and t.day in (4, 28) and f"{t:%R}" == "03:20",
    "*:30": lambda t: t.minute == 30,
    "*:0/15": lambda t: t.minute % 15 == 0,
}


@functools.cache
def faces(zone):
    """Each moment, and what the clock shows then, as a time that knows no zone."""
    return [(ms, datetime.fromtimestamp(ms // SEC, ZoneInfo(zone)).replace(tzinfo=None))
            for ms in range(FIRST, LAST, TICK)]


@functools.cache
def passed(zone):
    """Each moment, and the times that the clock first reaches or passes then."""
    ticks = faces(zone)
    step, shown, result = ticks[1][1] - ticks[0][1], ticks[0][1], []
    for ms, face in ticks:
        result.append((ms, [shown + step * n for n in range(1, (face - shown) // step + 1)]))
        shown = max(shown, face)
    return result


class Slots:
    def __init__(self, at, zone):
        self.at, self.dense, self.hourly = at, at == DENSE, at.startswith("*:")
        if self.dense:
            self.all = range(FIRST, LAST, 30 * SEC)
        elif self.hourly:
            self.all = [ms for ms, face in faces(zone) if FACES[at](face)]
        else:
            self.all = [ms for ms, times in passed(zone) if any(map(FACES[at], times))]

    def between(self, after, until=LAST):
        return self.all[bisect.bisect(self.all, after):bisect.bisect(self.all, until)]

    def after(self, moment):
        return next(iter(self.between(moment)), None)


slots_of = functools.cache(Slots)
