"""Several times a day, and windows: what they mean, and what the daemon does at their ends."""

import json
import signal
import time

import pytest
from dated import boot, live, ms, next_slot, start, step
from harness import DAY, HOUR, MIN, SEC, has, request, until

OSLO, TROMSO, SYDNEY = "--location=59.91,10.75", "--location=69.65,18.96", "--location=33.87S 151.21E"


def calendar(dev, zone, since, *words, count=1):
    dev.env["TZ"] = zone
    return json.loads(dev.ctl("calendar", *words, "--from", since, "--count", str(count), "--json"))


def kinds(c):
    return [event["event"] for event in c.events()]


def lamp(dev, date="2027-01-04 23:00", **options):
    """It is in flight."""
    c = start(dev, date, "22:00", until="06:00", hold=True, **options)
    c.serve(timer="t")
    c.one(slot_unix_ms=ms("2027-01-04 22:00"), until_unix_ms=ms("2027-01-05 06:00"), attempt=1)
    return c


def test_a_photo_every_ten_minutes_by_day(dev):
    c = start(dev, "2027-01-04 05:00", "06:00", until="22:30", every_ms=10 * MIN)
    assert live(c, 100)[-2:] == [ms("2027-01-04 22:20"), ms("2027-01-05 06:00")]
    c.serve(timer="t")
    c = boot(dev, "2027-01-05 23:01", 17 * HOUR + MIN)
    has(c.serve(timer="t"), state="waiting", dropped=1, closes_unix_ms=None)
    assert c.events() == [] and not (dev.dir / "due/t").exists()
    c.advance(ms=7 * HOUR - MIN)
    c.one(dt_ms=DAY, skipped=98, left_ms=16 * HOUR + 30 * MIN)


@pytest.mark.parametrize("back, runs", [("05:32", True), ("13:00", False)])
def test_watering_is_run_again_only_in_its_window(dev, back, runs):
    c = start(dev, "2027-01-04 05:29", "05:30", until="06:30")
    c.serve(timer="t")
    live(c, 1)
    c = boot(dev, f"2027-01-04 {back}", ms(f"2027-01-04 {back}") - ms("2027-01-04 05:30"))
    c.serve(timer="t")
    assert [(fire["attempt"], fire["left_ms"]) for fire in c.events()] == [(2, 58 * MIN)] * runs


def test_a_window_that_is_open_does_not_run_the_slot_of_an_earlier_one(dev):
    """Its own slot has been interrupted, so the set-back brings again only those of the days before."""
    c = start(dev, "2027-01-07 05:59", "06:00", until="07:00", every_ms=30 * MIN, retries=0)
    c.serve(timer="t")
    live(c, 1)
    c = boot(dev, "2027-01-04 12:00")
    c.watch()
    c.serve(timer="t")
    c.advance(ms=ms("2027-01-07 06:10") - ms("2027-01-04 12:00"))
    assert kinds(c) == ["expired"] and next_slot(c) == ms("2027-01-07 06:30")


def test_several_parts_give_one_series_of_slots(dev):
    dev.env["TZ"], dev.date = "UTC", "2027-01-04 00:01"
    c = dev.start()
    c.watch()
    dev.ctl("register", "t", "--at", "0 0-21/3 * * *", "--at", "30 1-22/3 * * *", "--at", "03:00")
    has(c.show(timer="t"), at="0 0-21/3 * * *;30 1-22/3 * * *;03:00")
    assert live(c, 20) == [ms("2027-01-04 00:00") + n * 90 * MIN for n in range(1, 21)]
    c.advance(ms=3 * DAY)
    c.one(skipped=47)


@pytest.mark.parametrize("zone, since, words, opens, lasts", [
    ("Europe/Oslo", "2027-06-21 12:00", ["sunrise", "--until=sunset", TROMSO], "2027-06-21 00:46+02:00", DAY),
    ("Europe/Oslo", "2027-03-28 00:00", ["02:00", "--until=02:20"], "2027-03-28 03:00+02:00", 20 * MIN),
    ("UTC", "2027-06-21 00:00", ["sunset", "--until=*-*-* 12:00", SYDNEY], "2027-06-21 06:54", 5 * HOUR + 6 * MIN),
    ("Europe/Oslo", "2027-03-26 00:00", ["Sat 22:00", "--until=06:00"], "2027-03-27 22:00+01:00", 7 * HOUR),
    ("Europe/Oslo", "2027-10-31 00:15 UTC", ["*:50", "--until=*:10"], "2027-10-31 02:50+02:00", 20 * MIN),
    ("Asia/Tokyo", "2027-01-04 00:00", ["06:00", "--until=22:00 UTC"], "2027-01-04 06:00+09:00", HOUR),
])
def test_summer_time_and_the_sun_keep_an_opening_with_its_closing(dev, zone, since, words, opens, lasts):
    [[first, last]] = calendar(dev, zone, since, *words)
    slack = 0 if len(words) == 2 else 2 * MIN
    assert abs(first - ms(opens)) <= slack and abs(last - first - lasts) <= 2 * slack


def test_the_next_opening_closes_a_window(dev):
    c = start(dev, "2027-01-04 06:30", "06:00;08:00", until="+3h;+1min")
    has(c.show(timer="t"), closes_unix_ms=ms("2027-01-04 08:00"))


def test_months_with_no_window(dev):
    [[opens, _]] = calendar(dev, "Europe/Oslo", "2027-06-01 00:00", "sunset", "--until=22:00", OSLO)
    assert ms("2027-07-25 00:00") < opens < ms("2027-08-01 00:00")
    [[opens, _]] = calendar(dev, "Europe/Oslo", "2027-12-01 00:00", "sunrise", "--until=sunset", TROMSO)
    assert ms("2028-01-13 00:00") < opens < ms("2028-01-18 00:00")


def test_what_cron_and_systemd_take_otherwise(dev):
    for typed, meant in [("*/360 * * * *", "6h"), ("*/90 * * * *", "1h 30min")]:
        assert f"'every = {meant}'" in dev.ctl("calendar", typed, status=2)
    assert next_slot(start(dev, "2027-01-04 00:01", "*/90 * * * *")) == ms("2027-01-04 01:00")
    assert dev.run("noshctl", "calendar", "*/60 * * * *").stderr == ""
    said = dev.ctl("calendar", "00:00 Pacific/Auckland", status=2)
    assert "set-timezone" in said and "Write '00:00'" not in said


def test_noshctl_says_how_windows_differ(dev):
    dev.env["TZ"], dev.date = "Europe/Oslo", "2027-01-04 12:00"
    dev.start()
    said = dev.ctl("register", "t", "--at=sunset", "--until=22:00", OSLO)
    assert "at sunset until 22:00, next in" in said and "longest window is 6h 49min, and 69 days have none" in said
    assert "coming year" not in dev.ctl("register", "u", "--at=Mon 11:00", "--until=+2h")
    assert "open until Mon 2027-01-04 13:00:00 CET" in dev.ctl("show", "u") and "at sunset to 22:00" in dev.ctl("list")
    assert "'every'" in dev.ctl("register", "v", "--at=*:0/10", "--until=22:00", status=2)


@pytest.mark.parametrize("params, words", [
    (dict(at="sunset"), "needs a location"), (dict(at="06:00", until="20min"), "'20min' is not"),
    (dict(at="06:00", until="+0"), "no time"), (dict(at="06:00", until="7pm"), "'7pm' is not"),
    (dict(at="06:00;9am"), "In part 2, '9am'"), (dict(at="06:00;"), "Part 2 is empty"),
    (dict(at="1:0;" * 8 + "2:0"), "more than 8"), (dict(at="06:00", until="07:00;08:00"), "one for each"),
    (dict(at="06:00", every_ms=MIN), "give 'until' too"), (dict(at="06:00", until="+1h", every_ms=999), "1000"),
    (dict(every_ms=MIN, until="+1h"), "goes with 'at'"), (dict(at="06:00", until="7" * 65), "64 bytes"),
    (dict(at="sunset", until="13:00", location="47,8"), "no window left"),
    (dict(at="06:00", until="2026-01-01"), "no window left"),
])
def test_a_bad_window_is_refused_with_its_cause(dev, params, words):
    c = start(dev, "2027-01-04 12:00", "daily", "Europe/Zurich")
    assert words in c.refused("bad_params", "register", name="u", **params)


def test_registering_again_keeps_the_rest_of_the_window(dev):
    c = start(dev, "2027-01-04 12:00", "06:00", until="22:00", every_ms=1500, location="47,8")
    has(c.register(name="t", at="sunrise"), until="22:00", every_ms=1500, location="47,8")
    c.register(name="t", at="06:00")
    assert live(c, 3)[-1] == ms("2027-01-04 12:00:04") + 500
    dev.date = "2027-01-04 12:00:04"
    c = dev.restart()
    assert next_slot(c) == ms("2027-01-04 12:00:06")
    assert "every_ms" not in c.register(name="t", at="06:00", until="21:00")
    has(json.loads(dev.ctl("register", "t", "--at=06:00", "--until=", "--location=", "--json")),
        until=None, location=None, closes_unix_ms=None)


def test_retries_go_on_until_the_closing(dev):
    c = start(dev, "2027-01-04 05:29", "05:30", until="+10s")
    c.serve(timer="t")
    for attempt, wait in enumerate([MIN, SEC, 2 * SEC, 4 * SEC], 1):
        c.advance(ms=wait)
        c.one(attempt=attempt)
        c.ack(timer="t", ok=False)
    c.advance(ms=3 * SEC)
    assert kinds(c) == ["expired"]
    c.advance(ms=DAY - 10 * SEC)
    c.one(attempt=1, dt_ms=DAY + MIN)


def test_the_file_in_due_goes_at_the_closing(dev):
    c = start(dev, "2027-01-04 05:35", "05:30", until="+10min", hold=True, accuracy_ms=HOUR)
    assert c.events() == [] and (dev.dir / "due/t").exists()
    c.advance(ms=5 * MIN)
    assert kinds(c) == ["expired"] and not (dev.dir / "due/t").exists()


def test_a_slow_disk_starts_nothing_after_the_closing(dev):
    dev.simulate = False
    c = dev.with_faults().start()
    c.register(name="t", at=f"@{int(time.time()) - 1};2100-01-01", until="+1h", hold=True)
    dev.fault("slow")
    c.write(request("serve", None, timer="t"))
    c = dev.watcher()
    until(lambda: c.show(timer="t")["state"] == "running")
    dev.fault("wall", 7200)
    dev.signal(signal.SIGHUP)
    until(lambda: c.show(timer="t")["closes_unix_ms"] is None)
    dev.fault("slow", None)
    assert c.event()["event"] == "expired"


@pytest.mark.parametrize("how, again", [
    ("closing", False), ("step past it", False), ("left_ms", False),
    ("pause", True), ("set back", True), ("change", True),
])
def test_what_closes_a_continuous_fire(dev, how, again):
    c = lamp(dev)
    assert "running already" in c.refused("wrong_state", "trigger", timer="t")
    if how == "left_ms":
        step(c, "2027-01-04 22:30")
    {"closing": lambda: c.advance(ms=7 * HOUR), "left_ms": lambda: c.advance(ms=7 * HOUR),
     "step past it": lambda: c.set_date(unix_ms=ms("2027-01-05 07:00")), "pause": lambda: c.pause(timer="t"),
     "set back": lambda: c.set_date(unix_ms=ms("2027-01-04 21:00")),
     "change": lambda: c.register(name="t", at="22:00", until="05:00")}[how]()
    c.one(event="closed", id=1, name="t")
    c.ack(timer="t")
    c.resume(timer="t")
    c.set_date(unix_ms=ms("2027-01-04 23:30"))
    assert kinds(c) == ["fire"] * again


def test_a_window_before_those_that_are_done_is_done_once(dev):
    c = start(dev, "2027-01-10 12:00", "sunset", until="+1h", location="47,8")
    first = live(c, 3)[1]
    for back in (0, DAY):
        c.set_date(unix_ms=first - back + 10 * MIN)
        assert kinds(c) == ["fire"]


def test_a_removed_timer_is_closed_first(dev):
    c = lamp(dev)
    c.cancel(timer="t")
    assert kinds(c) == ["closed", "removed"]


def test_a_trigger_outside_a_window_gets_a_minute_and_no_retry(dev):
    c = start(dev, "2027-01-04 12:00", "22:00", until="06:00")
    c.serve(timer="t")
    c.trigger(timer="t")
    c.one(left_ms=MIN, slot_unix_ms=None)
    c.advance(ms=MIN)
    c.one(event="closed")
    c.ack(timer="t", ok=False)
    has(c.show(timer="t"), state="waiting", due_in_ms=10 * HOUR - MIN, gave_up=False)


@pytest.mark.parametrize("ran, failing", [(9 * MIN, 1), (10 * MIN, 0)])
def test_a_cut_after_ten_minutes_is_no_trouble(dev, ran, failing):
    lamp(dev)
    dev.run_for(ran)
    has(boot(dev, "2027-01-05 12:00", 13 * HOUR).show(timer="t"), failing=failing, failed=1, state="waiting")


def test_it_is_stuck_only_a_minute_after_its_closing(dev):
    c = lamp(dev)
    c.advance(ms=7 * HOUR + MIN)
    assert not any("has been running" in warning for warning in c.status()["warnings"])
    c.advance(ms=1)
    assert any("has been running" in warning for warning in c.status()["warnings"])


@pytest.mark.parametrize("every", [{}, dict(every_ms=10 * MIN)])
@pytest.mark.parametrize("retries", [None, 2])
def test_the_guard_holds_in_a_window_too(dev, every, retries):
    dev.set_rtc(reads=None)
    dev.settings.write_text("RTC=none")
    c, runs = start(dev, "2027-01-04 04:59:20", "05:00", until="06:00", retries=retries, **every), 0
    for _ in range(8):
        c.serve(timer="t")
        c.advance(ms=39 * SEC)
        c.advance(ms=SEC)
        runs += kinds(c).count("fire")
        c = boot(dev, "2027-01-04 04:59:20", reads=None)
    assert 3 <= runs <= 4
