"""Nothing that was answered is lost, wherever the daemon or the power stops."""

import itertools
import json
import random
import signal
import struct
import time

import pytest
from harness import BUILD, DAY, HOUR, LONG, ROOT, SEC, SEED, request, until


def read_trace(path):
    with open(path, "rb") as trace:
        while header := trace.readline():
            operation, offset, length = header.split()
            yield operation.decode(), int(offset), trace.read(int(length))


class File:
    def __init__(self, synced=b""):
        self.synced, self.writes = synced, []

    def after(self, writes):
        data = bytearray(self.synced)
        for offset, written in writes:
            data.extend(bytes(max(0, offset - len(data))))
            data[offset:offset + len(written)] = written
        return bytes(data)

    def possible_contents(self, rng):
        """Of what has not been synced, the disk may have none, all, the start, or the end."""
        pieces = [(offset + at, data[at:at + 48])
                  for offset, data in self.writes for at in range(0, len(data), 48) if any(data)]
        for cut in range(len(pieces) + 1):
            garbage = [(offset, rng.randbytes(len(data))) for offset, data in pieces[cut:]]
            for writes in (pieces[:cut], pieces[:cut] + garbage, pieces[cut:]):
                yield self.after(writes)


def crash_states(trace, rng, before=None):
    """After each disk operation or reply: each state file that a cut could leave, and how many
    replies had been sent."""
    named = durable = writing = before and File(before)
    answered = 0
    for operation, offset, data in trace:
        if operation == "create":
            writing = File()
        elif operation == "write":
            writing.writes.append((offset, data))
        elif operation == "sync":
            writing.synced, writing.writes = writing.after(writing.writes), []
        elif operation == "rename":
            named = writing
        elif operation == "sync-directory":
            durable = named
        else:
            answered += data.count(b'"id":"change"')
        for file in dict.fromkeys([named, durable]):
            for content in file.possible_contents(rng) if file else [None]:
                yield content, answered


def test_a_cut_at_every_write_sync_and_rename(dev):
    c = dev.with_faults().start()
    dev.fault("trace", "")
    tables = [{}]

    def change(method, **params):
        c.write(request(method, "change", **params))
        c.result()
        tables.append({timer["name"]: (timer["id"], timer["state"] == "paused", timer["payload"])
                       for timer in c.list(match="?")["timers"]})

    change("register", name="a", every_ms=DAY, payload="x" * 300)
    change("register", name="b", every_ms=DAY)
    change("pause", timer="a")
    change("register", name="b", after_ms=9 * DAY, replace=True)
    c.advance(ms=HOUR, off=True)  # writes a new file, as a compaction does
    change("register", name="a", every_ms=DAY, payload="y")
    change("resume", timer="a")
    change("cancel", timer="b")
    dev.kill()

    trace = list(read_trace(dev.faults / "trace"))
    assert [operation for operation, _, _ in trace].count("rename") == 2
    states = set(crash_states(trace, random.Random(SEED)))
    dev.daemon_env.clear()
    dev.new_boot_id()
    for content, answered in states:
        dev.state.unlink(missing_ok=True)
        if content is not None:
            dev.state.write_bytes(content)
        timers = dev.start().list()["timers"]
        dev.kill()
        table = {t["name"]: (t["id"], t["state"] == "paused", t["payload"]) for t in timers}
        assert table in tables[answered:answered + 2], (answered, content)
    assert len(states) > 40


def test_a_cut_at_every_step_of_the_upgrade_from_format_1(dev):
    """The fixture has an open gap, which the daemon credits as it writes the new format."""
    old = (ROOT / "tests/fixtures/state-format-1").read_bytes()
    dev.state.parent.mkdir()
    dev.state.write_bytes(old)
    dev.date = "@0"
    dev.set_rtc(reads=str(2_200_000_000 + 51 * 86400))
    dev.with_faults().fault("trace", "")

    def outcome():
        dev.start().advance(ms=0)
        timers, status = dev.c.list()["timers"], dev.c.status()
        dev.kill()
        assert not status["store"]["damaged"] and status["gap"]["state"] == "measured"
        return [(timer["name"], timer["id"], timer["age_ms"], timer["payload"]) for timer in timers]

    expected = outcome()
    assert expected[0] == ("plain", 1, 51 * DAY, None) and dev.state.read_bytes()[:3] == b"\xffN\x02"
    states = {content for content, _ in crash_states(read_trace(dev.faults / "trace"), random.Random(SEED), old)}
    dev.daemon_env.clear()
    for content in states:
        dev.state.write_bytes(content)
        dev.state.with_suffix(".new").write_bytes(content[:100])
        dev.new_boot_id()
        assert outcome() == expected
    assert old in states and len(states) > 1


@pytest.mark.scalable
def test_no_answered_change_is_lost_to_a_kill(dev):
    """Each name is registered and later cancelled, in a stream that fills the file until it is
    compacted. A change without an answer may have gone either way."""
    rng, numbers = random.Random(SEED), itertools.count()
    present, doubtful, answers, kills = set(), set(), 0, 10_000 if LONG else 40
    for _ in range(kills):
        c = dev.start()
        names = set(c.names())
        assert names - doubtful == present - doubtful and not c.status()["store"]["damaged"]
        present, doubtful = names, set()

        new = [f"t{next(numbers)}" for _ in range(rng.choice([3, 30, 300]))]
        old = rng.sample(sorted(present), min(len(present), max(len(present) - 50, len(new))))
        changes = [(name, request("register", name=name, every_ms=DAY)) for name in new]
        changes += [(name, request("cancel", timer=name)) for name in old]
        rng.shuffle(changes)
        c.write(*(line for _, line in changes))
        time.sleep(rng.random() * 0.003)
        dev.signal(signal.SIGKILL)
        for name, _ in changes:
            try:
                reply = c.read()
            except json.JSONDecodeError:
                reply = None
            if reply:
                assert "result" in reply
                present ^= {name}
                answers += 1
            else:
                doubtful.add(name)
        dev.kill()
        if rng.random() < 0.5:
            dev.new_boot_id()
    print(f"\n{kills} kills, {answers} answered changes, none lost")


def test_a_library_client_sums_to_the_timers_age(dev):
    rng, path = random.Random(SEED), dev.dir / "ledger"
    dev.start()

    def start_client(fail_percent):
        seed = str(rng.randrange(1 << 30))
        return dev.spawn(BUILD / "tests/ledger", path, "250", str(fail_percent), seed)

    def stop_client():
        assert client.poll() is None
        client.kill()
        client.wait()

    client = start_client(25)
    dev.until_timer("ledger", served=True)
    for _ in range(600):
        action = rng.random()
        if action < 0.15:
            stop_client()
            client = start_client(25)
        elif action < 0.3:
            dev.kill()
            dev.start()
        elif action < 0.5:
            dev.power_cut(rng.randrange(DAY), reads=rng.choice(["time", "time", None, "0"]))
        if rng.random() < 0.5:
            dev.until_timer("ledger", served=True)
        dev.run_for(rng.choice([250, 300, SEC, 20 * SEC, HOUR]))

    stop_client()
    dev.until_timer("ledger", served=False)
    client = start_client(0)
    dev.until_timer("ledger", served=True)
    dev.run_for(HOUR)
    timer = dev.until_timer("ledger", state="waiting", owed_ms=0)
    until(lambda: path.stat().st_size == 32)
    sum_ms, refused, timer_id, age_ms = struct.unpack("4q", path.read_bytes())
    assert sum_ms == age_ms == timer["age_ms"] > 10 * DAY and timer_id == 1 and refused > 10
