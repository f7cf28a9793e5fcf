"""Disks that are slow, full or failing, and state files that are damaged or not ours."""

import errno
import os
import resource
import signal
import socket
import struct
import zlib

import pytest
from harness import DAY, HOUR, MIN, SEC, has, request, until


def register_some(client, count):
    client.many(request("register", name=f"t{i}", every_ms=HOUR) for i in range(count))


def test_writes_follow_changes(c):
    register_some(c, 1000)
    before = c.status()["store"]
    assert before["saves"] < 500
    register_some(c, 1000)
    c.resume(timer="t1")
    assert c.status()["store"] == before
    for i in range(200):
        c.pause(timer=f"t{i}")
    assert c.status()["store"]["bytes_written"] - before["bytes_written"] < 200 * 600


def test_an_empty_table_is_not_saved(c):
    c.advance(ms=DAY)
    has(c.status()["store"], saves=0, bytes_written=0)


def test_a_slow_disk_holds_back_replies_but_not_fires(dev):
    dev.simulate = False
    c = dev.with_faults().start()
    c.register(name="tick", every_ms=5)
    c.watch()
    dev.fault("slow")
    c.write(*(request("register", i, name=f"t{i}", after_ms=0) for i in range(600)))
    assert {c.event()["name"] for _ in range(40)} == {"tick"}
    dev.until_asleep()
    dev.fault("slow", None)
    assert [c.reply()["id"] for _ in range(600)] == list(range(600))


def test_what_waits_for_a_slow_disk(dev):
    c = dev.with_faults().start()
    c.register(name="held", every_ms=SEC, hold=True)
    c.register(name="plain", every_ms=DAY)
    c.advance(ms=HOUR, off=True)
    clients = [dev.watcher("mark") for _ in range(4)]
    clients[0].serve(timer="held")
    clients[0].one(catchup=True)
    dev.fault("slow")
    register = request("register", name="new", every_ms=DAY)
    lines = [request("ack", timer="held"), request("serve", timer="plain"), register, register]
    for client, line in zip(clients, lines):
        client.write(line, request("publish", None, topic="mark"))
    for client in clients:
        assert [client.event()["topic"] for _ in clients] == ["mark"] * 4
    dev.fault("slow", None)
    assert all("result" in client.reply() for client in clients)


@pytest.mark.parametrize("fault, error, aio", [
    ("write", errno.ENOSPC, True), ("write", errno.EROFS, True), ("sync", errno.EIO, True),
    ("sync", errno.EIO, False),
])
def test_a_failing_disk_refuses_changes_and_recovers(dev, fault, error, aio):
    if not aio:
        dev.fault("no-aio", errno.ENOSYS)
    c = dev.with_faults().start()
    register_some(c, 5)
    c.pause(timer="t4")
    c.serve(timer="t0")
    c.advance(ms=MIN)
    c.watch()
    before = c.list()

    dev.fault(fault, error)
    changes = [
        request("register", name="new", after_ms=0), request("cancel", timer="t0"),
        request("register", name="t0", after_ms=0, transient=True), request("pause", timer="t1"),
        request("register", name="t2", every_ms=5, payload="new", hold=True),
        request("register", name="t3", after_ms=0, replace=True), request("resume", timer="t4"),
    ]
    for _ in range(2):
        c.write(*changes)
        for _ in changes:
            reply = c.reply()["error"]
            assert reply["code"] == 6 and os.strerror(error) in reply["message"]
        assert c.list() == before and c.events() == []
    assert not c.status()["store"]["ok"] and "cannot be saved" in c.status()["warnings"][0]
    assert "FAILING" in dev.ctl()

    c.serve(timer="t1")
    c.advance(ms=HOUR)
    assert [fire["name"] for fire in c.events()] == ["t0", "t1", "t2", "t3"]
    c.ack(timer="t0")
    dev.fault(fault, None)
    c.advance(ms=5 * SEC)
    assert c.status()["store"]["ok"] and "saved again" in dev.log()
    c = dev.power_cut(0)
    assert c.names() == [f"t{i}" for i in range(5)]
    has(c.show(timer="t0"), fires=1)
    has(c.show(timer="t1"), hold=True)


@pytest.mark.parametrize("fault", ["open", "write", "sync", "rename", "sync-directory"])
def test_starting_on_a_disk_that_fails(dev, c, fault):
    register_some(c, 2)
    dev.with_faults().fault(fault, errno.EROFS)
    c = dev.power_cut(HOUR)
    has(c.show(timer="t0"), fires=1)
    c.refused("storage", "cancel", timer="t0")
    dev.fault(fault, None)
    c.cancel(timer="t1")
    assert dev.power_cut(0).names() == ["t0"]


def test_a_refused_change_does_not_come_back(dev):
    c = dev.with_faults().start()
    register_some(c, 1)
    dev.fault("sync", errno.EIO)
    c.refused("storage", "register", name="refused", every_ms=HOUR)
    dev.stop(status=1)
    assert "without saving" in dev.log()
    dev.fault("sync", None)
    assert dev.start().names() == ["t0"]


def test_an_ack_counts_while_a_cancel_is_in_doubt(dev):
    c = dev.with_faults().start()
    register_some(c, 1)
    c.serve(timer="t0")
    c.advance(ms=HOUR)
    c.watch(match="mark")
    c.one(name="t0")
    dev.fault("slow")
    dev.fault("sync", errno.EIO)
    c.write(request("cancel", timer="t0"), request("ack", timer="t0"),
            request("publish", None, topic="mark"))
    has(c.event(), topic="mark")
    dev.fault("slow", None)
    assert "error" in c.reply() and c.result() == {}
    has(c.show(timer="t0"), fires=1, state="waiting", served=True)


def fail_slowly(dev, client, lines, meanwhile):
    """The lines are taken, then `meanwhile` happens, and only then does their save fail."""
    marks = dev.watcher("mark")
    dev.fault("slow")
    dev.fault("sync", errno.EIO)
    client.write(*lines, request("publish", None, topic="mark"))
    marks.event()
    meanwhile()
    dev.fault("slow", None)
    assert client.reply()["error"]["code"] == 6
    dev.fault("sync", None)
    dev.c.advance(ms=0)


@pytest.mark.parametrize("change", [
    request("pause", timer="t"), request("register", name="t", every_ms=MIN, max_gap_ms=0),
], ids=["pause", "max_gap"])
def test_a_refused_change_leaves_a_timers_share_of_a_gap(dev, change):
    def rtc_appears():
        dev.set_rtc()
        until(lambda: c.status()["gap"]["state"] == "measured")

    dev.with_faults().start().register(name="t", every_ms=MIN, max_gap_ms=HOUR, hold=True)
    c = dev.power_cut(10 * HOUR, reads=None)
    fail_slowly(dev, dev.connect(), [change], rtc_appears)
    c.serve(timer="t")
    c.one(dt_ms=HOUR, catchup=True)


def test_a_refused_update_keeps_a_hold_and_the_due_time(dev):
    c = dev.with_faults().start()
    c.register(name="t", every_ms=MIN, deadline_ms=1)
    c.advance(ms=MIN + SEC)
    other = dev.connect()
    lines = [request("register", name="t", every_ms=SEC), request("serve", timer="t")]
    fail_slowly(dev, other, lines, lambda: other.socket.shutdown(socket.SHUT_WR) or dev.until_timer("t", served=False))
    has(c.show(timer="t"), hold=True, every_ms=MIN, due_in_ms=59 * SEC, dropped=1)


def test_a_change_refused_after_the_rename_is_written_over(dev):
    register_some(dev.with_faults().start(), 1)
    dev.fault("sync-directory", errno.EIO)
    dev.power_cut(0).refused("storage", "cancel", timer="t0")
    dev.c.advance(ms=0)
    dev.fault("sync-directory", None)
    assert dev.power_cut(0).names() == ["t0"]


def test_damaged_removals_in_a_full_table(dev):
    c = dev.start("MaxTimers=2")
    for i in range(4):
        c.register(name=f"t{i}", every_ms=HOUR)
        if i < 2:
            c.cancel(timer=f"t{i}")
    dev.stop()
    dev.state.write_bytes(dev.state.read_bytes().replace(b"\xffN\x02R", b"????"))
    assert dev.start().names() == dev.restart().names() == ["t0", "t1", "t2", "t3"]


def test_a_real_limit_on_the_file(dev, c):
    register_some(c, 3)
    resource.prlimit(dev.process.pid, resource.RLIMIT_FSIZE, (100, resource.RLIM_INFINITY))
    c.refused("storage", "cancel", timer="t0")
    resource.prlimit(dev.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    c.cancel(timer="t1")
    assert dev.power_cut(0).names() == ["t0", "t2"]


def flip(data, at):
    return data[:at] + bytes([data[at] ^ 4]) + data[at + 1:]


@pytest.mark.parametrize("damage, kept", [
    (lambda data: b"", 0),
    (lambda data: b"not a state file\n" * 99, 0),
    (lambda data: data[:data.index(b"t7")], 7),
    (lambda data: flip(data, data.index(b"t3")), 9),
    (lambda data: flip(data, 0), 10),
], ids=["empty", "garbage", "truncated", "timer", "opening"])
def test_damage_never_stops_start_up(dev, c, damage, kept):
    register_some(c, 10)
    dev.stop()
    dev.start().advance(ms=0)
    dev.kill()
    damaged = damage(dev.state.read_bytes())
    dev.state.write_bytes(damaged)
    c = dev.start()
    status = c.status()
    assert status["timers"] == kept and status["store"]["damaged"]
    assert "state.damaged.1" in status["warnings"][0] and "was damaged" in dev.log()
    status = dev.restart().status()
    assert status["timers"] == kept and not status["store"]["damaged"]
    assert dev.state.with_suffix(".damaged.1").read_bytes() == damaged


def test_a_read_error_at_the_end_is_not_taken_for_a_torn_write(dev, c):
    for i in range(60):
        c.register(name=f"t{i}", every_ms=HOUR)
    dev.with_faults().fault("read", errno.EIO)
    status = dev.restart().status()
    assert status["store"]["damaged"] and 0 < status["timers"] < 60
    dev.stop()
    dev.fault("read", None)
    dev.state.with_suffix(".damaged.1").replace(dev.state)
    assert len(dev.start().names()) == 60


def test_a_torn_tail_is_normal(dev, c):
    register_some(c, 2)
    dev.stop()
    dev.state.write_bytes(dev.state.read_bytes() + b"\xffN\x01T\x30\x00half")
    has(dev.start().status(), timers=2, warnings=[])
    assert "normal after a power cut" in dev.log()


def test_state_that_is_refused_stays_untouched(dev, c):
    register_some(c, 3)
    dev.stop()
    saved = dev.state.read_bytes()
    dev.settings.write_text("MaxTimers=2")
    assert "3 timers, but MaxTimers is 2" in dev.refuses_to_start()
    assert dev.state.read_bytes() == saved

    frame = b"\xffN\x03X\x03\x00new"
    newer = frame + struct.pack("<I", zlib.crc32(frame))
    dev.state.write_bytes(newer)
    assert "format 3" in dev.refuses_to_start()
    assert dev.state.read_bytes() == newer and sorted(os.listdir(dev.state.parent)) == ["history.csv", "state"]


def test_max_timers_can_be_lowered_to_what_is_left(dev, c):
    register_some(c, 500)
    c.many(request("cancel", timer=f"t{i}") for i in range(1, 500))
    assert dev.restart("MaxTimers=1").names() == ["t0"]


def test_one_daemon_to_a_directory_and_to_a_socket(dev, c):
    c.register(name="t", after_ms=0, hold=True)
    assert "Another nosh-sched" in dev.refuses_to_start("--socket", dev.dir / "other")
    assert "Another daemon" in dev.refuses_to_start("--state-dir", dev.dir / "other")
    assert (dev.dir / "due/t").exists() and dev.connect().names() == ["t"]
    dev.kill()
    assert "not a socket" in dev.refuses_to_start("--socket", dev.settings)
    assert dev.socket.exists() and dev.start().names() == ["t"]


def test_sigterm_saves_every_cursor_and_answers(dev):
    c = dev.with_faults().start()
    c.register(name="t", every_ms=SEC)
    c.advance(ms=3 * SEC)
    dev.fault("slow")
    c.write(request("register", name="last", every_ms=SEC))
    until(lambda: dev.connect().status()["timers"] == 2)
    dev.signal(signal.SIGTERM)
    dev.fault("slow", None)
    has(c.result(), name="last")
    dev.stop()
    assert not dev.socket.exists()
    has(dev.start().show(timer="t"), age_ms=3 * SEC, owed_ms=0, fires=1)


def test_fields_of_a_later_release_are_passed_over(dev, c):
    c.register(name="t", every_ms=DAY)
    dev.stop()
    old, new = dev.state.read_bytes().rstrip(b"\0") + bytes(4), b""
    while old.startswith(b"\xffN"):
        length, = struct.unpack("<H", old[4:6])
        body = old[6:6 + length] + bytes([0xd0, 0x0f, 2, 0xd2, 0x0f, 4]) + b"hi"  # tags 1000 and 1001
        frame = old[:4] + struct.pack("<H", len(body)) + body
        old, new = old[10 + length:], new + frame + struct.pack("<I", zlib.crc32(frame))
    dev.state.write_bytes(new)
    assert dev.start().names() == ["t"] and not dev.c.status()["store"]["damaged"]


def test_syncs_that_have_to_block_are_told_of(dev, c):
    c.register(name="t", every_ms=DAY)
    assert not c.status()["store"]["blocking"]
    dev.with_faults().fault("no-aio", errno.ENOSYS)
    c = dev.restart()
    for name in "ab":
        c.register(name=name, every_ms=DAY)
    status = c.status()
    assert status["store"]["blocking"] and "Function not implemented" in status["warnings"][0]
    assert dev.log().count("had to wait for the disk") == 1 and "Storage: blocking" in dev.ctl()


@pytest.mark.parametrize("error", [None, errno.EIO], ids=["saved", "taken back"])
def test_a_transient_timer_that_replaces_a_saved_one_is_changed_while_the_clock_steps(dev, error):
    dev.date = "2027-05-01 12:00"
    c, stepper = dev.with_faults().start(), dev.connect()
    c.register(name="t", at="05:00")
    dev.fault("slow")
    c.write(request("register", name="t", at="06:00", replace=True, transient=True),
            request("register", name="t", at="07:00", transient=True))
    until(lambda: stepper.show(timer="t")["at"] == "07:00")
    later = stepper.status()["unix_ms"] + HOUR
    stepper.write(request("set_date", unix_ms=later))
    until(lambda: dev.connect().status()["unix_ms"] == later)
    dev.fault("sync", error or 0)
    dev.fault("slow", None)
    assert ["error" in c.reply() for _ in range(2)] == [bool(error)] * 2
    has(c.show(timer="t"), at="05:00" if error else "07:00", transient=not error)


@pytest.mark.parametrize("error", [None, errno.EIO], ids=["saved", "taken back"])
def test_an_old_trigger_lapses_only_once_its_timer_has_been_saved_as_continuous(dev, error):
    dev.date = "2027-05-01 12:00"
    c = dev.with_faults().start()
    c.register(name="t", at="05:00", hold=True)
    c.trigger(timer="t")
    c.advance(ms=HOUR)
    dev.fault("sync", error or 0)
    c.write(request("register", name="t", at="05:00", until="+20min"))
    assert ("error" in c.reply()) == bool(error)
    c.serve(timer="t")
    assert [event["triggered"] for event in c.events()] == [True] * bool(error)
