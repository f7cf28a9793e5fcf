"""Held timers, their handlers, and the bus."""

import socket

import pytest
from harness import DAY, HOUR, SEC, has, request, until


@pytest.fixture
def h(dev, c):
    """The handler of `t`, every hour, whose first fire is in flight."""
    handler = dev.connect()
    handler.register(name="t", every_ms=HOUR)
    has(handler.serve(timer="t"), hold=True, served=True)
    c.advance(ms=HOUR)
    handler.one(event="fire", dt_ms=HOUR, attempt=1)
    return handler


def test_one_fire_is_in_flight(c, h):
    c.advance(ms=3 * HOUR)
    assert h.events() == []
    has(c.show(timer="t"), state="running", due_in_ms=0, owed_ms=4 * HOUR, fires=0)
    c.refused("busy", "serve", timer="t")
    c.refused("wrong_state", "ack", timer="t")
    h.refused("wrong_state", "serve", timer="t", since_ms=0)
    h.ack(timer="t")
    h.one(dt_ms=3 * HOUR, skipped=2)
    h.ack(timer=1, release=True)
    h.refused("wrong_state", "ack", timer="t")
    has(c.show(timer="t"), served=False, hold=True, fires=2, skipped=2)


def test_retries_back_off_but_not_past_a_slot(c, h):
    age_ms = HOUR
    for attempt in range(2, 14):
        h.ack(timer="t", ok=False)
        wait_ms = min(SEC << (attempt - 2), 2 * HOUR - age_ms)
        has(c.show(timer="t"), state="retrying", due_in_ms=wait_ms)
        c.advance(ms=wait_ms)
        age_ms += wait_ms
        h.one(attempt=attempt, dt_ms=age_ms, age_ms=age_ms)
    assert age_ms == 2 * HOUR
    has(c.status()["counters"], failed=12, fires=0)


@pytest.mark.parametrize("half", [False, True])
def test_leaving_mid_fire_is_a_failure(dev, c, h, half):
    h.watch()
    h.socket.shutdown(socket.SHUT_WR if half else socket.SHUT_RDWR)
    dev.until_timer("t", state="retrying", served=False, failed=1)
    c.serve(timer="t")
    c.advance(ms=SEC)
    c.one(attempt=2, dt_ms=HOUR + SEC)
    if half:
        has(h.event(), attempt=2)


def test_the_deadline_binds_a_retry(c, h):
    c.register(name="t", every_ms=HOUR, deadline_ms=2 * SEC)
    for delay_ms, event in (SEC, "fire"), (2 * SEC, "expired"):
        h.ack(timer="t", ok=False)
        c.advance(ms=delay_ms)
        h.one(event=event)


def test_a_deadline_is_judged_at_serve(c):
    c.register(name="t", after_ms=SEC, deadline_ms=SEC, hold=True)
    c.advance(ms=DAY)
    has(c.serve(timer="t"), state="due", dropped=0)
    assert [event["event"] for event in c.events()] == ["expired", "removed"]


@pytest.mark.parametrize("since_ms, due_in_ms, dt_ms", [(500, 0, 4500), (4200, 0, 800), (9300, 700, 700)])
def test_since_ms_becomes_the_cursor(c, since_ms, due_in_ms, dt_ms):
    c.register(name="t", every_ms=SEC)
    c.advance(ms=3 * SEC)
    c.register(name="t", every_ms=SEC, hold=True)
    c.advance(ms=2 * SEC)
    has(c.serve(timer="t", since_ms=since_ms), due_in_ms=due_in_ms)
    c.advance(ms=due_in_ms)
    c.one(dt_ms=dt_ms)
    c.register(name="once", after_ms=1)
    c.refused("bad_params", "serve", timer="once", since_ms=0)


def test_the_due_file_exists_just_while_a_handler_is_needed(dev, c):
    due = dev.dir / "due" / "t"
    c.register(name="t", every_ms=SEC, hold=True)

    def exists_after(method, **params):
        c.call(method, **params)
        c.advance(ms=0)
        return due.exists()

    assert not exists_after("advance", ms=999) and exists_after("advance", ms=1)
    assert not exists_after("pause", timer="t") and exists_after("resume", timer="t")
    assert not exists_after("register", name="t", every_ms=DAY) and exists_after("trigger", timer="t")
    assert not exists_after("serve", timer="t")
    assert not exists_after("ack", timer="t", ok=False, release=True)
    assert exists_after("advance", ms=SEC) and due.stat().st_size == 0
    dev.stop()
    assert not due.exists()
    (due.parent / "stale").touch()
    (due.parent / "notes").write_text("not the daemon's")
    c = dev.start()
    assert exists_after("status") and not exists_after("cancel", timer="t")
    assert [path.name for path in due.parent.iterdir()] == ["notes"]


def test_an_unserved_timer_costs_no_wake_ups(dev):
    dev.simulate = False
    c = dev.start()
    c.register(name="t", every_ms=1, hold=True)
    until((dev.dir / "due/t").exists)
    before = c.status()["counters"]["wakeups"]
    until(lambda: c.show(timer="t")["owed_ms"] > 100)
    assert c.status()["counters"]["wakeups"] <= before + 1


@pytest.mark.parametrize("method, params", [
    ("cancel", dict(timer="t")), ("register", dict(name="t", every_ms=5, replace=True)),
])
def test_a_handler_hears_of_a_removal(dev, c, h, method, params):
    waiter = dev.connect()
    waiter.write(request("trigger", timer="t", wait=True))
    h.watch()
    waiter.write(request("publish", topic="ran"))
    has(h.event(), topic="ran")
    c.call(method, **params)
    h.one(event="removed", id=1, name="t")
    has(waiter.result(), ok=False, id=1)


@pytest.mark.parametrize("ok", [True, False])
def test_trigger_waits_for_the_fire_after_the_one_in_flight(h, ok):
    h.write(request("trigger", 1, timer="t", wait=True), request("ack", 2, timer="t"))
    has(h.event(), dt_ms=0)
    h.write(request("ack", 3, timer="t", ok=ok))
    replies = [h.reply() for _ in range(3)]
    assert [reply["id"] for reply in replies] == [1, 2, 3] and replies[0]["result"]["ok"] == ok


def test_trigger_and_then_serve_on_one_connection(c):
    c.register(name="t", every_ms=HOUR, hold=True)
    c.write(request("trigger", timer="t", wait=True), request("serve", timer="t"))
    has(c.event(), event="fire")
    c.write(request("ack", None, timer="t"))
    assert c.result()["ok"] and c.result()["served"]


def test_serve_is_answered_before_the_first_fire(c):
    c.register(name="t", every_ms=SEC, hold=True)
    c.advance(ms=SEC)
    c.write(request("register", 1, name="other", after_ms=DAY), request("serve", 2, timer="t"))
    assert [c.read().get("id") for _ in range(3)] == [1, 2, None]


def test_a_handler_that_does_not_read_loses_nothing(dev, c):
    handler, count = dev.connect(), 3000
    handler.many(request("register", name=f"t{i}", every_ms=HOUR, payload="x" * 500)
                 for i in range(count))
    handler.many(request("serve", timer=i + 1) for i in range(count))
    c.advance(ms=HOUR)
    c.advance(ms=SEC)
    fires = handler.events()
    assert [fire["id"] for fire in fires] == list(range(1, count + 1))
    assert (fires[0]["dt_ms"], fires[-1]["dt_ms"]) == (HOUR, HOUR + SEC)


def test_each_connection_gets_one_copy(dev, c, h):
    watcher, other = dev.watcher("t"), dev.watcher("x*")
    for client in (h, watcher):
        client.watch(match="?")
        client.watch(match="[s-u]")
    h.ack(timer="t")
    c.advance(ms=HOUR)
    assert h.one() == watcher.one() and other.events() == []


def test_a_message_reaches_each_watcher_of_its_topic(dev, c):
    first, gone, last = dev.watcher("a.*"), dev.watcher(), dev.watcher()
    gone.close()
    until(lambda: c.status()["clients"] == 3)
    assert c.publish(topic="a.b", data={"x": "\x1b"}) == {"receivers": 2}
    assert c.publish(topic="b") == {"receivers": 1}
    first.one(event="message", topic="a.b", data={"x": "\x1b"}, uid=dev.dir.stat().st_uid)
    assert [event["data"] for event in last.events()] == [{"x": "\x1b"}, None]


def test_watchers_are_served_in_order_of_subscription(dev):
    dev.with_faults().start()
    connected_first, publisher = dev.connect(), dev.connect()
    publisher.watch()
    connected_first.watch()
    dev.fault("trace", "")
    publisher.publish(topic="a")
    dev.c.status()
    sends = (dev.faults / "trace").read_text().split("send ")
    assert ["receivers" in send for send in sends if "topic" in send] == [True, False]


def test_a_seventeenth_pattern_is_refused(c):
    for number in [*range(16), 0]:
        c.watch(match=f"p{number}")
    assert "16" in c.refused("full", "watch", match="more")


def test_serves_that_wait_do_not_keep_cancelled_timers(dev):
    c = dev.start("MaxTimers=4")
    c.register(name="stuck", every_ms=HOUR, hold=True)
    other = dev.watcher("done")
    c.write(request("trigger", timer="stuck", wait=True), *[
        request("register", None, name="t", every_ms=HOUR, transient=True),
        request("serve", timer="t"), request("cancel", None, timer="t"),
    ] * 300, request("publish", None, topic="done"))
    has(other.event(), topic="done")
    has(other.register(name="t", every_ms=HOUR), id=302)


@pytest.mark.parametrize("count, answered", [(300, True), (500, False)])
def test_a_handler_that_waits_for_its_own_triggers_never_hangs(c, count, answered):
    c.many(request("register", name=f"t{i}", every_ms=HOUR) for i in range(count))
    c.many(request("serve", timer=i + 1) for i in range(count))
    c.write(*(request("trigger", timer=i + 1, wait=True) for i in range(count)))
    if answered:
        c.write(*(request("ack", None, timer=c.event()["id"]) for _ in range(count)))
        assert all(c.result()["ok"] for _ in range(count))
    else:
        assert "behind a trigger" in c.reply()["error"]["message"] and c.read() is None


def test_a_fire_in_flight_at_a_restart_is_dropped_past_its_deadline(dev, c):
    c.register(name="t", after_ms=HOUR, deadline_ms=SEC)
    c.serve(timer="t")
    c.advance(ms=HOUR - SEC)
    c.advance(ms=SEC)
    c.one(event="fire")
    c = dev.restart()
    c.advance(ms=HOUR)
    c.serve(timer="t")
    assert [event["event"] for event in c.events()] == ["expired", "removed"]


def test_only_a_watcher_that_asks_hears_that_a_held_timer_has_changed(dev, c):
    plain, curious = dev.watcher(), dev.connect()
    c.register(name="t", every_ms=HOUR, hold=True)
    c.register(name="other", every_ms=HOUR, hold=True)
    curious.watch(match="t", changes=True)
    c.pause(timer="other")
    c.pause(timer="t")
    assert {(event["event"], event["name"]) for event in curious.events()} == {("changed", "t")}
    assert plain.events() == []
