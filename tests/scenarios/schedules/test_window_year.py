"""Four devices with windows, whose power is cut at random: for a month, or in the long form for a year."""

import bisect
import json
import random

import pytest
from dated import ms
from harness import DAY, HOUR, LONG, MIN, SEC, SEED, request

START, DAYS = ms("2027-03-10 00:00"), 365 if LONG else 30
DEVICES = {
    "photos": [dict(at="06:00", until="22:30", every_ms=10 * MIN)],
    "lamp": [dict(at="sunset", until="sunrise", location="47.37,8.54")],
    "watering": [dict(at="05:30", until="06:30")],
    "relay": [dict(at="03:20", until="04:10"), dict(at="04:10", until="03:20")],
}


class Work:
    """The lamp and the watering run until they are closed. The rest is done at once."""

    def __init__(self, dev, name, params, lasts):
        words = [f"--{key}={params[key]}" for key in ("until", "location") if key in params]
        words = [word.replace("until=03:20", "until=03:20 next day") for word in words]
        self.windows = json.loads(dev.ctl("calendar", params["at"], *words, f"--from=@{START // SEC}",
                                          "--count=380", "--json"))
        self.name, self.lasts, self.fire, self.dt_ms, self.age_ms = name, lasts, None, 0, 0
        self.started, self.seen_open = set(), set()

    def open_at(self, date):
        window = self.windows[bisect.bisect(self.windows, date, key=lambda window: window[1])]
        return window if window[0] <= date else None

    def take(self, c, event, date):
        if event["event"] == "fire":
            opens, closes = self.open_at(date)
            assert opens <= event["slot_unix_ms"] <= date and event["left_ms"] == closes - date
            self.fire = event
            self.started.add(opens)
        if event["event"] == "closed":
            assert date == self.fire["until_unix_ms"]
        if event["event"] == ("closed" if self.lasts else "fire"):
            c.ack(timer=self.name)
            self.dt_ms, self.age_ms, self.fire = self.dt_ms + self.fire["dt_ms"], self.fire["age_ms"], None


@pytest.mark.scalable
@pytest.mark.parametrize("device", DEVICES)
def test_no_run_outside_a_window_none_missed_and_dt_adds_up(dev, device):
    rng, date, cuts = random.Random(SEED), START, 0
    dev.env["TZ"], dev.date = "Europe/Zurich", f"@{START // SEC}"
    c = dev.start()
    works = {f"t{n}": Work(dev, f"t{n}", params, device in ("lamp", "watering"))
             for n, params in enumerate(DEVICES[device])}
    for name, params in zip(works, DEVICES[device]):
        c.register(name=name, hold=True, **params)
    while date < START + DAYS * DAY:
        c.many(request("serve", timer=name) for name in works)
        cut = date + rng.randrange(4 * DAY // SEC) * SEC
        while date < cut:
            for event in c.events():
                works[event["name"]].take(c, event, date)
            for work in works.values():
                work.seen_open |= set((work.open_at(date) or [])[:1])
                assert not work.fire or work.open_at(date)
            stops = [date + timer["due_in_ms"] if timer["due_in_ms"] else timer["closes_unix_ms"]
                     for timer in c.list()["timers"]]
            edges = [edge for work in works.values()
                     for edge in work.windows[bisect.bisect(work.windows, date, key=lambda window: window[1])]]
            wait = min(cut, *stops, *(edge for edge in edges if edge > date)) - date
            date, dev.rtc_seconds = date + wait, dev.rtc_seconds + wait // SEC
            dev.set_rtc()
            c.advance(ms=wait)
        off = rng.randrange(1, rng.choice([2 * MIN, HOUR, 2 * DAY]) // SEC) * SEC
        date, cuts = date + off, cuts + 1
        dev.date = f"@{date // SEC}"
        c = dev.power_cut(off)
        for work in works.values():
            work.fire = None

    for work in works.values():
        timer = c.show(timer=work.name)
        assert work.started == work.seen_open and len(work.started) > DAYS / 2 and cuts > DAYS / 5
        assert work.dt_ms == work.age_ms and work.dt_ms + timer["owed_ms"] == timer["age_ms"] == date - START
