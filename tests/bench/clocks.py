"""How exact and how quick it is on a chip that ticks in real time."""

import os
import random
import time

from rig import BUILD, DAY, daemon, now_us, row, scratch, wait_for

BOOTS, OFF_MS = 20, 600_000


def chip():
    with scratch() as directory:
        env = {**os.environ, "LD_PRELOAD": str(BUILD / "tests/chip.so")}
        for name in ("name", "ahead", "since_epoch", "boot_id"):
            (directory / name).write_text("0")
        with daemon(directory, env=env) as server:
            server.call("register", name="tick", every_ms=OFF_MS // 2)
            server.call("register", name="age", after_ms=DAY)
            born_ms = now_us() / 1000 - server.call("show", timer="age")["age_ms"]
        errors, waits, reads = [], [], []
        for boot, phase in enumerate(random.Random(1).sample(range(BOOTS), BOOTS), 1):
            (directory / "boot_id").write_text(str(boot))
            (directory / "ahead").write_text(str(boot * OFF_MS))
            (directory / "reads").write_text("")
            time.sleep((phase / BOOTS - 0.005 - time.time()) % 1)
            started_us = now_us()
            with daemon(directory, env=env) as server:
                wait_for(lambda: server.call("status")["counters"]["fires"])
                waits.append((now_us() - started_us) / 1e6)
                errors.append(server.call("show", timer="age")["age_ms"] - (now_us() / 1000 - born_ms + boot * OFF_MS))
                reads.append((directory / "reads").stat().st_size)
                server.call("register", name="saved", after_ms=DAY, replace=True)
                if boot % 2:
                    server.process.terminate()
                    server.process.wait()
    worst = max(map(abs, errors))
    row(f"Error after {BOOTS} boots on a chip", f"{errors[-1]:+.1f} ms; at worst {worst:.1f} ms", "50 ms", worst < 50)
    row("From start to the catch-up fire", f"mean {sum(waits) / BOOTS:.2f} s, max {max(waits):.2f} s", "1.2 s",
        max(waits) <= 1.2)
    row("RTC reads in a boot", f"mean {sum(reads) / BOOTS:.0f}, max {max(reads)}")
