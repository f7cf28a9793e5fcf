"""The sun's events against PyEphem, and the notation of the sun and of a location."""

import json
import math
from datetime import datetime, timezone

import ephem
import pytest
from dated import ms
from harness import DAY, HOUR, MIN, SEC

EVENTS = {"dawn": (True, "-6"), "sunrise": (True, "-0:50"), "sunset": (False, "-0:50"), "dusk": (False, "-6")}
PLACES = [(0, 0), (1.87, -157.4), (-33.87, 151.21), (39.47, 75.99), (47.37, 8.54), (-54.8, -68.3), (59.91, 10.75),
          (60, 180), (-60, -45), (64.15, -21.94), (66.5, 25.7), (69.65, 18.96), (72, -156.8), (-72, 2.5)]


def calendar(dev, *words, zone="UTC", start="2027-01-01 00:00", count=5):
    dev.env["TZ"] = zone
    return json.loads(dev.ctl("calendar", *words, "--from", start, "--count", str(count), "--json"))


def by_ephem(place, event, near_ms):
    """The moment of that half day's event, by halving: PyEphem's own search gives up near the poles."""
    (morning, line), observer, sun = EVENTS[event], ephem.Observer(), ephem.Sun()
    observer.lat, observer.lon, observer.pressure = *map(math.radians, place), 0
    observer.date = datetime.fromtimestamp((near_ms - (6 if morning else 18) * HOUR) / SEC, timezone.utc)
    noon = observer.next_transit(sun)
    low, high = (observer.previous_antitransit if morning else observer.next_antitransit)(sun, start=noon), noon
    for _ in range(20):
        observer.date = (low + high) / 2
        sun.compute(observer)
        low, high = (observer.date, high) if sun.alt < ephem.degrees(line) else (low, observer.date)
    return ephem.Date(low).datetime().replace(tzinfo=timezone.utc).timestamp() * SEC


@pytest.mark.unsanitized
@pytest.mark.parametrize("place", PLACES, ids=str)
def test_a_year_of_each_event(dev, place):
    errors = [abs(ours - by_ephem(place, event, ours)) for event in EVENTS
              for ours in calendar(dev, event, "--location=%s,%s" % place, count=365)]
    print(f"At {place}: at worst {max(errors) / SEC:.1f} s")
    assert len(errors) == 4 * 365 and max(errors) <= (15 if abs(place[0]) <= 60 else 60) * SEC


@pytest.mark.parametrize("place", ["90,0", "-90,0", "78.22,15.65"])
def test_each_event_happens_once_a_day_everywhere(dev, place):
    for event in EVENTS:
        days = calendar(dev, event, f"--location={place}", count=366)
        assert abs(days[-1] - days[0] - 365 * DAY) < HOUR
        assert all(12 * HOUR - MIN <= later - earlier <= 36 * HOUR + MIN for earlier, later in zip(days, days[1:]))


@pytest.mark.parametrize("zone, place, at, expected", [
    ("Atlantic/Reykjavik", "64.15,-21.94", "Mon sunset", "2027-06-22 00:03"),
    ("Pacific/Kiritimati", "1.87N 157.4W", "Mon sunrise", "2027-06-21 06:24+14:00"),
    ("Asia/Shanghai", "39.47 75.99", "*-06-21 dusk+2h", "2027-06-22 00:58+08:00"),
    ("Europe/Zurich", "47.37°N, 8.54°E", "Mon, SUNSET - 30 min", "2027-06-21 20:56+02:00"),
])
def test_an_event_belongs_to_the_date_of_its_noon(dev, zone, place, at, expected):
    [slot] = calendar(dev, at, "--location", place, zone=zone, start="2027-06-18 00:00", count=1)
    assert abs(slot - ms(expected)) < 2 * MIN


@pytest.mark.parametrize("place, words", [
    ("47,37,8,54", "decimal points"), ("8.54E 47.37E", "has to come first"), ("151.2,-33.9", "no latitude"),
    ("47,190", "no longitude"), ("-33S,151E", "a sign and a letter"), ("47.37", "two numbers"),
    ("nan,1e1", "two numbers"), ("47°62'N 8°32'E", "two numbers"),
])
def test_a_location_that_is_refused(dev, place, words):
    said = dev.ctl("calendar", "sunset", f"--location={place}", status=2)
    assert words in said and "'47.37,8.54'" in said


@pytest.mark.parametrize("zone, place, warned", [
    ("America/New_York", "40.7,74.0", True), ("America/New_York", "40.7,-74.0", False), ("UTC", "40.7,174", False),
    ("Asia/Shanghai", "39.47,75.99", False), ("Pacific/Kiritimati", "1.87,-157.4", False),
])
def test_a_location_far_from_the_zone_is_doubted(dev, zone, place, warned):
    dev.env["TZ"] = zone
    assert ("To keep it, write" in dev.run("noshctl", "calendar", "sunset", "--location", place).stderr) == warned
