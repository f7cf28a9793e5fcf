"""What the history costs, in lateness and to read, and what a preview costs."""

import statistics
import subprocess
import threading
import time

from rig import BUILD, DAY, ROOT, daemon, line, percentile, row, scratch, slow_card, ticking

ROW = "2027-05-{day:02}T05:00:02+02:00,ok,photo,2027-05-01T05:00:00+02:00,0,2000,60000,,1,,\n"


def lateness_amid_rows(size, state, seconds):
    """Another client ends about 50 attempts a second. They are not saved one by one, so rows are all that they cost."""
    def end_attempts():
        with server.connection() as call:
            call(line("register", name="t", every_ms=DAY))
            call(line("serve", timer="t"))
            while not done.wait(0.02):
                call(line("trigger", None, timer="t"))
                call(line("ack", timer="t"))

    done = threading.Event()
    with daemon(settings=f"HistorySize={size}", state=state) as server:
        worker = threading.Thread(target=end_attempts)
        worker.start()
        with ticking(server) as trace:
            time.sleep(seconds)
        done.set()
        worker.join()
    return trace[0].late_us


def compare(what, card, rounds, seconds):
    late_us = {"8M": [], "0": []}
    for number in range(rounds):
        for size in late_us:
            late_us[size] += lateness_amid_rows(size, card / f"{size}-{number}", seconds)
    n_rows = sum(path.read_text().count(",ok,") for path in card.glob("*/history.csv"))
    on, off = ([percentile(values, percent) for percent in (50, 99)] for values in late_us.values())
    row(f"Lateness with the history and without, {what}",
        f"p50 {on[0]:.0f} and {off[0]:.0f} µs, p99 {on[1]:.0f} and {off[1]:.0f} µs, over {n_rows:,} rows",
        "No worse: p50 1.1 x, p99 1.5 x", n_rows > 0 and on[0] <= 1.1 * off[0] and on[1] <= 1.5 * off[1])


def cost_of_reading(directory, mib, *words):
    """The median of the milliseconds and of the peak KiB."""
    count = mib * 2**19 // len(ROW.format(day=1))
    for name in "history.1.csv", "history.csv":
        (directory / name).write_text("".join(ROW.format(day=1 + i * 28 // count) for i in range(count)))
    runs = []
    for _ in range(5):
        start = time.monotonic()
        result = subprocess.run(["time", "-f", "%M", BUILD / "noshctl", *words, "--file", directory],
                                stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True)
        runs.append(((time.monotonic() - start) * 1000, int(result.stderr.split()[-1])))
    return [statistics.median(values) for values in zip(*runs)]


def history():
    with scratch() as directory:
        compare("on this disk", directory, 10, 2)
    with slow_card() as card:
        compare("when each flush takes 500 ms", card, 2, 10)
    with scratch() as directory:
        for words, most_ms in (["history"], 100), (["history", "--chart"], 100), (["report", "--since", "400d"], 200):
            (ms, kib), (more_ms, more_kib) = (cost_of_reading(directory, mib, *words) for mib in (8, 80))
            row(f"`{' '.join(words)}` on full files", f"{ms:.0f} ms, {kib / 1024:.0f} MiB; at ten times "
                f"the size {more_ms / ms:.1f} x and {more_kib / 1024:.0f} MiB", f"{most_ms} ms; 10 x and 64 MB",
                ms < most_ms and more_ms <= 10 * ms and more_kib * 1024 < 64 * 10**6)


def preview():
    def seconds_for(recipe):
        start = time.monotonic()
        subprocess.run([BUILD / "noshctl", "job", "preview", recipe, "--days", "365"], capture_output=True, check=True)
        return time.monotonic() - start

    seconds = {recipe.stem: statistics.median(seconds_for(recipe) for _ in range(5))
               for recipe in sorted(ROOT.glob("client/examples/*.conf"))}
    row("`job preview` of a year", ", ".join(f"{name} {value:.2f} s" for name, value in seconds.items()), "2 s each",
        max(seconds.values()) < 2)
