"""systemd's protocols, against stand-in sockets. tests/vm has the real thing."""

import fcntl
import os
import queue
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import HOUR, PATIENCE, SEC, has, request, until


def datagram_socket(path):
    receiver = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    receiver.bind(str(path))
    receiver.settimeout(PATIENCE)
    return receiver


@pytest.fixture
def journal(dev):
    """Returns the next entry with a given NOSH_EVENT."""
    (dev.dir / "log").touch()
    stream = (dev.dir / "log").stat()
    dev.with_faults().daemon_env["JOURNAL_STREAM"] = f"{stream.st_dev}:{stream.st_ino}"

    def next_entry(*events):
        while True:
            entry = dict(line.split("=", 1) for line in receiver.recv(4096).decode().splitlines())
            if entry["NOSH_EVENT"] in events:
                return entry

    with datagram_socket(dev.faults / "journal") as receiver:
        yield next_entry


def test_a_fire_has_its_fields(dev, journal):
    c = dev.start()
    c.register(name="heat", every_ms=7 * SEC)
    c.advance(ms=10 * HOUR, off=True)
    entry = journal("fire")
    has(entry, NOSH_TIMER="heat", NOSH_DT_MS="36000000", NOSH_LATE_US="6000000", NOSH_CATCHUP="1",
        MESSAGE="heat: catch-up fire, dt 10h, 5141 slots skipped", PRIORITY="6")
    assert len(entry["MESSAGE_ID"]) == 32 and dev.log() == ""


def test_a_stalled_journal_drops_and_counts(dev, journal):
    c = dev.start()
    c.register(name="t", every_ms=SEC)
    c.many([request("advance", ms=SEC)] * 3000)
    dev.until_asleep()
    lost, logged = c.status()["counters"]["lost_log_lines"], 0
    while (entry := journal("fire", "log_dropped"))["NOSH_EVENT"] == "fire":
        logged += 1
    assert logged + lost == 3000 and f"Dropped {lost} log lines" in entry["MESSAGE"]
    assert f"{lost} log lines" in dev.ctl()


def test_standard_error_that_is_not_read_and_then_closed(dev):
    reader, writer = os.pipe()
    c = dev.start(stderr=writer)
    c.many(request("register", name=f"t{i}".ljust(64, "x"), every_ms=SEC) for i in range(100))
    c.many([request("advance", ms=SEC)] * 100)
    assert c.status()["counters"]["lost_log_lines"] > 0
    assert not fcntl.fcntl(writer, fcntl.F_GETFL) & os.O_NONBLOCK
    os.close(reader)
    os.close(writer)
    c.advance(ms=SEC)
    dev.until_asleep()


def test_readiness_status_and_the_watchdog(dev):
    def listen():  # all the time, as systemd does: a full socket would block the daemon
        for message in iter(lambda: receiver.recv(4096).decode(), "STOPPING=1"):
            messages.put(message)

    def expect(message):
        until(lambda: messages.get(timeout=PATIENCE) == message)

    dev.daemon_env = {"NOTIFY_SOCKET": str(dev.dir / "notify"), "WATCHDOG_USEC": "100000"}
    messages = queue.Queue()
    with ThreadPoolExecutor() as pool, datagram_socket(dev.dir / "notify") as receiver:
        listener = pool.submit(listen)
        c = dev.start()
        expect("READY=1")
        c.register(name="t", every_ms=SEC)
        c.advance(ms=HOUR, off=True)
        expect("STATUS=1 timer; RTC ok; power-off gap measured, 1h credited")
        for _ in range(3):
            expect("WATCHDOG=1")
        dev.signal(signal.SIGHUP)
        expect("RELOADING=1")
        expect("READY=1")
        dev.stop()
        listener.result()


def test_an_inherited_socket_is_used_and_left_in_place(dev):
    dev.wrapper = ["systemd-socket-activate", "--listen", dev.socket, "-E", "ASAN_OPTIONS"]
    c = dev.start()
    c.register(name="t", after_ms=0, hold=True)
    until((dev.dir / "due/t").exists)
    dev.stop()
    assert dev.socket.exists()
