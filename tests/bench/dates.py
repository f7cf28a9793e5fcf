"""What calendar timers cost."""

import json
import socket
import subprocess
import time

from rig import BUILD, TOOLS, daemon, line, now_us, percentile, row, scratch

MANY, FIRES = 100_000, 60


def calendar():
    output = subprocess.check_output(TOOLS / "slots", env={"TZ": "Europe/Berlin"})
    median, worst, count, worst_window, window_count = map(float, output.split())
    row("The next slot of a calendar", f"median {median:.1f} µs, worst {worst:.0f} µs", "20 µs and 1 ms",
        median <= 20 and worst <= 1000)
    row("Counting 30 days of one-second slots", f"worst {count:.0f} µs", "1 ms", count <= 1000)
    row("With windows or the sun: the next slot, and a count of 30 days",
        f"worst {worst_window:.0f} µs and {window_count:.0f} µs", "2 ms", max(worst_window, window_count) <= 2000)

    with scratch() as directory:
        (directory / "jobs").write_text("".join(
            f"[j{i}]\ncommand = true\nat = sunset\nuntil = 22:00\nlocation = {40 + i / 10},8\n" for i in range(200)))
        start = time.monotonic()
        subprocess.run([BUILD / "noshctl", "job", "check", directory / "jobs"], env={"TZ": "Europe/Berlin"}, check=True,
                       capture_output=True)
        seconds = time.monotonic() - start
    row("`job check` of 200 sun windows, each in another place", f"{seconds:.2f} s", "0.5 s", seconds < 0.5)

    with daemon(settings=f"MaxTimers={MANY}") as server:
        before_kib = server.proc("RssAnon")
        server.pump(line("register", name=f"timer-{i}", at="Mon..Fri *-*-* 07:30:00") for i in range(MANY))
        each = (server.proc("RssAnon") - before_kib) * 1024 / MANY
    row("Memory for each calendar timer", f"{each:.0f} bytes", "512 bytes", each <= 512)

    late_us = {"at": [], "every": []}
    with daemon() as server, socket.socket(socket.AF_UNIX) as client:
        time.sleep((0.5 - time.time()) % 1)
        server.call("register", name="every", every_ms=1000, log=False)
        server.call("register", name="at", at="*:*:*", log=False)
        client.connect(str(server.socket))
        client.sendall(line("watch", None).encode())
        for text, _ in zip(client.makefile(), range(2 * FIRES)):
            boot_us, unix_us, fire = now_us(), time.time_ns() / 1000, json.loads(text)["params"]
            late_us[fire["name"]].append(unix_us - fire["slot_unix_ms"] * 1000 if fire["name"] == "at"
                                         else boot_us - fire["due_us"])
    ours, theirs = (percentile(values, 50) for values in late_us.values())
    row("Lateness of a calendar timer, p50", f"{ours:.0f} µs; an interval timer {theirs:.0f} µs", "as punctual",
        min(late_us["at"]) > 0 and ours <= 1.2 * theirs)
