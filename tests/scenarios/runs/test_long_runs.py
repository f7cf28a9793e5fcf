"""A continuous run that lasted ten minutes did not take the device down."""

import pytest
from dated import ms, start
from harness import DAY, HOUR, MIN, SEC, has


def warnings(c, about):
    return [warning for warning in c.status()["warnings"] if about in warning]


def cut_after(dev, date_ms, on_ms):
    """Lets the run go on that long, and cuts the power for a minute. Returns the date."""
    dev.run_for(on_ms)
    dev.c.register(name="mark", every_ms=DAY)  # a device saves once a minute, but here no time passes for that
    dev.c.cancel(timer="mark")
    dev.date = f"@{(date_ms + on_ms + MIN) // SEC}"
    dev.power_cut(MIN).serve(timer="t")
    return date_ms + on_ms + MIN


@pytest.mark.parametrize("date, at, until, on_ms, n_cuts", [
    ("2027-01-04 18:00", "18:00", "08:00", 89 * MIN, 9), ("2027-11-01 00:00", "*-11-01", "*-04-01", 14 * DAY, 10)])
def test_it_starts_again_after_every_cut(dev, date, at, until, on_ms, n_cuts):
    start(dev, date, at, until=until, hold=True).serve(timer="t")
    date_ms = ms(date)
    for attempt in range(1, n_cuts + 1):
        dev.c.one(event="fire", attempt=attempt)
        date_ms = cut_after(dev, date_ms, on_ms)
    dev.c.one(event="fire")
    assert warnings(dev.c, "timer t") == []


def test_the_guard_needs_three_short_runs_in_a_row(dev):
    start(dev, "2027-01-04 18:00", "18:00", until="08:00", hold=True).serve(timer="t")
    date_ms = ms("2027-01-04 18:00")
    for on_ms in MIN, MIN, 10 * MIN, 10 * MIN - SEC, MIN, MIN:
        dev.c.one(event="fire")
        date_ms = cut_after(dev, date_ms, on_ms)
    assert dev.c.events() == []
    has(dev.c.show(timer="t"), state="retrying", gave_up=False)


def crash_after(c, ran_ms):
    """Returns the delay of the retry."""
    c.one(event="fire")
    c.advance(ms=ran_ms)
    c.ack(timer="t", ok=False)
    delay_ms = c.show(timer="t")["due_in_ms"]
    c.advance(ms=delay_ms)
    return delay_ms


@pytest.fixture
def heater(dev):
    c = start(dev, "2027-11-01 00:00", "*-11-01", until="*-04-01", hold=True)
    c.serve(timer="t")
    return c


def test_a_weekly_crash_is_retried_at_once_and_is_no_cause_for_a_warning(heater):
    for _ in range(14):
        assert crash_after(heater, 7 * DAY) == SEC and warnings(heater, "timer t") == []
    assert [crash_after(heater, ran_ms) for ran_ms in (0, 0, 10 * MIN, 0)] == [2 * SEC, 4 * SEC, SEC, 2 * SEC]


@pytest.mark.parametrize("ran_ms, warns", [(HOUR, True), (11 * HOUR, True), (13 * HOUR, False)])
def test_three_failures_within_a_day_give_a_warning_for_a_day(heater, ran_ms, warns):
    for _ in range(3):
        crash_after(heater, ran_ms)
    assert bool(warnings(heater, "failed 3 times")) == warns
    heater.advance(ms=DAY)
    assert warnings(heater, "timer t") == []


def test_the_delay_outlasts_a_restart(dev, heater):
    for ran_ms in 0, 0, 0, HOUR:
        crash_after(heater, ran_ms)
    heater.ack(timer="t", ok=False)
    dev.date = "2027-11-01 02:00"
    dev.restart().serve(timer="t")
    dev.c.advance(ms=2 * SEC)
    assert crash_after(dev.c, 0) == 4 * SEC


def test_a_limit_of_retries_counts_long_runs_too(heater):
    heater.register(name="t", at="*-11-01", retries=1)
    crash_after(heater, DAY)
    heater.one(event="fire")
    heater.advance(ms=DAY)
    heater.ack(timer="t", ok=False)
    has(heater.show(timer="t"), gave_up=True)
