"""What it costs to leave it running."""

import socket
import time

from rig import BUILD, ROOT, daemon, ext4_on, line, make_ext4, row, running, scratch

MINUTES = 4


def shared_wake_ups():
    with daemon() as server:
        for i in range(1000):
            server.call("register", name=f"t{i}", every_ms=1000, accuracy_ms=250)
            time.sleep(0.0007)
        before, fires = server.sleeps(), server.call("status")["counters"]["fires"]
        time.sleep(20)
        rate = (server.sleeps() - before) / 20
        status = server.call("status")
    row("1,000 timers of 1 s, accuracy 250 ms",
        f"{rate:.1f} wake-ups a second for {(status['counters']['fires'] - fires) / 20:.0f} fires, "
        f"at most {status['lateness_us']['max'] / 1000:.0f} ms late", "5 a second", rate <= 5)


def count_bursts(servers, seconds):
    """Wake-ups in seconds that follow one another are one burst."""
    counts, last, awake = [0] * len(servers), [server.sleeps() for server in servers], [False] * len(servers)
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        time.sleep(1)
        for i, server in enumerate(servers):
            sleeps = server.sleeps()
            counts[i] += sleeps != last[i] and not awake[i]
            awake[i], last[i] = sleeps != last[i], sleeps
    return counts


def written_mib(statistics):
    return int(statistics.read_text().split()[6]) * 512 / 2**20


def idle():
    """Four daemons at once, as they hardly run. The one with far-off timers has the unit's watchdog."""
    minutes = int((ROOT / "units/nosh-sched.service.in").read_text().split("WatchdogSec=")[1].split("min")[0])
    with scratch() as directory, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(directory / "notify"))
        watchdog = {"NOTIFY_SOCKET": str(directory / "notify"), "WATCHDOG_USEC": str(minutes * 60_000_000)}
        with ext4_on(make_ext4(directory / "image"), directory / "card") as card, \
                ext4_on(make_ext4(directory / "image2"), directory / "card2") as card2, \
                daemon(state=directory / "card/state") as fast, daemon(state=directory / "card2/state") as slow, \
                daemon() as empty, daemon(env=watchdog) as far, \
                running(BUILD / "noshctl", "--socket", slow.socket, "run", "job", "--every", "1min", "--", "true"):
            far.fill(range(32))
            far.call("register", name="dated", at="yearly", wake=True)
            fast.pump([line("register", name="heat", every_ms=250)])
            time.sleep(110)  # until ext4 has written out what setting up left behind
            before = [written_mib(card), written_mib(card2)]
            bursts = count_bursts([empty, far], MINUTES * 60)
            daily_mib, job_mib = ((written_mib(one) - mib) * 1440 / MINUTES for one, mib in zip((card, card2), before))
    row(f"Wake-ups in {MINUTES} min, empty table", bursts[0], "0", bursts[0] == 0)
    row(f"Bursts in {MINUTES} min, far-off timers, a calendar and the watchdog", bursts[1], "1 a minute",
        bursts[1] <= MINUTES)
    row("Writes at the block device, 4 Hz timer", f"{daily_mib:.1f} MiB a day, from {MINUTES} min", "32 MiB",
        daily_mib <= 32)
    row("Writes at the block device, one-minute job", f"{job_mib:.1f} MiB a day, from {MINUTES} min", "64 MiB",
        job_mib <= 64)
