"""The slots and windows of a few schedules, found by walking through the clock five minutes at a time.

For the moments of the sun's events noshctl's word is taken, since test_sun.py checks those.
"""

import bisect
import functools
import json
import subprocess
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from harness import BUILD, DAY, HOUR, MIN, SEC

FIRST = 1_798_761_600 * SEC  # 2027-01-01
LAST = FIRST + 212 * DAY
TICK = 5 * MIN

# Each has its change of summer time on the day given, counted from FIRST.
ZONES = {"UTC": 86, "Europe/Berlin": 86, "America/Santiago": 93, "Australia/Lord_Howe": 93}

# Sydney on a device that is left in UTC, Tromsø, Punta Arenas, and the island itself.
PLACES = {"UTC": (-33.87, 151.21), "Europe/Berlin": (69.65, 18.96), "America/Santiago": (-53.16, -70.91),
          "Australia/Lord_Howe": (-31.55, 159.08)}
SUN = {"dawn": 0, "sunrise": 0, "sunset": 0, "sunset-30min": -30 * MIN}
PLUS = {"+20min": 20 * MIN, "+30h": 30 * HOUR}

DENSE = "*:*:0,30"
FACES = {
    "05:00": lambda t: (t.hour, t.minute) == (5, 0),
    "02:30": lambda t: (t.hour, t.minute) == (2, 30),
    "daily": lambda t: (t.hour, t.minute) == (0, 0),
    "2,4,23:10": lambda t: t.hour in (2, 4, 23) and t.minute == 10,
    "Mon,Thu 05:30": lambda t: t.weekday() in (0, 3) and (t.hour, t.minute) == (5, 30),
    "2027-03,04-4,28 03:20": lambda t: t.month in (3, 4) and t.day in (4, 28) and f"{t:%R}" == "03:20",
    "04-10..04-01 02:30, 19:15": lambda t: (f"{t:%R}" in ("02:30", "19:15")
                                            and not (4, 1) < (t.month, t.day) < (4, 10)),
    "2027-03-01 05:30 every 3 days": lambda t: (f"{t:%R}" == "05:30" and t >= datetime(2027, 3, 1)
                                                and (t - datetime(2027, 3, 1)).days % 3 == 0),
    "*:30": lambda t: t.minute == 30,
    "*:0/15": lambda t: t.minute % 15 == 0,
    "*:45": lambda t: t.minute == 45,
}
SCHEDULES = [(at, None, None) for at in [*FACES, DENSE, "05:00;*:30", "sunset-30min;02:30"]]
WINDOWS = [("05:30", "+20min", None), ("02:00", "02:20", None), ("22:00", "06:00", None), ("*:30", "*:45", None),
           ("03:20;04:10", "04:10;06:00", None), ("sunset", "sunrise", None), ("sunset;05:00", "20:00;+20min", None),
           ("06:00", "22:30", 10 * MIN), ("01:00", "02:30", 7 * MIN), ("Mon,Thu 05:30", "+30h", 6 * HOUR),
           ("2027-03-01 05:30 every 3 days", "+20min", None), ("04-10..04-01 02:30, 19:15", "06:00", None),
           ("dawn;22:00", "04:10;+20min", 7 * MIN)]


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


def matcher(part):
    return FACES.get(part) or (lambda t: (t.hour, t.minute) == (int(part[:2]), int(part[3:])))


@functools.cache
def sun_ends(part, zone, closes):
    place, morning = PLACES[zone], part in ("dawn", "sunrise")
    command = [BUILD / "noshctl", "calendar", part, "--location=%s,%s" % place, f"--from=@{FIRST // SEC}",
               "--count=210", "--json"]
    result = []
    for ms in json.loads(subprocess.check_output(command, env={"TZ": zone})):
        lead = round(place[1] * 240) * SEC
        noon = (ms - SUN[part] + (6 if morning else -6) * HOUR + lead) // DAY * DAY + 12 * HOUR - lead
        face = datetime.fromtimestamp(noon // SEC, ZoneInfo(zone)).replace(tzinfo=None)
        face = face if zone == "UTC" else face.replace(hour=12, minute=0, second=0)
        result.append((ms, face + timedelta(hours=12) * (closes - morning)))
    return result


@functools.cache
def ends(part, zone, closes=False):
    """Each moment at which the expression has a slot, and the time as written by which it is paired."""
    if part in SUN:
        return sun_ends(part, zone, closes)
    matches = matcher(part)
    if part.startswith("*:"):
        return [(ms, face) for ms, face in faces(zone) if matches(face)]
    return [(ms, face) for ms, times in passed(zone) for face in times if matches(face)]


def paired(at, until, zone):
    closings = [] if until in PLUS else ends(until, zone, True)
    for ms, face in ends(at, zone):
        if until in PLUS:
            yield ms, ms + PLUS[until]
        elif until.startswith("*:"):
            yield ms, closings[min(bisect.bisect(closings, (ms + 1,)), len(closings) - 1)][0]
        elif (closing := next((end for end in closings if end[1] > face), None)) is None:
            yield ms, ms
        elif at in SUN or until in SUN:
            yield ms, closing[0] if closing[0] - ms >= MIN else ms
        else:
            yield ms, closing[0] if closing[0] > ms else ms + (closing[1] - face).seconds * SEC


def windows_of(parts, until, zone):
    closings = until.split(";") * len(parts)
    pairs = sorted(dict(sorted(pair for at, end in zip(parts, closings) for pair in paired(at, end, zone))).items())
    return [(opens, min(closes, following)) for (opens, closes), (following, _) in zip(pairs, pairs[1:])
            if closes > opens]


class Slots:
    def __init__(self, at, until, every, zone):
        parts = at.split(";")
        self.params = dict(at=at, until=until, location="%s,%s" % PLACES[zone], **{"every_ms": every} if every else {})
        self.dense, self.continuous = at == DENSE, bool(until) and not every
        self.hourly = self.continuous or any(part.startswith("*:") for part in parts)
        self.windows = until and windows_of(parts, until, zone)
        if self.dense:
            self.all = range(FIRST, LAST, 30 * SEC)
        elif until:
            self.all = [slot for opens, closes in self.windows for slot in range(opens, closes, every or LAST)]
        else:
            self.all = sorted({ms for part in parts for ms, _ in ends(part, zone)})

    def window(self, date):
        """The window that is open, or else the next one."""
        return self.windows[bisect.bisect(self.windows, date, key=lambda window: window[1])]

    def between(self, after, until=LAST):
        return self.all[bisect.bisect(self.all, after):bisect.bisect(self.all, until)]

    def after(self, moment):
        return next(iter(self.between(moment)), None)


slots_of = functools.cache(Slots)
