"""Work that fails, hangs, or takes the device down with it."""

import errno
import signal

import pytest
from harness import DAY, HOUR, MIN, SEC, has, request, until


def serve(client, name="t", **params):
    """Returns the fires that were waiting."""
    client.serve(timer=name, **params)
    return client.events()


def warnings(client):
    return [warning for warning in client.status()["warnings"] if warning.startswith("The timer")]


def runs_over_boots(dev, boots=7, end="cut"):
    """The work takes the device down each time that it is begun."""
    runs = []
    for _ in range(boots):
        runs.append(len(serve(dev.c)))
        if end == "ack" and runs[-1]:
            dev.c.ack(timer="t", ok=False, interrupted=True, code=143, release=True)
        if end != "cut":
            dev.restart()
        dev.power_cut(MIN)
    return runs


@pytest.mark.parametrize("end", ["cut", "stop", "ack"])
@pytest.mark.parametrize("retries, runs", [(None, 4), (0, 1), (1, 2), (5, 6)])
def test_work_that_takes_the_device_down(dev, c, end, retries, runs):
    c.register(name="t", every_ms=7 * DAY, hold=True, retries=retries)
    dev.run_for(7 * DAY)
    assert runs_over_boots(dev, end=end) == [1] * runs + [0] * (7 - runs)
    timer = dev.c.show(timer="t")
    has(timer, state="waiting", gave_up=True, owed_ms=timer["age_ms"])
    has(timer["last"], ok=False, interrupted=True)
    assert "t has given up" in warnings(dev.c)[0]

    dev.c.serve(timer="t")
    dev.run_for(timer["due_in_ms"])
    dev.c.one(dt_ms=14 * DAY, attempt=1)
    dev.c.ack(timer="t")
    assert warnings(dev.c) == []


def test_a_one_shot_that_does_so_is_paused(dev, c):
    c.register(name="t", after_ms=HOUR, hold=True)
    dev.run_for(HOUR)
    assert sum(runs_over_boots(dev)) == 4
    assert dev.c.show(timer="t")["state"] == "paused" and "'noshctl resume t'" in warnings(dev.c)[0]
    dev.c.resume(timer="t")
    assert len(serve(dev.c)) == 1


def test_with_no_rtc_the_boot_may_come_just_before_the_slot(dev):
    dev.date = "@1900000000"
    dev.set_rtc(reads=None)
    c = dev.start()
    c.register(name="t", every_ms=DAY, hold=True)
    c.advance(ms=DAY - 2 * SEC)
    runs = 0
    for _ in range(7):
        dev.c.serve(timer="t")
        dev.c.advance(ms=2 * SEC)
        runs += len(dev.c.events())
        dev.power_cut(0, reads=None)
    assert runs == 4


def test_a_boot_with_a_plain_failure_starts_the_count_again(dev, c):
    c.register(name="t", every_ms=7 * DAY, hold=True)
    dev.power_cut(7 * DAY)
    assert runs_over_boots(dev, 2) == [1, 1] and serve(dev.c)
    dev.c.ack(timer="t", ok=False)
    dev.power_cut(MIN)
    assert runs_over_boots(dev, 4) == [1, 1, 1, 0]


def test_a_daily_job_that_fails(dev, c):
    c.register(name="t", every_ms=DAY, retries=2)
    c.serve(timer="t")
    for attempt, wait_ms in enumerate([DAY, SEC, 2 * SEC], 1):
        dev.run_for(wait_ms)
        c.one(attempt=attempt)
        c.ack(timer="t", ok=False, code=1)
    has(c.show(timer="t"), state="waiting", failing=3, due_in_ms=DAY - 3 * SEC, retries=2)
    assert "exit status 1" in dev.log() and dev.log().count("gave up its slot") == 1
    assert "Last run: status 1, 0s ago" in dev.ctl("show", "t") and "given up" in dev.ctl()

    c = dev.power_cut(HOUR)
    has(c.show(timer="t"), failing=3, last=dict(ok=False, code=1, interrupted=False, ago_ms=HOUR, took_ms=0))
    assert serve(c, since_ms=0) == []
    c.register(name="t", every_ms=12 * HOUR)
    has(c.show(timer="t"), failing=3, due_in_ms=11 * HOUR - 3 * SEC)
    c.register(name="t", every_ms=DAY)
    dev.run_for(23 * HOUR - 3 * SEC)
    c.one(attempt=1, dt_ms=48 * HOUR)


def test_three_failures_in_a_row_are_warned_of_and_logged_once(dev, c):
    names = "abcdefg"
    for name in names:
        c.register(name=name, every_ms=DAY)
        c.serve(timer=name)
    for failures in range(1, 6):
        c.advance(ms=DAY)
        for fire in c.events():
            c.ack(timer=fire["id"], ok=False)
        assert len(warnings(c)) == (failures >= 3)
    assert "timers a, b, c, d, e and 2 more have failed" in warnings(c)[0]
    assert dev.log().count("a: has failed 3 times in a row") == 1
    for name in names[1:]:
        c.cancel(timer=name)
    assert "The timer a has failed 5 times in a row" in warnings(dev.restart())[0]


def test_since_ms_keeps_the_failures_unless_it_is_beyond_the_cursor(c):
    c.register(name="t", every_ms=HOUR, hold=True)
    c.advance(ms=HOUR)
    serve(c)
    c.ack(timer="t", ok=False, release=True)
    has(c.serve(timer="t", since_ms=0), state="retrying", failing=1, due_in_ms=SEC)
    has(c.serve(timer="t", since_ms=HOUR), state="waiting", failing=0, due_in_ms=HOUR)


@pytest.mark.parametrize("transient", [False, True])
def test_a_job_that_hangs_is_warned_of(dev, c, transient):
    c.register(name="t", every_ms=HOUR, transient=transient)
    c.serve(timer="t")
    dev.run_for(HOUR)
    dev.run_for(HOUR)
    assert warnings(c) == []
    for _ in range(2):
        dev.run_for((7 * DAY - HOUR) // 2)
    assert dev.log().count("t: has been running for") == 1 and "been running for 7d" in warnings(c)[0]
    assert c.show(timer="t")["running_ms"] == 7 * DAY
    assert "7d ago" in dev.ctl("list") and "State: running for 7d" in dev.ctl("show", "t")
    c.ack(timer="t", code=0)
    assert c.show(timer="t")["last"] == dict(ok=True, code=0, interrupted=False, ago_ms=0, took_ms=7 * DAY)


def test_a_gap_that_is_credited_late_is_not_running_time(dev, c):
    c.register(name="t", every_ms=SEC, hold=True)
    c = dev.power_cut(DAY, reads=None)
    c.advance(ms=SEC)
    serve(c)
    dev.run_for(SEC)
    assert c.show(timer="t")["running_ms"] == SEC and warnings(c) == []


def test_a_one_shot_that_gives_up_ends(dev, c):
    c.register(name="t", after_ms=0, retries=0, hold=True)
    watcher = dev.watcher()
    serve(c)
    c.ack(timer="t", ok=False)
    assert [event["event"] for event in c.events()] == ["expired", "removed"]
    assert [event["event"] for event in watcher.events()] == ["fire", "expired"]

    c.register(name="t", after_ms=0, retries=0, hold=True)
    serve(c)
    assert dev.power_cut(0).names() == [] and "so it has ended" in dev.log()


def test_an_attempt_is_on_disk_before_it_is_sent(dev):
    c = dev.with_faults().start()
    c.register(name="t", after_ms=0, retries=0, hold=True)
    handler, watcher = dev.connect(), dev.watcher()
    dev.fault("slow")
    handler.serve(timer="t")
    dev.until_timer("t", state="running")
    handler.refused("wrong_state", "ack", timer="t")
    handler.close()
    dev.until_timer("t", state="due", failing=0)
    watcher.status()
    assert watcher.seen == []

    dev.fault("slow", None)
    dev.fault("sync", errno.EIO)
    assert len(serve(c)) == 1


def test_more_counted_attempts_than_can_wait_for_the_disk(dev, c):
    count = 1500
    c.many(request("register", name=f"t{i}", every_ms=HOUR, retries=0, payload="x" * 500) for i in range(count))
    c.many(request("serve", timer=i + 1) for i in range(count))
    c.advance(ms=HOUR)
    assert sorted(fire["id"] for fire in c.events()) == list(range(1, count + 1))


def test_retries_are_refused_for_slots_under_a_minute_apart(dev, c):
    assert "a minute apart" in c.refused("bad_params", "register", name="t", every_ms=MIN - 1, retries=0)
    c.register(name="t", every_ms=MIN, retries=0)
    c.refused("bad_params", "register", name="t", every_ms=SEC)
    dev.ctl("register", "t", "--every", "1s", "--retries", "unlimited")
    has(c.show(timer="t"), retries=None)
    c.refused("bad_params", "ack", timer="t", code=256)
    assert "failure" in c.refused("bad_params", "ack", timer="t", ok=True, interrupted=True)


def test_run_reports_the_status_and_an_interruption(dev, c):
    dev.ctl("run", "t", "--after", "0", "--once", "--", "sh", "-c", "exit 7", status=7)
    has(c.show(timer="t")["last"], ok=False, code=7, interrupted=False)
    c.trigger(timer="t")
    child = dev.spawn("noshctl", "run", "t", "--", "sh", "-c", "echo; exec sleep 1000")
    child.stdout.readline()
    child.send_signal(signal.SIGTERM)
    child.wait()
    until(lambda: c.show(timer="t")["last"]["interrupted"])
    has(c.show(timer="t")["last"], code=143)


def test_a_one_minute_job_is_saved_once_a_minute(dev, c):
    c.register(name="t", every_ms=MIN, hold=True)
    saves = c.status()["store"]["saves"]
    for _ in range(10):
        dev.run_for(MIN)
        serve(c)
        c.ack(timer="t", release=True)
    assert c.status()["store"]["saves"] == saves + 11
    assert dev.power_cut(HOUR).show(timer="t")["age_ms"] == HOUR + 10 * MIN


def test_a_fast_timer_that_fails_after_a_boot_is_not_saved_at_each_slot(dev, c):
    c.register(name="t", every_ms=100, hold=True)
    c = dev.power_cut(MIN)
    serve(c)
    before = c.status()["store"]["saves"]
    for _ in range(30):
        c.ack(timer="t", ok=False)
        c.advance(ms=100)
        c.one(event="fire")
    assert c.status()["store"]["saves"] <= before + 2
