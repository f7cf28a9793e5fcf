"""A system clock that is known to be wrong opens no window."""

import pytest
from dated import boot, ms, start
from harness import HOUR, MIN, SEC, has


def warnings(c, about):
    return [warning for warning in c.status()["warnings"] if about in warning]


def stand_still(dev, off_ms, date="2027-01-04 22:00"):
    """A boot on which the system clock reads what it did at the cut, and the RTC has run on."""
    dev.rtc_seconds = ms(date) // SEC
    dev.set_rtc()
    start(dev, date, "05:30", until="+20min", hold=True).register(name="photo", at="05:30")
    return boot(dev, date, off_ms)


def test_a_window_stays_shut_on_a_clock_that_stood_still(dev):
    c = stand_still(dev, 8 * HOUR)
    c.serve(timer="t")
    dev.run_for(7 * HOUR + 31 * MIN)
    assert c.events() == [] and c.show(timer="photo")["fires"] == 1
    has(c.show(timer="t"), state="waiting", due_in_ms=None, next_unix_ms=None, closes_unix_ms=None)
    assert "8h behind the RTC" in warnings(c, "windows wait")[0] and "windows wait" in dev.log()

    c.set_date(unix_ms=ms("2027-01-05 13:31"))
    assert "fire" not in [event["event"] for event in c.events()] and warnings(c, "windows wait") == []
    dev.run_for(15 * HOUR + 59 * MIN)
    c.one(event="fire", left_ms=20 * MIN)


def test_a_clock_that_has_been_set_is_believed_after_a_restart_too(dev):
    """Here it is the RTC that is wrong, and nobody corrects it."""
    c = stand_still(dev, 8 * HOUR)
    c.set_date(unix_ms=ms("2027-01-05 04:00"))
    dev.date = "2027-01-05 04:00"
    c = dev.restart()
    assert not c.status()["date_stood_still"] and c.show(timer="t")["next_unix_ms"] == ms("2027-01-05 05:30")
    assert boot(dev, "2027-01-05 04:00", 8 * HOUR).status()["date_stood_still"]


def test_a_clock_that_is_an_hour_behind_at_most_opens_its_windows(dev):
    c = stand_still(dev, HOUR)
    c.serve(timer="t")
    dev.run_for(7 * HOUR + 30 * MIN)
    c.one(event="fire")


def test_a_late_rtc_that_shows_the_clock_to_be_wrong_ends_the_run_but_not_its_window(dev):
    dev.rtc_seconds = ms("2027-01-04 18:30") // SEC
    dev.set_rtc()
    start(dev, "2027-01-04 18:30", "18:00", until="08:00", hold=True)
    c = boot(dev, "2027-01-04 18:30", 8 * HOUR, reads=None)
    c.serve(timer="t")
    c.advance(ms=MIN)
    c.one(event="fire")
    dev.set_rtc(MIN)
    c.advance(ms=5 * SEC)
    c.one(event="closed")
    c.ack(timer="t")
    assert c.events() == []
    c.set_date(unix_ms=ms("2027-01-05 02:32"))
    c.one(event="fire", until_unix_ms=ms("2027-01-05 08:00"))


@pytest.mark.parametrize("reads, cause", [(None, "no RTC"), ("", "no valid time"), ("1900000000\n", "disagrees")])
def test_a_warning_about_a_clock_says_that_times_of_day_are_affected(dev, reads, cause):
    dev.set_rtc(reads=reads)
    dev.date = "2027-01-04 12:00"
    c = dev.start()
    assert "times of day" not in warnings(c, cause)[0]
    c.register(name="t", at="05:30")
    assert "times of day" in warnings(c, cause)[0]
