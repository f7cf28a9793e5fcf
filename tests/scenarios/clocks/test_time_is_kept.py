"""No time is lost and none is counted twice, in the cases where other schedulers have failed their users."""

import signal

import pytest
from harness import DAY, HOUR, MIN, SEC, has, request, until


def test_an_interval_does_not_restart_at_boot(dev, c):
    c.register(name="t", every_ms=DAY)
    dev.run_for(10 * HOUR)
    c = dev.power_cut(5 * HOUR)
    has(c.show(timer="t"), fires=0, due_in_ms=9 * HOUR)
    c.watch()
    dev.run_for(9 * HOUR)
    c.one(dt_ms=DAY)


def test_an_overdue_timer_fires_once_at_boot(dev, c):
    c.register(name="t", every_ms=DAY, hold=True)
    dev.run_for(10 * HOUR)
    c = dev.power_cut(20 * HOUR)
    c.serve(timer="t")
    c.one(dt_ms=30 * HOUR, age_ms=30 * HOUR, catchup=True, skipped=0, late_us=6 * HOUR * 1000)
    c.ack(timer="t")
    has(c.show(timer="t"), due_in_ms=18 * HOUR, owed_ms=0)


def test_a_timer_can_count_running_time_only(dev, c):
    c.register(name="t", every_ms=HOUR, max_gap_ms=0)
    dev.run_for(40 * MIN)
    c = dev.power_cut(10 * HOUR)
    c.watch()
    dev.run_for(20 * MIN)
    c.one(dt_ms=HOUR, catchup=False)


def test_registering_again_keeps_the_countdown(dev, c):
    fires = []
    for day in range(3):
        has(dev.c.register(name="t", every_ms=6 * HOUR, max_gap_ms=0), id=1, created=day == 0)
        dev.run_for(4 * HOUR)
        fires.append(dev.c.show(timer="t")["fires"])
        dev.power_cut(20 * HOUR)
    assert fires == [0, 1, 2]


def test_a_fire_waits_for_its_handler(dev, c):
    c.register(name="t", after_ms=HOUR, hold=True)
    c = dev.power_cut(10 * HOUR)
    dev.run_for(30 * SEC)
    c.serve(timer="t")
    c.one(dt_ms=10 * HOUR + 30 * SEC, attempt=1)
    c.ack(timer="t")
    assert c.events() == c.names() == []


def test_a_cut_before_the_ack_loses_nothing(dev, c):
    c.register(name="t", every_ms=HOUR, hold=True)
    dev.run_for(HOUR)
    for _ in range(2):
        c = dev.power_cut(0)
        c.serve(timer="t")
        c.one(dt_ms=HOUR)
    c.ack(timer="t")
    c = dev.power_cut(0)
    c.serve(timer="t")
    assert c.events() == []


def test_a_finished_one_shot_stays_finished(dev, w):
    w.register(name="t", after_ms=SEC)
    w.advance(ms=SEC)
    w.one(name="t")
    dev.kill()
    for _ in range(5):
        c = dev.start()
        dev.signal(signal.SIGHUP)
        until(lambda: "Reloaded" in dev.log())
        assert c.names() == [] and c.status()["counters"]["fires"] == 0
        dev.stop()


def test_millions_of_missed_slots_give_one_fire(dev, c):
    c.register(name="t", every_ms=250, hold=True)
    c = dev.power_cut(7 * DAY)
    c.serve(timer="t")
    c.one(dt_ms=7 * DAY, skipped=2_419_199)
    c.ack(timer="t")
    c.advance(ms=250)
    c.one(dt_ms=250, skipped=0, catchup=False)


def test_a_late_rtc_still_measures_the_gap(dev, c):
    c.register(name="t", every_ms=HOUR)
    c = dev.power_cut(10 * HOUR, reads=None)
    c.watch()
    c.advance(ms=4 * SEC)
    has(c.status()["gap"], state="pending", applied_ms=0)
    dev.set_rtc(5 * SEC)
    c.advance(ms=SEC)
    c.one(dt_ms=10 * HOUR + 5 * SEC, catchup=True)
    has(c.status()["gap"], state="measured", applied_ms=10 * HOUR)


@pytest.mark.parametrize("unreadable", [False, True])
def test_a_dead_cell_is_warned_of_and_invents_no_time(dev, c, unreadable):
    c.register(name="t", every_ms=HOUR)
    dev.kill()
    dev.new_boot_id()
    dev.set_rtc(reads=None if unreadable else "946684800\n")
    if unreadable:
        (dev.dir / "since_epoch").mkdir()
    c = dev.start()
    status = c.status()
    assert status["rtc"] == "invalid" and status["gap"]["state"] in ("estimated", "unknown")
    assert "cell" in status["warnings"][0] and "hwclock --systohc" in status["warnings"][0]
    c.advance(ms=HOUR)
    has(c.show(timer="t"), fires=1)
    assert "cell" in dev.log()


def test_the_wall_clock_is_not_the_timers_clock(dev):
    dev.simulate = False
    c = dev.with_faults().start("SaveIntervalSec=20ms")
    c.watch()
    c.register(name="t", every_ms=20)
    fires = []
    for years in (0, 1, -1, 0):
        dev.fault("wall", years * 365 * 86400)
        age_ms = c.show(timer="t")["age_ms"]
        while not fires or fires[-1]["age_ms"] < age_ms + 60:
            fires.append(c.event())
    assert sum(fire["dt_ms"] for fire in fires) == fires[-1]["age_ms"] <= c.status()["uptime_ms"]
    assert len({fire["due_us"] % 20_000 for fire in fires}) == 1


def test_a_suspend_counts_once(dev, w):
    w.register(name="t", every_ms=HOUR)
    dev.run_for(8 * HOUR)
    w.one(dt_ms=8 * HOUR, skipped=7, catchup=False)
    has(dev.power_cut(0).show(timer="t"), age_ms=8 * HOUR, fires=1)


def test_times_beyond_32_bits_are_exact(dev, c):
    c.register(name="t", every_ms=45 * DAY, hold=True)
    dev.run_for(44 * DAY)
    c = dev.power_cut(7 * DAY)
    c.serve(timer="t")
    c.one(dt_ms=51 * DAY)


def test_a_stall_gives_one_fire(dev):
    dev.simulate = False
    c = dev.start()
    c.watch()
    c.register(name="t", every_ms=20)
    fires = [c.event()]
    with dev.stalled(0.25):
        pass
    age_ms = c.show(timer="t")["age_ms"]
    while fires[-1]["age_ms"] <= age_ms:
        fires.append(c.event())
    assert max(fire["skipped"] for fire in fires) >= 9
    assert sum(fire["dt_ms"] for fire in fires) == fires[-1]["age_ms"]
    assert sum(fire["skipped"] + 1 for fire in fires) == fires[-1]["age_ms"] // 20
    assert len({fire["due_us"] % 20_000 for fire in fires}) == 1


def test_late_fires_do_not_move_the_slots(w):
    w.register(name="t", every_ms=10)
    w.advance(ms=1)
    w.many([request("advance", ms=10)] * 2000)
    assert [fire["due_us"] for fire in w.events()] == [k * 10_000 for k in range(1, 2001)]


def test_a_stuck_client_holds_up_nobody(dev, w):
    stopped, silent = dev.watcher(), dev.connect()
    silent.write(b'{"jsonrpc":"2.0","id":1,"me')
    w.register(name="t", every_ms=10, payload="x" * 500)
    w.many([request("advance", ms=10)] * 3000)
    assert [fire["dt_ms"] for fire in w.events()] == [10] * 3000
    lost = w.status()["counters"]["lost_events"]
    *fires, last = stopped.events()
    assert last == {"event": "lost", "count": lost} and len(fires) == 3000 - lost < 1500


@pytest.mark.unsanitized
def test_writes_follow_the_save_interval(c):
    c.register(name="t", every_ms=250)
    c.many([request("advance", ms=250)] * 14_400)
    has(c.show(timer="t"), fires=14_400)
    assert c.status()["store"]["saves"] == 1 + 60
