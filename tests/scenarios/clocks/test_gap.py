"""The power-off gap, through real restarts."""

import time

from harness import DAY, HOUR, MIN, SEC, has, until


def age(client, name):
    return client.show(timer=name)["age_ms"]


def about(actual_ms, expected_ms):
    """An estimate takes in the real time that the test has run for."""
    return abs(actual_ms - expected_ms) < 10 * MIN


def test_the_first_start_credits_nothing(c):
    has(c.status(), rtc="ok", warnings=[], timers=0, protocol=1, max_timers=4096)
    has(c.status()["gap"], state="none", raw_ms=0, applied_ms=0, clamped=False)


def test_a_restart_is_not_a_gap(dev, c):
    c.register(name="t", every_ms=DAY)
    dev.power_cut(HOUR)
    dev.set_rtc(5 * HOUR)
    c = dev.restart()
    assert age(c, "t") == HOUR
    has(c.status()["gap"], state="measured", applied_ms=HOUR)


def test_time_between_real_restarts_counts_unclamped(dev):
    dev.simulate = False
    c = dev.start("MaxGapSec=0")
    first = time.monotonic()
    c.register(name="t", every_ms=DAY, max_gap_ms=0)
    registered = time.monotonic()
    dev.kill()
    dev.run("sleep", "0.2")
    least = time.monotonic() - registered
    assert least * SEC - 1 <= age(dev.start(), "t") <= (time.monotonic() - first) * SEC


def test_an_old_save_loses_no_time(dev, c):
    c.register(name="t", every_ms=DAY)
    dev.run_for(59 * SEC)
    assert age(dev.power_cut(HOUR), "t") == HOUR + 59 * SEC


def test_an_rtc_that_went_back_credits_nothing(dev, c):
    c.register(name="t", every_ms=DAY)
    has(dev.power_cut(-2 * SEC).status()["gap"], state="measured", applied_ms=0)
    status = dev.power_cut(-HOUR).status()
    has(status["gap"], state="unknown", applied_ms=0)
    assert any("went back by 1h" in warning for warning in status["warnings"])
    assert age(dev.power_cut(2 * HOUR), "t") == 2 * HOUR


def test_a_gap_is_clamped_by_the_setting_and_by_each_timer(dev, c):
    c.register(name="all", every_ms=DAY)
    c.register(name="some", every_ms=DAY, max_gap_ms=HOUR)
    c.register(name="paused", every_ms=DAY)
    c.pause(timer="paused")
    c = dev.power_cut(500 * DAY)
    has(c.status()["gap"], state="measured", raw_ms=500 * DAY, applied_ms=400 * DAY, clamped=True)
    assert [age(c, name) for name in ("all", "some", "paused")] == [400 * DAY, HOUR, 0]
    assert "clamped to 400d" in dev.log()
    assert age(dev.power_cut(0), "all") == 400 * DAY


def test_setting_the_rtc_while_running_credits_nothing(dev, c):
    c.register(name="t", every_ms=DAY)
    dev.set_rtc(10 * DAY)
    dev.run_for(MIN)
    assert "disagrees with the system clock" in c.status()["warnings"][0]
    assert age(dev.power_cut(HOUR), "t") == HOUR + MIN


def test_with_no_rtc_the_gap_is_only_estimated(dev):
    dev.set_rtc(reads=None)
    c = dev.with_faults().start()
    c.register(name="t", every_ms=DAY)
    assert "no RTC" in c.status()["warnings"][0]
    dev.fault("wall", 3 * 3600)
    c = dev.power_cut(0, reads=None)
    has(c.status()["gap"], state="estimated", open=False)
    estimate = age(c, "t")
    assert about(estimate, 3 * HOUR) and "fake-hwclock" in dev.log()
    saves = c.status()["store"]["saves"]
    dev.set_rtc(DAY)
    c.advance(ms=5 * SEC)
    assert age(c, "t") == estimate + 5 * SEC and c.status()["store"]["saves"] == saves + 1


def test_the_wait_for_the_rtc_ends_in_an_estimate(dev):
    dev.with_faults().start("RTCWaitSec=3s").register(name="t", every_ms=DAY)
    dev.fault("wall", 3600)
    c = dev.power_cut(10 * HOUR, reads=None)
    c.advance(ms=2999)
    has(c.status()["gap"], state="pending")
    assert "not appeared" in c.status()["warnings"][0] and "pending" in dev.ctl()
    c.advance(ms=1)
    assert c.status()["gap"]["state"] == "estimated" and about(age(c, "t"), HOUR)
    assert "estimated from the system clock" in dev.ctl()


def test_a_gap_stays_open_over_several_boots(dev):
    c = dev.with_faults().start()
    c.register(name="old", every_ms=DAY)
    c.register(name="capped", every_ms=DAY, max_gap_ms=2 * HOUR)
    c.register(name="resumed", every_ms=DAY)
    c.pause(timer="resumed")

    c = dev.power_cut(10 * HOUR, reads=None)
    c.register(name="new", every_ms=DAY)
    c.resume(timer="resumed")
    dev.fault("wall", 3600)
    c = dev.power_cut(5 * HOUR, reads=None)
    c.advance(ms=10 * SEC)
    estimate = age(c, "new") - 10 * SEC
    assert about(estimate, HOUR) and age(c, "resumed") == estimate + 10 * SEC
    dev.set_rtc(10 * SEC, reads=None)

    c = dev.restart()
    has(c.status()["gap"], state="estimated", open=True)
    dev.run_for(5 * SEC)
    has(c.status()["gap"], state="measured", applied_ms=15 * HOUR, open=False)
    ages = [age(c, name) - 15 * SEC for name in ("old", "capped", "new", "resumed")]
    assert ages == [15 * HOUR, 2 * HOUR, estimate, estimate]
    assert age(dev.power_cut(HOUR), "new") == estimate + HOUR + 15 * SEC


def test_since_ms_comes_off_a_gap_that_is_open(dev, c):
    c.register(name="t", every_ms=MIN, hold=True)
    c = dev.power_cut(10 * HOUR, reads=None)
    has(c.serve(timer="t", since_ms=HOUR), age_ms=HOUR, owed_ms=0)
    c = dev.restart()
    dev.run_for(SEC)
    c.serve(timer="t")
    c.one(age_ms=10 * HOUR + SEC, dt_ms=9 * HOUR + SEC, catchup=True)


def test_a_gap_that_lands_during_a_fire(dev, c):
    c.register(name="t", every_ms=SEC, hold=True)
    c = dev.power_cut(HOUR, reads=None)
    c.serve(timer="t")
    c.advance(ms=SEC)
    c.one(dt_ms=SEC, catchup=False)
    dev.set_rtc(2 * SEC)
    c.advance(ms=SEC)
    c.ack(timer="t")
    c.one(dt_ms=HOUR + SEC, catchup=True)


def test_a_simulated_power_off_is_clamped_too(dev, w):
    w.register(name="t", every_ms=HOUR)
    w.register(name="awake", every_ms=HOUR, max_gap_ms=0)
    for _ in range(2):
        w.advance(ms=401 * DAY, off=True)
        w.one(name="t", dt_ms=400 * DAY, catchup=True)
    has(w.status()["gap"], state="measured", raw_ms=401 * DAY, clamped=True)
    assert dev.log().count("clamped") == 2
    assert age(dev.power_cut(HOUR), "t") == 800 * DAY + HOUR


def test_status_anchors_an_rtc_that_has_been_set(dev):
    dev.set_rtc(reads="946684800")
    c = dev.start()
    c.register(name="t", every_ms=DAY)
    for moved_ms, warned in [(0, False), (5 * DAY, True)]:
        dev.set_rtc(moved_ms)
        until(lambda: (status := c.status())["rtc"] == "ok" and bool(status["warnings"]) == warned)
        c.advance(ms=0)
    assert age(dev.power_cut(10 * HOUR), "t") == 10 * HOUR
