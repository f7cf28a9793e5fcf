"""What it costs as the table grows, and how punctual it stays under load."""

import random
import select
import socket
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from rig import (DAY, Server, daemon, ext4_on, floor, line, make_ext4, now_us, percentile,
                 row, running, scratch, set_rtc, slow_card, ticking, wait_for)

MANY = 100_000
ROOMY = f"MaxTimers={MANY + 20_000}\n"


def race_redis(disk, where, what, count, depth):
    """The disk's speed wanders, so the two take short turns, and each pair gives one ratio."""
    data = Path(tempfile.mkdtemp(dir=disk))
    with daemon(settings="MaxTimers=1000000", state=data / "state") as ours, scratch() as directory, running(
        "redis-server", "--port", "0", "--unixsocket", directory / "socket", "--dir", data, "--save", "",
        "--appendonly", "yes", "--appendfsync", "always", stdout=subprocess.DEVNULL,
    ) as process:
        wait_for((directory / "socket").exists)
        time.sleep(0.2)
        redis, rates = Server(directory, process), []
        for turn in range(81):
            names = [f"timer-{turn}-{i}" for i in range(count)]
            rates.append((count / ours.pump((line("register", name=name, every_ms=DAY) for name in names), depth),
                          count / redis.pump((f"SET {name} {DAY}\r\n" for name in names), depth)))
    rate, theirs = map(statistics.median, zip(*rates))
    low, ratio, high = statistics.quantiles(mine / other for mine, other in rates)
    row(f"Durable registrations, {what}, {where}", f"{rate:,.0f} a second; Redis {theirs:,.0f}: {ratio:.2f} x "
        f"(quartiles {low:.2f} and {high:.2f})", "1.0 x", ratio >= 1)


def durable():
    with scratch() as directory, ext4_on(make_ext4(directory / "image"), directory / "card"):
        for disk, where in [(directory, "the checkout's disk"), (directory / "card", "ext4 with a journal")]:
            race_redis(disk, where, "one at a time", 300, 1)
            race_redis(disk, where, "64 deep", 6400, 64)


def memory():
    with daemon() as server:
        server.fill(range(32))
        small_kib = server.proc("RssAnon")
    row("Private memory with 32 timers", f"{small_kib} KiB", "576 KiB", small_kib <= 576)
    with daemon(settings=ROOMY) as server:
        server.fill(range(32))
        before_kib = server.proc("RssAnon")
        server.fill(range(32, MANY))
        each = (server.proc("RssAnon") - before_kib) * 1024 / (MANY - 32)
    row(f"For each further timer, up to {MANY:,}", f"{each:.0f} bytes", "320 bytes", each <= 320)


def start():
    for count, settings, target_ms in [(32, "", 10), (MANY, ROOMY, 500)]:
        with scratch() as directory:
            with daemon(directory, settings) as server:
                server.fill(range(count))
            times = []
            for boot in range(9):
                (directory / "boot_id").write_text(f"boot {boot}")
                set_rtc(directory, 60 * boot)
                with daemon(directory, settings) as server:
                    times.append(server.start_ms)
        median = statistics.median(times)
        row(f"Start to first answer, {count:,} timers", f"{median:.1f} ms", f"{target_ms} ms", median <= target_ms)


def list_all(count):
    return [line("list", after_id=after_id) for after_id in range(0, count, 100)]


def growth():
    def cpu_us_each(server, lines, depth=64):
        costs = []
        for _ in range(5):
            before = server.cpu_us()
            server.pump(lines, depth)
            costs.append((server.cpu_us() - before) / len(lines))
        return statistics.median(costs)

    costs, rng = {}, random.Random(1)
    for count in (1000, 10_000, MANY):
        with daemon(settings=ROOMY) as server:
            server.fill(range(count))
            names = [f"timer-{rng.randrange(count)}" for _ in range(20_000)]
            churn = [request for i in range(10_000) for request in (
                line("register", name=f"new-{i}", every_ms=rng.randrange(DAY, 2 * DAY) // 2),
                line("cancel", timer=f"new-{i}"))]
            for what, lines in [("register or cancel", churn),
                                ("show", [line("show", timer=name) for name in names]),
                                ("trigger and fire", [line("trigger", timer=name) for name in names])]:
                costs.setdefault(what, []).append(cpu_us_each(server, lines))
            pages = list_all(count) * (MANY // count)
            costs.setdefault("list, for each timer", []).append(cpu_us_each(server, pages, 1) / 100)
    for what, values in costs.items():
        row(f"CPU at 1,000, 10,000 and 100,000 timers: {what}",
            ", ".join(f"{value:.2f}" for value in values) + f" µs: {max(values) / values[0]:.2f} x",
            "2 x", max(values) <= 2 * values[0])


def busy_row(what, late_us, note="", sound=True):
    row(f"10 ms timer, {what}", f"p99 {percentile(late_us, 99) / 1000:.2f} ms, max {max(late_us) / 1000:.2f} ms "
        f"over {len(late_us)} slots{note}", "p99 5 ms", percentile(late_us, 99) < 5000 and sound)


def while_doing(server, work):
    """The lateness of only those slots that fall within the work."""
    with ticking(server) as trace:
        start_us = now_us()
        work()
        end_us = now_us()
    return trace[0].between(start_us, end_us)


def backlog():
    def catch_up():
        set_rtc(directory, boot * 2 * DAY // 1000)
        wait_for(lambda: server.call("status")["gap"]["state"] == "measured")
        window.append(now_us() - 20_000)
        wait_for(lambda: server.call("status")["counters"]["fires"] > MANY)
        server.call("register", name="last", after_ms=DAY, replace=True)
        window.append(now_us())

    with scratch() as directory:
        with daemon(directory, ROOMY) as server:
            server.fill(range(MANY))
            listed = while_doing(server, lambda: server.pump(list_all(MANY) * 40, 1))
            (directory / "requests").write_text("".join(
                line(method, timer=i + 1) for method in ("pause", "resume") for i in range(MANY)))
            files = set()

            def change_all():
                for _ in range(4):
                    server.pump_again()
                    files.add((directory / "state/state").stat().st_size)

            with floor(10) as bare, ticking(bare) as trace:
                saved = while_doing(server, change_all)
            floors_worst_us = max(trace[0].late_us)
            compacted = max(files) < server.call("status")["store"]["bytes_written"] / 2
        caught_up = []
        for boot in range(1, 13):  # a late RTC brings the backlog while the timer is running
            (directory / "boot_id").write_text(f"boot {boot}")
            (directory / "since_epoch").unlink()
            with daemon(directory, ROOMY) as server, ticking(server) as trace:
                window = []
                catch_up()
            caught_up += trace[0].between(*window)
    busy_row("100,000 catching up", caught_up)
    row("10 ms timer, 100,000 saved and compacted",
        f"worst {max(saved) / 1000:.2f} ms over {len(saved)} slots; the floor's "
        f"{floors_worst_us / 1000:.2f} ms", "5 ms, or 2 x", compacted and max(saved) < max(5000, 2 * floors_worst_us))
    busy_row("100,000 listed", listed)


def sun_backlog():
    """In real time no date can be credited, so this takes the longest wait of a client in simulated time."""
    with daemon(flags=["--simulate", "--date", "2027-03-01 12:00"], env={"TZ": "Europe/Oslo"}) as server:
        server.pump(line("register", name=f"sun-{i}", at="sunset", until="sunrise", every_ms=600_000, log=False,
                         location=f"{i * 0.07:.2f},10") for i in range(1000))
        waits_ms, took_ms = [], []
        with socket.socket(socket.AF_UNIX) as driver, socket.socket(socket.AF_UNIX) as client:
            driver.connect(str(server.socket))
            client.connect(str(server.socket))
            for _ in range(12):
                start_us = now_us()
                driver.sendall(line("advance", ms=29 * DAY + DAY // 2, off=True).encode())
                while not select.select([driver], [], [], 0)[0]:
                    asked_us = now_us()
                    client.sendall(line("publish", topic="ping").encode())
                    client.recv(4096)
                    waits_ms.append((now_us() - asked_us) / 1000)
                driver.recv(4096)
                took_ms.append((now_us() - start_us) / 1000)
    row("A request while 1,000 sun timers go through a credit of 30 days",
        f"p99 {percentile(waits_ms, 99):.2f} ms, max {max(waits_ms):.2f} ms; all done in "
        f"{statistics.median(took_ms):.0f} ms", "2 ms", max(waits_ms) <= 2)


def slow_disk():
    def change():
        for i in range(12):
            waits.append(server.pump([line("register", name=f"t{i}", every_ms=DAY)]))
        server.pump((line("register", name="churn", after_ms=DAY, replace=True) for _ in range(2560)), 128)

    with slow_card() as card, daemon(state=card / "state") as server:
        waits = []
        late_us = while_doing(server, change)
    busy_row("each flush of the disk takes 500 ms", late_us,
             f"; the quickest reply to a change took {min(waits) * 1000:.0f} ms", min(waits) >= 0.5)
