"""client/examples, and what the library exports."""

import shlex
import subprocess

import pytest
from harness import BUILD, DAY, HOUR, MIN, ROOT, SEC, has

EXAMPLES = ROOT / "client/examples"


def heat(dev):
    child = dev.spawn(BUILD / "tests/heat", "save")
    dev.until_timer("heat", served=True)
    return child


@pytest.mark.parametrize("steps", [[250] * 720, [3 * MIN]], ids=["live", "catch-up"])
def test_small_steps_and_one_large_one_agree(dev, c, steps):
    child = heat(dev)
    for ms in steps:
        c.advance(ms=ms, off=len(steps) == 1)
        dev.until_timer("heat", owed_ms=0)
    child.kill()
    assert child.stdout.read().splitlines()[-1] == "heat 995"


def test_heat_survives_its_own_restart_and_publishes(dev, c):
    c.watch(match="heat.*")
    child = heat(dev)
    for ms in (9 * HOUR, 30 * SEC):
        c.advance(ms=ms, off=True)
        dev.until_timer("heat", owed_ms=0)
    child.kill()
    dev.until_timer("heat", served=False)
    c.advance(ms=HOUR - 30 * SEC - 6 * MIN, off=True)
    assert heat(dev).stdout.readline() == "heat 10\n"
    has(c.event(), topic="heat.cooled", data={"heat": 10})


def test_the_shell_handler_counts_exactly_once(dev, c):
    def tally():
        dev.ctl("run", "tally", "--every", "1s", "--once", "--", EXAMPLES / "tally.sh", total)

    total = dev.dir / "total"
    tally()
    dev.run_for(3 * SEC)
    tally()
    dev.power_cut(DAY)
    tally()
    assert total.read_text().split()[0] == str(DAY + 3 * SEC)

    dev.stop()
    dev.state.unlink()
    dev.start()
    tally()
    dev.run_for(HOUR)
    tally()
    assert total.read_text().split()[0] == str(DAY + HOUR + 3 * SEC)


def test_the_python_client_gets_its_fires(dev, c):
    child = dev.spawn("/usr/bin/python3", EXAMPLES / "ticker.py", "t", "1000")
    dev.until_timer("t", served=True)
    c.advance(ms=DAY, off=True)
    dev.until_timer("t", fires=1)
    c.cancel(timer="t")
    assert child.communicate()[0] == f"t: {DAY} ms\n" and child.returncode == 0


def test_the_python_client_outlives_the_daemon_and_repeats_nothing(dev, c):
    child = dev.spawn("/usr/bin/python3", EXAMPLES / "ticker.py", "t", "1000")
    for ms, restart in (3 * SEC, dev.restart), (2 * SEC, lambda: (dev.kill(), dev.start())), (SEC, None):
        dev.until_timer("t", served=True)
        dev.c.advance(ms=ms)
        assert child.stdout.readline() == f"t: {ms} ms\n"
        if restart:
            restart()
    has(dev.c.show(timer="t"), age_ms=6 * SEC)


def test_the_farm_can_be_played(dev, c):
    def shows(words):
        while words not in (line := farm.stdout.readline()):
            assert line

    def press(key):
        farm.stdin.write(key)
        farm.stdin.flush()

    farm = dev.spawn(BUILD / "tests/farm", "save", stdin=subprocess.PIPE)
    shows("Wheat 2, bread 0")
    press("o")
    dev.until_timer("farm.oven", served=True)
    c.advance(ms=MIN)
    shows("[##########          ] baking")
    press("q")
    farm.communicate()
    c.advance(ms=DAY, off=True)
    farm = dev.spawn(BUILD / "tests/farm", "save", stdin=subprocess.PIPE)
    assert next(line for line in farm.stdout if "Wheat" in line).count("Wheat 13,") == 1
    shows("The bread is ready. The bread has burnt.")


def test_the_example_units_command_counts_the_time(dev, c):
    line = (EXAMPLES / "tally.service").read_text().split("ExecStart=")[1].splitlines()[0]
    line = line.replace("/usr/local/bin", str(EXAMPLES)).replace("/var/lib/tally", str(dev.dir))
    child = dev.spawn(*shlex.split(line))
    dev.until_timer("tally", served=True)
    c.advance(ms=HOUR)
    assert child.stdout.readline() == f"tally: {HOUR} ms more, {HOUR} ms in all\n"


@pytest.mark.parametrize("library, flags", [("libnosh-sched.so", "-Dg"), ("libnosh-sched.a", "-g")])
def test_only_the_header_is_exported(dev, library, flags):
    symbols = dev.run("nm", flags, "--defined-only", "-j", BUILD / library).stdout.split()
    header = (ROOT / "client/lib/nosh-sched.h").read_text()
    ours = [symbol for symbol in symbols if "gcov" not in symbol and symbol != "mangle_path"]
    assert all(symbol.startswith("nosh_") and f"{symbol}(" in header for symbol in ours)
    assert len(ours) == header.count("\nNOSH_API ")
