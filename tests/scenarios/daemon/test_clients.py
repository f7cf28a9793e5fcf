"""Clients that stall, flood or vanish, and the daemon's memory and descriptors meanwhile."""

import contextlib
import os
import random
import resource
import signal
import socket
import struct
import threading

import pytest
from harness import BUILD, DAY, HOUR, LONG, SEC, SEED, has, needs_root, request, until


def descriptors(dev):
    return len(os.listdir(f"/proc/{dev.process.pid}/fd"))


def write_until_blocked(dev, client, line):
    """Returns how many bytes the daemon took before it stopped reading."""
    client.socket.setblocking(False)
    sent, before = 0, -1
    while sent != before:
        before = sent
        dev.c.status()
        dev.until_asleep()
        with contextlib.suppress(BlockingIOError):
            sent += client.socket.send((line * 500)[sent % len(line):])
        assert sent < 10_000_000
    client.socket.settimeout(100)
    return sent


def test_one_byte_at_a_time(dev, c):
    slow = dev.connect()
    for byte in request("register", name="t", every_ms=SEC):
        has(c.status(), timers=0)
        slow.write(bytes([byte]))
    has(slow.result(), name="t")


def test_a_flood_that_is_not_read_is_held_back_and_not_lost(dev, c):
    flooder, line = dev.connect(), request("status")
    sent = write_until_blocked(dev, flooder, line)
    for _ in range(sent // len(line)):
        assert "timers" in flooder.result()


def test_a_flood_behind_a_trigger_that_never_ends(dev, c):
    c.register(name="t", every_ms=SEC, hold=True)
    flooder = dev.connect()
    flooder.write(request("trigger", timer="t", wait=True))
    write_until_blocked(dev, flooder, request("show", timer="t"))
    flooder.close()
    until(lambda: c.status()["clients"] == 1)


def test_fires_go_on_during_a_flood(dev):
    dev.simulate = False
    c, done = dev.start(), threading.Event()
    c.watch(match="t")
    c.register(name="t", every_ms=2)

    def flood(client):
        while not done.is_set():
            client.write(request("list", None) * 2000)

    threads = [threading.Thread(target=flood, args=[dev.connect()]) for _ in range(4)]
    for thread in threads:
        thread.start()
    try:
        fires = [c.event() for _ in range(200)]
        has(dev.connect().status(), timers=1)
    finally:
        done.set()
        for thread in threads:
            thread.join()
    assert sum(fire["dt_ms"] for fire in fires) == fires[-1]["age_ms"]


def test_a_disconnect_at_every_byte(dev, c):
    c.register(name="held", every_ms=1, hold=True)
    baseline = descriptors(dev)
    session = b"".join([
        request("watch"), request("register", name="mine", every_ms=1, transient=True),
        request("serve", timer="held"), request("trigger", timer="held", wait=True),
        request("register", name="saved", every_ms=DAY, replace=True), request("ack", timer="held"),
    ])
    for cut in range(len(session) + 1):
        client = dev.connect()
        client.write(session[:cut])
        if cut % 2:
            client.socket.shutdown(socket.SHUT_WR)
            c.advance(ms=1)
        client.close()
        until(lambda: c.status()["clients"] == 1)
    assert c.names() == ["held", "saved"] and not c.show(timer="held")["served"]
    assert descriptors(dev) == baseline


@needs_root
def test_a_storm_of_connections_is_refused_past_the_limit(dev):
    c = dev.start("MaxClients=8")
    storm = [dev.connect(uid=1000 + i) for i in range(300)]
    for client in storm[8:]:
        assert "MaxClients" in client.read()["error"]["message"] and client.read() is None
    storm[0].close()
    until(lambda: c.status()["clients"] == 8)
    has(dev.connect(uid=1000).status(), clients=9)


def test_running_out_of_descriptors_does_no_harm(dev, c):
    c.register(name="t", after_ms=SEC, hold=True)
    _, hard = resource.prlimit(dev.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(dev.process.pid, resource.RLIMIT_NOFILE, (descriptors(dev), hard))
    waiting = dev.connect()
    c.advance(ms=SEC)
    assert (dev.dir / "due/t").exists()
    dev.until_asleep()
    resource.prlimit(dev.process.pid, resource.RLIMIT_NOFILE, (32, hard))
    has(waiting.status(), clients=2)

    assert [dev.connect() for _ in range(40)][-1].read()["error"]["code"] == 5
    c.advance(ms=HOUR, off=True)
    assert c.status()["store"]["ok"]


@needs_root
def test_a_uid_has_half_and_root_can_still_connect(dev):
    dev.start("MaxClients=16\nMaxTimers=10\nMaxFiresPerSec=1000")
    first = [dev.connect(uid=1000) for _ in range(9)]
    assert "half" in first[-1].read()["error"]["message"]
    second = [dev.connect(uid=1001) for _ in range(8)]
    assert "MaxClients" in dev.connect(uid=1002).read()["error"]["message"]
    has([dev.connect() for _ in range(20)][-1].status(), clients=37)

    first[0].refused("full", "register", name="fast", every_ms=1)
    first[0].many(request("register", name=f"t{i}", every_ms=10) for i in range(5))
    assert "uid 1000" in first[0].refused("full", "register", name="more", after_ms=DAY)
    second[0].register(name="other", every_ms=2)
    first[0].cancel(timer="t0")
    first[0].register(name="more", after_ms=DAY)


def test_signals_do_no_harm(dev):
    dev.simulate = False
    c = dev.start()
    c.watch()
    c.register(name="t", every_ms=1)
    for i in range(100):
        for number in (signal.SIGSTOP, signal.SIGCONT, signal.SIGHUP, signal.SIGPIPE):
            dev.signal(number)
        c.register(name=f"t{i}", every_ms=DAY)
    fires = [c.event(), *c.seen]
    assert sum(fire["dt_ms"] for fire in fires) == fires[-1]["age_ms"]


@pytest.mark.unsanitized
def test_endless_input_is_refused_under_a_cap(dev):
    dev.wrapper = ["prlimit", "--as=64000000", "--cpu=20"]
    c = dev.start()
    with pytest.raises(OSError):
        for _ in range(1000):
            c.write(b"[" * 65536)
    assert c.read()["error"]["code"] == 7
    assert "1 MiB" in dev.refuses_to_start("--config", "/dev/zero")
    has(dev.connect().status(), clients=1)


@pytest.mark.unsanitized
def test_a_fire_and_its_ack_allocate_nothing(dev):
    def counted(name):
        (dev.dir / name).write_bytes(bytes(8))
        return {"LD_PRELOAD": str(BUILD / "tests/allocations.so"), "ALLOCATIONS": str(dev.dir / name)}

    def counts():
        return [struct.unpack("q", (dev.dir / name).read_bytes())[0] for name in ("daemon", "client")]

    def fire(rounds):
        for round in range(rounds):
            c.advance(ms=SEC if round % 10 else HOUR, off=round % 20 == 0)
            while c.seen:
                if c.seen.pop()["name"] == "held":
                    c.ack(timer="held", ok=round % 7 > 0)
            dev.until_timer("ledger", owed_ms=0)

    dev.daemon_env = counted("daemon")
    c = dev.start()
    c.watch(match="[a-z]*")
    for name in ("plain", "held"):
        c.register(name=name, every_ms=SEC, payload={"a": 0.5})
    c.serve(timer="held")
    preload = [f"{key}={value}" for key, value in counted("client").items()]
    dev.spawn("env", *preload, BUILD / "tests/ledger", "ledger", "1000", "0", "0")
    dev.until_timer("ledger", served=True)
    fire(20)
    warm, fires = counts(), c.status()["counters"]["fires"]
    fire(300)
    assert counts() == warm and min(warm) > 0 and c.status()["counters"]["fires"] > fires + 800


def churn(dev, rng, rounds):
    """About 1,000 fires a round, while timers and clients come and go."""
    for _ in range(rounds):
        visitor = dev.watcher("t1*")
        visitor.register(name="passing", every_ms=SEC, transient=True, payload=[1], log=False)
        visitor.serve(timer=f"t{rng.randrange(10)}")
        visitor.many(request("register", name=f"t{rng.randrange(10, 200)}", every_ms=SEC, log=False,
                             payload="x" * rng.randrange(500), replace=True) for _ in range(20))
        visitor.register(name="once", after_ms=SEC, log=False)
        dev.c.many([request("advance", ms=20 * SEC, off=rng.random() < 0.002) for _ in range(6)])
        dev.clients.pop().close()
        until(lambda: dev.c.status()["clients"] == 1)


def start_churn(dev):
    dev.start().many(request("register", name=f"t{i}", every_ms=SEC, log=False) for i in range(200))
    return random.Random(SEED)


@pytest.mark.unsanitized
@pytest.mark.scalable
def test_a_soak_stays_flat(dev):
    rng, samples = start_churn(dev), []
    for _ in range(10):
        churn(dev, rng, 100 if LONG else 15)
        samples.append((dev.proc("RssAnon"), descriptors(dev), dev.state.stat().st_size))
    memory_kib, fds, sizes = zip(*samples)
    print(f"\n{dev.c.status()['counters']['fires']} fires: RssAnon {memory_kib} KiB, "
          f"descriptors {set(fds)}, state file {min(sizes)} to {max(sizes)} bytes")
    assert max(memory_kib[2:]) - memory_kib[2] <= 64 and len(set(fds)) == 1 and max(sizes) < 2 << 20


@pytest.mark.unsanitized
@pytest.mark.scalable
def test_valgrind_is_clean(dev):
    dev.wrapper = ["valgrind", "-q", "--error-exitcode=9", "--leak-check=full",
                   "--errors-for-leak-kinds=all", "--show-leak-kinds=all"]
    churn(dev, start_churn(dev), 1000 if LONG else 5)
    fires = dev.c.status()["counters"]["fires"]
    dev.stop()
    print(f"\n{fires} fires under valgrind")
    assert "==" not in dev.log()
