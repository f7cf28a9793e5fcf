"""Calendar timers under retries, deadlines and steps of the clock. test_model.py found these cases."""

import pytest
from dated import boot, live, ms, next_slot, slots, start, step
from harness import DAY, HOUR, MIN, SEC, has, request


def serve(c, name="t", **params):
    c.serve(timer=name, **params)
    return [event for event in c.events() if event["event"] == "fire"]


@pytest.mark.parametrize("at", ["05:00", "*:00", "2027-01-04 05:00", "05:00:00,30"])
@pytest.mark.parametrize("reads", ["2027-01-04 04:59:20", "2027-01-04 04:00", "2027-01-02 12:00"])
def test_a_job_that_trips_the_supply_on_a_clock_that_stands_still(dev, at, reads):
    dev.set_rtc(reads=None)
    dev.settings.write_text("RTC=none")
    c, runs = start(dev, "2027-01-04 04:59:20", at, hold=True), 0
    for _ in range(10):
        fires = serve(c)
        while not any(fire["slot_unix_ms"] == ms("2027-01-04 05:00") for fire in fires):
            if fires:
                c.ack(timer="t")
            if not 0 < (next_slot(c) or 0) <= ms("2027-01-04 05:00"):
                break
            c.advance(ms=c.show(timer="t")["due_in_ms"] - SEC)
            c.advance(ms=SEC)  # with no periodic save
            fires = c.events()
        else:
            runs += 1
        c = boot(dev, reads, reads=None)
    assert 1 <= runs <= 4


def test_a_slot_that_was_given_up_stays_so_when_the_one_before_it_trips_too(dev):
    dev.set_rtc(reads=None)
    dev.settings.write_text("RTC=none")
    c = start(dev, "2027-01-11 04:59:20", "Mon 05:00", hold=True, retries=0)
    for monday in ("2027-01-11", "2027-01-04"):
        c.advance(ms=40 * SEC)
        assert [fire["slot_unix_ms"] for fire in serve(c)] == [ms(f"{monday} 05:00")]
        c = boot(dev, "2027-01-04 04:59:20", reads=None)
    assert next_slot(c) == ms("2027-01-18 05:00")


def test_a_timer_that_takes_over_a_pause_does_not_owe_the_open_window(dev):
    c = start(dev, "2027-01-04 12:00", "05:00")
    c.pause(timer="t")
    has(c.register(name="t", at="11:00", until="13:00", replace=True, from_file=True), state="paused")
    c.advance(ms=2 * HOUR)
    c.resume(timer="t")
    assert c.events() == [] and next_slot(c) == ms("2027-01-05 11:00")


@pytest.mark.parametrize("restarts", [False, True])
def test_a_retry_that_a_trigger_has_joined_is_as_late_after_a_restart(dev, restarts):
    c = start(dev, "2027-01-04 12:00", "05:00", hold=True)
    c.advance(ms=MIN)
    c.trigger(timer="t")
    serve(c)
    c.ack(timer="t", ok=False, release=True)
    c.advance(ms=HOUR)
    c.trigger(timer="t")
    c.pause(timer="t")
    c.serve(timer="t", since_ms=MIN)
    c = dev.restart() if restarts else c
    c.resume(timer="t")
    [fire] = serve(c)
    has(fire, attempt=1, dt_ms=HOUR, late_us=(HOUR - SEC) * 1000)


@pytest.mark.parametrize("how", ["registered", "resumed"])
def test_a_credit_from_network_time_is_a_step_forwards(dev, how):
    dev.set_rtc(reads=None)
    dev.settings.write_text("RTC=none")
    c = start(dev, "2027-01-04 12:00", "05:00")
    c.set_date(unix_ms=ms("2027-01-04 12:00"), synchronized=True)
    c.pause(timer="t")
    c = boot(dev, "2027-01-04 12:00", reads=None)
    c.watch()
    c.resume(timer="t") if how == "resumed" else c.register(name="t", at="05:00", replace=True)
    c.advance(ms=30 * SEC)
    c.set_date(unix_ms=ms("2027-01-07 12:00"), synchronized=True)
    has(c.status()["gap"], source="network", applied_ms=3 * DAY - 30 * SEC)
    assert slots(c) == [] and live(c, 1) == [ms("2027-01-08 05:00")]


def test_a_slot_that_has_come_stays_owed(dev):
    c = start(dev, "2027-01-04 12:00", "05:00", hold=True)
    step(c, "2027-01-04 00:00")
    c.advance(ms=6 * HOUR)
    step(c, "2027-01-04 06:00:03")
    assert [fire["slot_unix_ms"] for fire in serve(c)] == [ms("2027-01-04 05:00")]


def test_a_slot_that_has_come_is_one_slot_around_a_set_back(dev):
    c = start(dev, "2027-01-04 04:00", "05:00", hold=True, retries=0)
    c.advance(ms=61 * MIN)
    c.pause(timer="t")
    step(c, "2027-01-04 04:56")
    c.resume(timer="t")
    [fire] = serve(c)
    has(fire, slot_unix_ms=ms("2027-01-04 05:00"), skipped=0)
    c.ack(timer="t")
    assert live(c, 1) == [ms("2027-01-05 05:00")]


@pytest.mark.parametrize("retries", [None, 0])
def test_calendars_fire_in_the_order_of_their_latest_slots(dev, retries):
    c = start(dev, "2027-01-04 04:00", "yearly")
    c.register(name="off", at="04:10", hold=True)
    c.register(name="on", at="03:20", hold=True, retries=retries)
    c = boot(dev, "2027-01-05 12:00", 32 * HOUR)
    c.many([request("serve", timer="off"), request("serve", timer="on")])
    assert [fire["name"] for fire in c.events()] == ["on", "off"]


@pytest.mark.parametrize("back, runs", [("2027-01-07 13:39", 0), ("2027-01-07 06:00", 1), ("2027-01-04 13:39", 0)])
def test_a_retry_has_the_deadline_of_its_latest_slot(dev, back, runs):
    c = start(dev, "2027-01-04 05:29", "05:30", deadline_ms=HOUR, retries=5)
    c.serve(timer="t")
    live(c, 1)
    c = boot(dev, back, ms(back) - ms("2027-01-04 05:30"))
    assert len(serve(c)) == runs
    has(c.show(timer="t"), dropped=1 - runs, failed=1)


def test_a_lower_limit_of_retries_applies_at_once(c):
    c.register(name="t", every_ms=HOUR)
    c.serve(timer="t")
    c.advance(ms=HOUR)
    c.one(attempt=1)
    c.ack(timer="t", ok=False)
    has(c.register(name="t", every_ms=HOUR, retries=0), state="waiting", gave_up=True, due_in_ms=HOUR)
    c.advance(ms=HOUR - 1)
    assert c.events() == []


def test_a_slot_is_dropped_once(dev, c):
    c.register(name="t", every_ms=HOUR, deadline_ms=MIN, hold=True)
    c.advance(ms=90 * MIN)
    for _ in range(3):
        assert serve(c, since_ms=0) == []
        c = dev.restart()
    has(c.show(timer="t"), dropped=1, due_in_ms=30 * MIN)


@pytest.mark.parametrize("restarts", [False, True])
def test_the_time_since_the_last_attempt_is_the_same_after_a_restart(dev, c, restarts):
    c.register(name="t", every_ms=DAY, hold=True)
    c = dev.power_cut(HOUR, reads=None)
    c.trigger(timer="t")
    serve(c)
    c.ack(timer="t")
    if restarts:
        c = dev.restart()
    dev.set_rtc(SEC)
    c.advance(ms=SEC)
    has(c.status()["gap"], applied_ms=HOUR)
    assert c.show(timer="t")["last"]["ago_ms"] == SEC


def test_what_retries_0_does_not_prevent(dev):
    """docs/jobs.md says so."""
    c = start(dev, "2027-01-04 04:31", "*:0/15", retries=0)
    first = live(c, 2)
    step(c, "2027-01-04 04:26")
    assert live(c, 3)[1:] == first

    c.register(name="t", at="05:00", retries=0, replace=True)
    [first] = live(c, 1)
    step(c, "2027-01-02 05:01")
    live(c, 1)
    assert step(c, "2027-01-05 05:01") == [first]


def test_a_trigger_keeps_its_time_over_a_restart(dev, c):
    c.register(name="t", every_ms=HOUR, hold=True)
    c.advance(ms=2 * HOUR)
    c.trigger(timer="t")
    c = dev.restart()
    c.register(name="t", every_ms=DAY)
    c.serve(timer="t")
    has(c.event(), late_us=0)


@pytest.mark.parametrize("unmet, next_day", [(True, 8), (False, 4)])
def test_only_a_good_run_lets_interrupted_slots_come_again(dev, unmet, next_day):
    c = start(dev, "2027-01-04 04:00", "05:00", retries=0)
    c.serve(timer="t")
    for _ in range(4):
        c.advance(ms=DAY)
        c.ack(timer="t", ok=False, interrupted=True)
    c.set_date(unix_ms=ms("2027-01-03 04:00"))
    c.advance(ms=HOUR)
    c.ack(timer="t", ok=not unmet, unmet=unmet)
    assert c.show(timer="t")["next_unix_ms"] == ms(f"2027-01-0{next_day} 05:00")
