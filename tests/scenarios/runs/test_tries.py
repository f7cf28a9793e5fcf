"""How often a slot is tried, and how long a run may take, if nobody has said."""

import json
import shlex
import signal

import pytest
from dated import boot, ms, start
from harness import DAY, HOUR, MIN, SEC, has, is_gone, request, until
from system import System, needs_mounts

FEED = ["--", "sh", "-c", "echo portion >>bowl; test ! -e broken"]
HANG = ["--", "sh", "-c", "test -e fixed; works=$?; echo $$ >>pids; [ $works = 0 ] || exec sleep 1d"]


def lines(dev, name):
    return (dev.dir / name).read_text().split() if (dev.dir / name).exists() else []


def warnings(dev):
    return " ".join(dev.c.status()["warnings"])


def start_at(dev, date):
    dev.env["TZ"], dev.date, dev.rtc_seconds = "UTC", date, ms(date) // SEC
    dev.set_rtc()
    return dev.start()


def run_as_its_unit_does(system, name):
    [line] = [line for line in (system.units / f"nosh-job-{name}.service").read_text().splitlines()
              if line.startswith("ExecStart=")]
    return system.spawn(*shlex.split(line.removeprefix("ExecStart=").replace("$$", "$")))


@needs_mounts
@pytest.mark.parametrize("options, n_portions", [
    (["--at=08:00"], 1), (["--at=08:00", "--retries=2"], 3), (["--at=08:00", "--retries=unlimited"], 6),
    (["--at=08:00", "--until=+5h", "--every=4h"], 1), (["--every=8h"], 6)], ids=str)
def test_a_job_at_a_time_of_day_gets_one_try_unless_it_asks_for_more(dev, options, n_portions):
    system = System(dev)
    start_at(dev, "2027-05-01 00:00")
    (dev.dir / "broken").touch()
    system.ctl("job", "add", "feeder", *options, *FEED)
    system.ctl("job", "add", "feeder", options[0], *FEED)  # which keeps the other options
    dev.run_for(8 * HOUR)
    for _ in range(6):
        run_as_its_unit_does(system, "feeder").wait()
        dev.run_for(MIN)
    assert len(lines(dev, "bowl")) == n_portions and "feeder" in warnings(dev)
    (dev.dir / "broken").unlink()
    dev.run_for(DAY)
    run_as_its_unit_does(system, "feeder").wait()
    assert warnings(dev) == ""


def test_a_timer_that_is_only_served_is_retried(dev):
    c = start(dev, "2027-05-01 07:00", "08:00", hold=True)
    (dev.dir / "broken").touch()
    c.advance(ms=HOUR)
    dev.spawn("noshctl", "run", "t", "--once", *FEED).wait()
    has(c.show(timer="t"), state="retrying")


def test_a_run_that_is_interrupted_comes_again_but_not_for_ever(dev):
    c = start(dev, "2027-05-01 07:00", "08:00", hold=True)
    c.advance(ms=HOUR)
    for n_runs in range(1, 5):
        runner = dev.spawn("noshctl", "run", "t", "--at=08:00", "--once", *HANG)
        until(lambda: len(lines(dev, "pids")) == n_runs)
        runner.terminate()
        runner.wait()
        c.advance(ms=MIN)
    has(c.show(timer="t"), state="waiting", gave_up=True)


def test_a_fast_job_that_keeps_failing_neither_wears_the_card_nor_fills_the_history(dev):
    c = start(dev, "2027-05-01 07:00", "*:*:0/2", hold=True)
    c.serve(timer="t")
    saves = c.status()["store"]["saves"]
    for _ in range(100):
        c.advance(ms=2 * SEC)
        c.ack(timer="t", give_up=True)
    assert c.status()["store"]["saves"] - saves < 10
    has(json.loads(dev.ctl("report", "--json"))["jobs"][0], failed=100, missed=100)
    assert len(json.loads(dev.ctl("history", "--json"))) < 10


def test_a_retry_after_a_power_cut_is_dropped_past_its_deadline(dev):
    c = start(dev, "2027-05-01 04:00", "05:00", deadline_ms=HOUR)
    c.serve(timer="t")
    c.advance(ms=HOUR)
    c.sleeping(off=False)
    c = boot(dev, "2027-05-01 13:00", 8 * HOUR)
    c.serve(timer="t")
    c.one(event="expired")


@pytest.mark.parametrize("how", ["power cut", "power cut and since_ms", "pause"])
def test_a_window_that_began_in_time_resumes_past_its_deadline(dev, how):
    c = start(dev, "2027-05-01 04:00", "05:00", until="20:00", deadline_ms=HOUR)
    c.serve(timer="t")
    c.advance(ms=HOUR)
    if how == "pause":
        c.pause(timer="t")
        c.advance(ms=8 * HOUR)
        c.ack(timer="t")
        c.events()
        c.resume(timer="t")
    else:
        c = boot(dev, "2027-05-01 13:00", 8 * HOUR)
        c.serve(timer="t", **(dict(since_ms=HOUR) if "since_ms" in how else {}))
    c.one(event="fire", left_ms=7 * HOUR)


@pytest.mark.parametrize("has_run, event", [(False, "expired"), (True, "fire")])
def test_a_fire_that_a_pause_overtook_on_a_slow_disk_does_not_count_as_the_windows_start(dev, has_run, event):
    c = start(dev.with_faults(), "2027-05-01 04:00", "05:00", until="20:00", deadline_ms=HOUR, hold=True)
    c.advance(ms=HOUR)
    if has_run:
        c.serve(timer="t")
        has(c.event(), event="fire")
        c.restart(timer="t")
        c.ack(timer="t", release=True)
        c.events()
    dev.fault("slow")
    c.write(request("serve", timer="t"))
    other = dev.connect()
    until(lambda: other.show(timer="t")["state"] == "running")
    other.write(request("pause", timer="t"))
    until(lambda: dev.connect().show(timer="t")["paused"])
    dev.fault("slow", None)
    assert c.result()["name"] == other.result()["name"] == "t" and c.events() == []
    c = boot(dev, "2027-05-01 13:00", 8 * HOUR)
    c.serve(timer="t")
    c.resume(timer="t")
    has(c.event(), event=event)


@pytest.mark.parametrize("timing, hung_after", [
    ("--at=*:0/10", HOUR), ("--every=10min", HOUR), ("--every=1h", 3 * HOUR)])
def test_a_run_that_hangs_is_ended_after_an_hour_and_three_slots(dev, timing, hung_after):
    c = start_at(dev, "2027-05-01 12:00")
    dev.spawn("noshctl", "run", "photo", timing, *HANG)
    c.advance(ms=dev.until_timer("photo", served=True)["due_in_ms"])
    [pid] = until(lambda: lines(dev, "pids"))
    (dev.dir / "fixed").touch()
    c.advance(ms=hung_after - MIN)
    dev.ctl("report")  # time for a runner that would end it too soon
    assert not is_gone(pid)
    c.advance(ms=MIN)
    dev.until_timer("photo", failed=1)
    c.advance(ms=SEC)
    dev.until_timer("photo", fires=1)
    assert is_gone(pid) and "ended as hung" in dev.ctl("report")


@pytest.mark.parametrize("timeout", ["unlimited", "5d"])
def test_a_timeout_lifts_that(dev, c, timeout):
    runner = dev.spawn("noshctl", "run", "t", "--every=10min", f"--timeout={timeout}", "--", "sh", "-c",
                       "echo begun; until [ -e go ]; do sleep 0.01; done")
    dev.until_timer("t", served=True)
    c.advance(ms=10 * MIN)
    runner.stdout.readline()
    c.advance(ms=2 * DAY)
    (dev.dir / "go").touch()
    assert until(lambda: c.show(timer="t")["last"])["ok"] and c.show(timer="t")["failed"] == 0


def test_a_lamp_on_a_flickering_supply_comes_on_again(dev):
    date, was_on = ms("2027-05-01 07:00"), []
    c = start(dev, "2027-05-01 07:00", "07:00", until="21:00", hold=True, wake=True)
    for _ in range(5):
        c.serve(timer="t")
        was_on.append(bool(c.events()))
        dev.run_for(4 * MIN)
        c.sleeping(off=False)
        date += 4 * MIN + 10 * SEC
        dev.date = f"@{date // SEC}"
        c = dev.power_cut(10 * SEC)
    c.serve(timer="t")
    wait_ms = c.status()["wake"]["in_ms"]
    assert was_on == [True, True, True, False, False] and wait_ms == 15 * MIN - 8 * MIN - 30 * SEC
    c.advance(ms=wait_ms)
    c.one(event="fire")


def test_a_window_whose_job_trips_the_supply_waits_longer_each_time_and_the_next_starts_afresh(dev):
    date, waits = ms("2027-05-01 00:00"), []
    c = start(dev, "2027-05-01 00:00", "00:00", until="23:00", hold=True)
    for _ in range(13):
        c.serve(timer="t")
        waits.append(c.show(timer="t")["due_in_ms"])
        dev.run_for(waits[-1])
        assert c.events()[-1]["event"] == "fire"
        date += waits[-1]
        dev.date = f"@{date // SEC}"
        c = dev.power_cut(0)
    assert [wait // MIN for wait in waits] == [0, 0, 0, 15, 30, 60, 120, 240, 360, 360, 255, 0, 0]


def test_a_winter_in_a_shed_is_credited_whole(dev, c):
    c.register(name="t", every_ms=90 * DAY, hold=True)
    c = dev.power_cut(150 * DAY)
    c.serve(timer="t")
    c.one(event="fire", dt_ms=150 * DAY)


@pytest.mark.parametrize("timing", [
    ["--at=*:0/10"], ["--every=10min"], ["--every=10min", "--retries=0"], ["--after=10min"]], ids=str)
@pytest.mark.parametrize("end, ends_meanwhile, code", [("stop", False, 0), ("kill", False, 0), ("kill", True, 0),
                                                       ("stop", True, 3)])
def test_a_run_that_outlasts_the_daemon_counts_once(dev, timing, end, ends_meanwhile, code):
    c = start_at(dev, "2027-05-01 12:00")
    dev.spawn("noshctl", "run", "t", *timing, "--", "sh", "-c",
              f"echo $$ >>pids; until [ -e go ]; do sleep 0.01; done; exit {code}")
    dev.until_timer("t", served=True)
    c.advance(ms=10 * MIN)
    [pid] = until(lambda: lines(dev, "pids"))
    dev.date = "2027-05-01 12:10"
    c.register(name="mark", every_ms=DAY)  # which saves the clock, but not the attempt
    getattr(dev, end)()
    if ends_meanwhile:
        (dev.dir / "go").touch()
        until(lambda: is_gone(pid))
    dev.start()
    if not ends_meanwhile:
        dev.until_timer("t", state="running")
        dev.c.advance(ms=MIN)
        (dev.dir / "go").touch()
    until(lambda: sum(dev.c.status()["counters"][key] for key in ("fires", "failed")))
    has(json.loads(dev.ctl("report", "--json"))["jobs"][0], ran=int(code == 0), failed=int(code != 0),
        running_ms=0 if ends_meanwhile else MIN)
    assert lines(dev, "pids") == [pid]


def test_a_run_whose_runner_died_with_the_daemon_comes_again(dev, c):
    runner = dev.spawn("noshctl", "run", "t", "--every=10min", "--", "sh", "-c",
                       "echo begun; while [ -d $PWD ]; do sleep 0.05; done")
    dev.until_timer("t", served=True)
    c.advance(ms=10 * MIN)
    runner.stdout.readline()
    runner.send_signal(signal.SIGSTOP)
    c = dev.restart()
    has(c.show(timer="t"), state="due", failed=0)
    assert (dev.dir / "due/t").exists()
    c.refused("wrong_state", "serve", timer="t", rejoin_age_ms=5 * MIN)
    c.serve(timer="t")
    c.one(event="fire", attempt=2, dt_ms=10 * MIN)
