"""What an owner does by hand: `stop`, `stop --for`, `pause` and `trigger --for`."""

import json
import subprocess

import pytest
from dated import boot, ms, next_slot, start, step
from harness import BUILD, DAY, HOUR, MIN, SEC, has, is_gone, until
from system import System, needs_mounts
from test_on_off import events, pin, run, switch_on

MONDAY = "2027-01-04"
LAWN = "[lawn]\non = true a\noff = true b\nat = 05:00\nuntil = +20min\n"


def window(dev, time="04:00", **options):
    c = start(dev, f"{MONDAY} {time}", "05:00", **{"until": "+20min", "hold": True, **options})
    c.serve(timer="t")
    return c


def kinds(c):
    return [event["event"] for event in c.events()]


def test_a_stopped_window_never_opens_again(dev):
    c, _ = switch_on(dev)
    assert "Stopped t. It next runs on Tue 2027-01-05 05:30" in dev.ctl("stop", "t")
    assert pin(dev) == ["off", "on", "off"]
    assert "nothing has changed" in dev.ctl("stop", "t")
    dev.ctl("pause", "t")
    dev.ctl("resume", "t")
    step(c, f"{MONDAY} 05:00")
    c.advance(ms=40 * MIN)
    c = boot(dev, f"{MONDAY} 05:45")
    has(c.show(timer="t"), state="waiting", fires=1, failed=0, dropped=0, next_unix_ms=ms("2027-01-05 05:30"))
    assert pin(dev).count("on") == 1 and events(dev)[:2] == ["stopped", "ok"]


def test_a_stop_outlasts_a_power_cut_before_the_run_has_ended(dev):
    c = window(dev, "05:01")
    c.one(event="fire")
    has(c.stop(timer="t"), had_work=True)
    c = boot(dev, f"{MONDAY} 05:02", MIN)
    has(c.serve(timer="t"), state="waiting", next_unix_ms=ms("2027-01-05 05:00"))
    assert c.events() == []


def test_a_stop_works_on_a_failing_disk(dev):
    c = window(dev.with_faults(), "05:01")
    c.one(event="fire")
    dev.fault("sync")
    c.stop(timer="t")
    assert kinds(c) == ["closed"] and not c.status()["store"]["ok"]
    dev.fault("sync", None)


@pytest.mark.parametrize("options", [dict(at="05:00"), dict(at="05:00", until="+20min"), dict(every_ms=DAY),
                                     dict(at="05:00", until="+20min", every_ms=10 * MIN)])
@pytest.mark.parametrize("off", [False, True])
def test_two_days_are_passed_over_with_no_wake_up_and_stay_owed(dev, options, off):
    c = start(dev, f"{MONDAY} 05:00", "2199-01-01")
    c.advance(ms=HOUR)
    c.register(name="u", wake=True, hold=True, **options)
    first_ms = 3 * DAY - HOUR * ("at" in options)
    assert "u is stopped until Wed 2027-01-06 07:00" in dev.ctl("stop", "u", "--for", "2d 1h")
    assert c.status()["wake"] == dict(name="u", in_ms=first_ms)
    c.serve(timer="u")
    c.advance(ms=first_ms - SEC, off=off)
    assert c.events() == []
    c.advance(ms=SEC)
    c.one(event="fire", dt_ms=first_ms)
    c.ack(timer="u")
    dev.restart()
    has(json.loads(dev.ctl("report", "--json"))["jobs"][0], name="u", ran=1, missed=0, failed=0)


@pytest.mark.parametrize("options", [dict(at="05:00"), dict(at="2027-01-05 05:00"), dict(every_ms=DAY)])
def test_resume_ends_a_stop_early_even_one_that_covers_the_last_slot(dev, options):
    c = start(dev, f"{MONDAY} 05:00", "2199-01-01")
    c.register(name="u", **options)
    c.stop(timer="u", for_ms=9 * DAY)
    c.advance(ms=HOUR)
    dev.date = f"{MONDAY} 06:00"
    c = dev.restart()
    has(c.resume(timer="u"), stopped_for_ms=0, due_in_ms=23 * HOUR)


def test_a_stop_ends_a_retry_and_the_rest_of_a_window_of_repeats(dev):
    c = window(dev, "04:59", every_ms=MIN)
    c.advance(ms=MIN)
    c.one(event="fire")
    c.ack(timer="t", ok=False)
    has(c.stop(timer="t"), had_work=True, state="waiting")
    c.advance(ms=HOUR)
    assert c.events() == [] and next_slot(c) == ms("2027-01-05 05:00")


def test_a_stop_ends_a_command_and_that_is_no_failure(dev, c):
    c.register(name="t", every_ms=HOUR, hold=True)
    c.advance(ms=HOUR)
    runner = dev.spawn(BUILD / "noshctl", "run", "t", "--once", "--", "sh", "-c", "echo $$; exec sleep 1h")
    pid = runner.stdout.readline().strip()
    dev.ctl("stop", "t")
    assert runner.wait() == 0 and is_gone(pid)
    has(c.show(timer="t"), state="waiting", failed=0, owed_ms=HOUR, due_in_ms=HOUR)
    assert "stopped" in dev.ctl("show", "t") and events(dev) == ["stopped"]


@pytest.mark.parametrize("hold", [["pause"], ["stop", "--for", "2d"]])
def test_a_run_by_hand_leaves_a_pause_or_a_stop_as_it_is(dev, hold):
    c = start(dev, f"{MONDAY} 04:58", "05:00", until="+20min", hold=True)
    dev.ctl(*hold, "t")
    run(dev)
    dev.until_timer("t", served=True)
    said = dev.ctl("trigger", "t", "--for", "5min")
    assert "until Mon 2027-01-04 05:03" in said and "It stays" in said
    until(lambda: pin(dev) == ["off", "on"])
    c.advance(ms=5 * MIN - 1)
    assert "On now: t, until Mon 2027-01-04 05:03" in dev.ctl("status") and pin(dev) == ["off", "on"]
    c.advance(ms=1)
    dev.until_timer("t", fires=1)
    c.advance(ms=DAY)
    assert pin(dev) == ["off", "on", "off"] and "Not running: t" in dev.ctl("status")


@pytest.mark.parametrize("method", ["stop", "pause"])
def test_a_run_by_hand_during_a_pause_can_be_ended(dev, method):
    c = window(dev)
    c.pause(timer="t")
    c.trigger(timer="t", for_ms=HOUR)
    c.one(event="fire", left_ms=HOUR)
    c.call(method, timer="t")
    assert kinds(c) == ["closed"]


def test_a_window_takes_over_a_run_by_hand(dev):
    c = window(dev)
    assert "takes over on Mon 2027-01-04 05:00" in dev.ctl("trigger", "t", "--for", "3h")
    c.one(event="fire", left_ms=3 * HOUR)
    c.advance(ms=HOUR)
    assert kinds(c) == ["closed"]
    c.ack(timer="t")
    c.one(event="fire", left_ms=20 * MIN, triggered=False)


def test_a_trigger_is_no_longer_than_a_dose_and_ignores_an_unmet_window(dev):
    c = window(dev, until="+10s")
    has(c.trigger(timer="t"), for_ms=10 * SEC)
    c.one(event="fire", left_ms=10 * SEC)
    c.ack(timer="t")
    c.register(name="t", at="04:00", until="+8h")
    c.one(event="fire", left_ms=8 * HOUR)
    c.ack(timer="t", unmet=True)
    c.trigger(timer="t")
    c.one(event="fire", left_ms=MIN)


@pytest.mark.parametrize("words, status, advice", [
    ("pause t 2d", 2, "stop t --for 2d"), ("pause t --for 2d", 2, "stop t --for 2d"),
    ("stop t for 2d", 2, "stop t --for 2d"), ("trigger t 5min", 2, "trigger t --for 5min"),
    ("stop t on* 2d", 2, "stop t 'on*' --for 2d"), ("pause t once --for 2d", 2, "stop t once --for 2d"),
    ("pause t nosuch", 4, "nosuch"), ("stop t x* --for 1d", 4, "x*"), ("stop t --for", 2, "--for 2d"),
    ("stop t --for 0s", 2, "--for 2d"), ("stop t --for 401d", 2, "400d"), ("stop t --for 2", 2, "--for 2d"),
    ("trigger t --for 25h", 2, "--for 5min"), ("trigger once --for 1min", 2, "noshctl trigger once"),
    ("stop * --for 1d", 2, "pause once"), ("start t", 2, "trigger"), ("on t", 2, "trigger NAME --for"),
    ("off t", 2, "stop NAME"), ("skip t", 2, "stop NAME --for"), ("remove t", 2, "job remove")])
def test_a_wrong_word_changes_nothing_and_gets_the_form_that_works(dev, words, status, advice):
    c = window(dev)
    c.register(name="once", after_ms=HOUR)
    before = c.list()
    assert advice in dev.ctl(*words.split(), status=status) and c.list() == before


def test_a_glob_takes_each_match(dev, c):
    for name in "zone1", "zone2", "lamp":
        c.register(name=name, every_ms=HOUR)
    dev.ctl("pause", "zone*")
    assert [timer["paused"] for timer in c.list()["timers"]] == [True, True, False]


@pytest.mark.parametrize("command", ["stop", "pause"])
def test_stop_and_pause_fail_if_off_does(dev, command):
    switch_on(dev)
    (dev.dir / "broken").touch()
    assert "may still be on" in dev.ctl(command, "t", status=1)
    assert "Cannot trigger" in dev.ctl("trigger", "t", "--for=5s", status=1)


def test_trigger_fails_if_on_does_and_status_says_so(dev):
    start(dev, f"{MONDAY} 04:00", "05:00", until="+20min", hold=True)
    run(dev, on="false")
    dev.until_timer("t", served=True)
    said = dev.run("noshctl", "trigger", "t", "--for=5min", "--wait", status=1)
    assert "failed" in said.stderr and "on for" not in said.stdout and "Failed: t" in dev.ctl("status")


def test_a_length_is_refused_where_the_window_would_outlast_it(dev):
    c = window(dev, "05:01")
    c.one(event="fire")
    c.ack(timer="t", ok=False)
    assert "stop it first" in dev.ctl("trigger", "t", "--for=2s", status=1) and c.events() == []


@needs_mounts
def test_a_trigger_whose_job_does_not_start_is_withdrawn(dev):
    dev.date = f"{MONDAY} 04:00"
    c, system = dev.start(), System(dev)
    system.apply("[lawn]\ncommand = true\nat = 05:00\nuntil = +20min\n")
    trigger = system.spawn("noshctl", "trigger", "lawn", stderr=subprocess.PIPE)
    dev.until_timer("lawn", state="due")
    c.advance(ms=MIN)
    assert "has not started" in trigger.stderr.read() and trigger.wait() == 1
    has(c.show(timer="lawn"), state="waiting", due_in_ms=HOUR - MIN)


@pytest.mark.parametrize("is_paused", [False, True])
@pytest.mark.parametrize("delay", ["59 s", "a minute", "a power-off"])
def test_a_trigger_switches_nothing_on_after_it_has_waited_a_minute(dev, is_paused, delay):
    start(dev, f"{MONDAY} 01:00", "05:00", until="+20min", hold=True)
    if is_paused:
        dev.c.pause(timer="t")
    dev.c.trigger(timer="t", for_ms=5 * MIN)
    if delay == "a power-off":
        dev.c.register(name="saved", every_ms=HOUR)  # which saves the trigger too
        dev.power_cut(HOUR)
    else:
        dev.c.advance(ms=MIN - SEC if delay == "59 s" else MIN)
    dev.c.serve(timer="t")
    assert [event["left_ms"] for event in dev.c.events()] == [5 * MIN] * (delay == "59 s")


@pytest.mark.parametrize("end", [("advance", "1min"), ("stop", "t")])
def test_a_trigger_that_is_called_off_is_not_waited_for(dev, end):
    start(dev, f"{MONDAY} 01:00", "05:00", until="+20min", hold=True)
    trigger = dev.spawn("noshctl", "trigger", "t", "--wait", stderr=subprocess.PIPE)
    dev.until_timer("t", state="due")
    dev.ctl(*end)
    assert "called off" in trigger.stderr.read() and trigger.wait() == 1


@needs_mounts
@pytest.mark.parametrize("hold, words", [(["pause"], "lawn is paused"),
                                         (["stop", "--for=30d"], "lawn is stopped until")])
def test_a_pause_or_a_stop_shows_everywhere_and_the_check_passes(dev, hold, words):
    dev.date = "now"
    dev.start()
    system = System(dev)
    system.apply(card="[lawn]\ncommand = true\nat = 05:00\n")
    system.ctl(*hold, "lawn")
    for _ in range(2):
        assert words in system.result.read_text() and "All is well" not in system.result.read_text()
        system.boot()
    assert "Not running: lawn" in system.ctl("status") and system.warnings("lawn") == []
    assert words in system.ctl("report") and words in system.ctl("job", "preview")
    has(json.loads(system.ctl("job", "preview", "--json"))["jobs"][0], ran=0, missed=0)
    assert json.loads(system.ctl("job", "preview", system.card, "--json"))["jobs"][0]["ran"] >= 13
    system.ctl("report", "--output", dev.dir / "page.html")
    assert "All is well" not in (dev.dir / "page.html").read_text()
    system.apply(card="[lawn]\ncommand = true\nevery = 1h\n")
    assert words in system.result.read_text()
    system.ctl("resume", "lawn")
    assert "All is well" in system.result.read_text() and "NOT RUNNING" not in system.result.read_text()


@needs_mounts
def test_job_list_and_show_say_why_a_run_failed(dev, c):
    system = System(dev)
    system.apply("[t]\ncommand = true\nevery = 1h\n")
    c.serve(timer="t")
    c.trigger(timer="t")
    c.one(event="fire")
    c.ack(timer="t", ok=False, code=3, message="no sensor")
    until(lambda: c.status()["history_queued"] == 0)
    for command in ["job", "list"], ["show", "t"]:
        assert "status 3: no sensor" in " ".join(system.ctl(*command).split())


@needs_mounts
def test_a_file_that_only_overrides_is_checked_with_the_devices_jobs(dev, c):
    system, file = System(dev), dev.dir / "next.txt"
    file.write_text("[lawn]\nat = 06:15\n")
    assert "lawn" in system.ctl("job", "check", file, status=1)
    system.conf.write_text(LAWN)
    said = system.ctl("job", "check", file)
    assert "06:15" in said and "true a" in said and c.names() == []


def test_the_preview_takes_run_times(dev):
    file = dev.dir / "jobs.txt"
    file.write_text("[a]\ncommand = true\nat = 05:00\n[b]\ncommand = true\nat = 06:00\ntimeout = 1min\n")

    def preview(*times, status=0):
        return dev.ctl("job", "preview", file, "--from=2027-01-04", "--days=1", "--json",
                       *(f"--run-time={time}" for time in times), status=status)

    assert [job["running_ms"] for job in json.loads(preview("a=9min", "40s"))["jobs"]] == [9 * MIN, 40 * SEC]
    has(json.loads(preview("b=2min"))["jobs"][1], failed=1, running_ms=MIN)
    assert "no job" in preview("c=1s", status=2) and "5min" in preview("5", status=2)


def test_a_script_can_wait_for_watch_and_for_the_handlers(dev, c):
    c.register(name="t", every_ms=HOUR, hold=True)
    assert "0 of 1 events" in dev.ctl("watch", "--count=1", "--timeout=10ms", status=1)
    dev.spawn(BUILD / "noshctl", "run", "t", "--", "sh", "-c", "sleep 0.2; echo $NOSH_DT_MS >got")
    dev.until_timer("t", served=True)
    watch = dev.spawn("sh", "-c", "exec noshctl watch --count 1 --timeout 1h 2>&1")
    assert watch.stdout.readline() == "Watching.\n"
    dev.ctl("advance", "1h", "--wait")
    assert (dev.dir / "got").read_text() == f"{HOUR}\n" and watch.wait() == 0


def test_the_help_leaves_out_what_only_units_use(dev):
    text = dev.ctl("--help") + "".join(dev.ctl(command, "--help") for command in ("run", "wake", "sleep"))
    assert [word for word in ("failure-status", "noted", "at-boot", "board-only", "starter") if word in text] == []
