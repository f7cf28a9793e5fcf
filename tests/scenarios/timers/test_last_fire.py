"""A timer that has nothing left to fire for can get new work until it has been removed."""

import pytest
from dated import ms, start
from harness import MIN, has, request

DATE = "2027-01-04 05:30"


def fail_once(dev, **options):
    c = start(dev, "2027-01-04 05:29", DATE, hold=True, **options)
    c.serve(timer="t")
    c.advance(ms=MIN)
    c.one(event="fire")
    c.ack(timer="t", ok=False, release=True)
    return c


def test_a_trigger_outlasts_its_window_and_a_lower_limit_of_retries(dev):
    c = fail_once(dev, until="+20min")
    c.advance(ms=20 * MIN - 1)
    c.trigger(timer="t")
    c.advance(ms=MIN // 2)
    c.register(name="t", at=DATE, retries=0)
    c.serve(timer="t")
    c.one(event="fire", left_ms=MIN)
    c.ack(timer="t")
    assert c.names() == []


@pytest.mark.parametrize("until", [None, "+20min"])
def test_a_new_schedule_follows_a_lower_limit_of_retries(dev, until):
    c = fail_once(dev, until=until)
    c.many([request("register", name="t", at=DATE, retries=0), request("register", name="t", at="07:00")])
    c.serve(timer="t")
    c.advance(ms=90 * MIN)
    c.one(event="fire", slot_unix_ms=ms("2027-01-04 07:00"))


def test_a_trigger_during_the_last_fire_gives_one_more(dev):
    start(dev, "2027-01-04 05:29", DATE, hold=True).advance(ms=MIN)
    script = "[ -e triggered ] || noshctl trigger t >triggered; echo $NOSH_DT_MS"
    assert dev.run("noshctl", "run", "t", "--", "sh", "-c", script, cwd=dev.dir).stdout.split() == [str(MIN), "0"]
    assert dev.c.names() == []


def test_a_one_shot_that_has_given_up_stays_so_over_a_crash(dev, c):
    c.register(name="t", after_ms=0, hold=True)
    c.serve(timer="t")
    c.one(event="fire")
    c.ack(timer="t", ok=False, release=True)
    c.pause(timer="t")
    has(c.register(name="t", after_ms=0, retries=0), gave_up=True)
    c = dev.power_cut(MIN)
    c.serve(timer="t")
    c.resume(timer="t")
    assert [event["event"] for event in c.events()] == ["expired", "removed"]
