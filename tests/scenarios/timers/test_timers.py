"""Registering, and the options and controls of a timer."""

import pytest
from harness import DAY, HOUR, MIN, SEC, has, request, until


def test_a_timer_is_shown_with_all_its_options(dev, c):
    options = dict(every_ms=250, payload={"a": [0.1, "\0é"]}, hold=True, max_gap_ms=0,
                   deadline_ms=9, accuracy_ms=5, log=False, owner=7)
    timer = c.register(name="t", **options)
    assert timer.pop("created")
    assert timer == dict(options, id=1, name="t", transient=False, state="waiting", served=False,
                         age_ms=0, owed_ms=0, due_in_ms=250, fires=0, skipped=0, dropped=0,
                         failed=0, late_us=0, retries=None, wake=False, running_ms=None, failing=0,
                         gave_up=False, last=None, until=None, location=None, closes_unix_ms=None, stuck=False,
                         missed=0, missing=False, from_file=False, from_card=False, paused=False,
                         stopped_for_ms=0)
    assert dev.power_cut(0).show(timer=1) == timer


def test_order_is_by_due_time_then_id(w):
    w.many(request("register", name=f"t{i}", every_ms=2000 - i % 3 * 700, accuracy_ms=i % 2)
           for i in range(300))
    w.advance(ms=599)
    assert w.events() == []
    w.advance(ms=HOUR)
    ids = [fire["id"] - 1 for fire in w.events()]
    assert ids == sorted(range(300), key=lambda i: (-(i % 3), i))


def test_registering_again_takes_the_options_given(w):
    w.register(name="t", every_ms=1000, payload=1, hold=False, max_gap_ms=5, log=True)
    w.advance(ms=1100)
    w.one(payload=1)
    has(w.register(name="t", every_ms=400, max_gap_ms=None, log=None),
        id=1, created=False, age_ms=1100, due_in_ms=100, payload=1, max_gap_ms=None, log=None)
    w.pause(timer="t")
    has(w.register(name="t", every_ms=400, hold=True, payload=None), state="paused", payload=None)
    has(w.register(name="t", every_ms=400, hold=False), hold=True)


@pytest.mark.parametrize("other", [
    dict(after_ms=6), dict(every_ms=5), dict(after_ms=5, transient=True), dict(after_ms=5, owner=9),
])
def test_a_name_that_another_kind_of_timer_has_is_refused(c, other):
    c.register(name="t", after_ms=5)
    before = c.show(timer="t")
    assert "'t'" in c.refused("exists", "register", name="t", **other)
    assert c.show(timer="t") == before
    has(c.register(name="t", replace=True, **other), id=2, created=True)


def test_ids_are_not_reused(dev, c):
    c.register(name="t", after_ms=0)
    c.advance(ms=0)
    has(c.register(name="t", after_ms=5), id=2, created=True)
    has(c.cancel(timer=2), name="t", due_in_ms=5)
    c.refused("not_found", "cancel", timer=2)
    dev.power_cut(0)
    has(dev.power_cut(0).register(name="t", after_ms=5), id=3)


def test_pause_stops_the_age(dev, w):
    w.register(name="t", every_ms=SEC)
    w.advance(ms=400)
    for _ in range(2):
        has(w.pause(timer="t"), state="paused", due_in_ms=None, age_ms=400)
        w.advance(ms=HOUR)
    w.refused("wrong_state", "trigger", timer="t")
    for _ in range(2):
        has(w.resume(timer="t"), state="waiting", due_in_ms=600)
    w.advance(ms=600)
    w.one(dt_ms=SEC)


def test_trigger_leaves_the_slots(w):
    w.register(name="t", every_ms=SEC, deadline_ms=1)
    w.register(name="once", after_ms=DAY)
    w.advance(ms=300)
    has(w.trigger(timer="t"), state="due")
    w.one(dt_ms=300, skipped=0, late_us=0)
    has(w.trigger(timer="once", wait=True), ok=True, name="once")
    w.one(name="once", dt_ms=300)
    w.advance(ms=700)
    w.one(dt_ms=700, age_ms=SEC)
    assert w.names() == ["t"]


def test_a_missed_deadline_keeps_the_time_owed(dev, w):
    w.register(name="t", every_ms=MIN, deadline_ms=100)
    w.register(name="once", after_ms=MIN, deadline_ms=100)
    w.advance(ms=MIN + 101)
    assert w.events() == [dict(event="expired", id=number, name=name, late_us=101_000)
                          for number, name in [(1, "t"), (2, "once")]]
    c = dev.restart()
    c.watch()
    c.advance(ms=MIN - 1)
    c.one(event="fire", dt_ms=2 * MIN + 100)
    has(c.show(timer="t"), dropped=1, fires=1)
    assert c.names() == ["t"]


def test_accuracy_shares_wake_ups(dev):
    dev.simulate = False
    c = dev.start()
    c.watch()
    c.many(request("register", name=f"t{i}", after_ms=100 + i, accuracy_ms=HOUR, transient=True)
           for i in range(50))
    c.register(name="exact", after_ms=200, transient=True)
    assert [c.event()["name"] for _ in range(51)][-1] == "exact"
    assert c.status()["counters"]["wakeups"] <= 1


def test_spinning_never_fires_early(dev):
    dev.simulate = False
    c = dev.start("SpinSec=5ms")
    c.watch()
    c.register(name="t", every_ms=10)
    fires = [c.event() for _ in range(10)]
    assert sum(fire["skipped"] + 1 for fire in fires) == fires[-1]["age_ms"] // 10
    assert c.status()["lateness_us"]["p50"] <= c.status()["lateness_us"]["max"]


def test_a_transient_timer_ends_with_its_connection(dev, c):
    owner = dev.connect()
    owner.register(name="t", every_ms=SEC, transient=True)
    c.serve(timer="t")
    c.pause(timer="t")
    assert c.status()["store"]["bytes_written"] == 0
    owner.close()
    has(c.event(), event="removed", name="t")
    c.register(name="u", every_ms=SEC, transient=True)
    assert dev.restart().names() == []


def test_limits_on_timers_and_rate(dev):
    c = dev.start("MaxTimers=3\nMaxFiresPerSec=1100")
    c.register(name="a", every_ms=1)
    c.register(name="b", every_ms=10)
    assert "MaxFiresPerSec" in c.refused("full", "register", name="c", every_ms=HOUR)
    c.refused("full", "register", name="b", every_ms=9)
    c.register(name="c", after_ms=SEC)
    assert "MaxTimers" in c.refused("full", "register", name="d", after_ms=1)
    c.register(name="b", every_ms=10, replace=True)
    c = dev.restart("MaxTimers=3\nMaxFiresPerSec=1")
    has(c.register(name="a", every_ms=1, payload=1), created=False)


def test_list_pages_and_matches(c):
    names = [f"t{i}" for i in range(4000)]
    c.many(request("register", name=name, after_ms=DAY, payload="x" * 510) for name in names)
    c.cancel(timer=100)
    assert c.names() == names[:99] + names[100:]
    page = c.list(match="t3?99", after_id=100, limit=9)
    assert [timer["id"] for timer in page["timers"]] == list(range(3100, 4000, 100)) and page["more"]
    assert c.list(match="x*") == {"timers": [], "more": False}


def test_the_log_of_fires(dev, c):
    for name, every_ms, log in [("slow", SEC, None), ("fast", 500, None), ("loud", 500, True),
                                ("mute", SEC, False)]:
        c.register(name=name, every_ms=every_ms, log=log)
    c.many([request("advance", ms=500)] * 240)
    c.advance(ms=HOUR, off=True)
    lines = until(lambda: dev.log().count("catch-up") == 3 and dev.log().splitlines())
    assert lines.count("slow: fire, dt 1s") == 120 and lines.count("loud: fire, dt 500ms") == 240
    assert [line for line in lines if line.startswith(("fast", "mute"))] == [
        "fast: registered (id 2, every 500ms)",
        "fast: 120 fires so far, at age 1min; 0 skipped, 0 dropped, 0 failed",
        "fast: 240 fires so far, at age 2min; 0 skipped, 0 dropped, 0 failed",
        "fast: catch-up fire, dt 1h, 7199 slots skipped",
    ]


def test_a_fast_timer_does_not_wait_for_a_long_backlog(dev):
    dev.simulate = False
    c = dev.start("MaxTimers=30000\nRTCWaitSec=1h")
    c.many(request("register", name=f"t{i}", every_ms=HOUR, log=False) for i in range(20_000))
    c.register(name="x-last", every_ms=2 * HOUR)
    dev.stop()
    dev.new_boot_id()
    dev.set_rtc(reads=None)
    c = dev.start()
    c.watch(match="x-*")
    c.register(name="x-fast", every_ms=10)
    c.event()
    with dev.stalled(0.3):  # so that its slot and the catch-up come in the same turn
        dev.set_rtc(DAY)
    skipped = 0
    while (fire := c.event())["name"] == "x-fast":
        skipped += fire["skipped"]
    assert skipped >= 20
