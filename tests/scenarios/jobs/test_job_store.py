"""The store of jobs: units of earlier releases, and a power cut at each step of a change."""

import itertools
import shutil
import signal

import pytest
from harness import BUILD, DAY, HOUR, MIN, ROOT, has
from system import System, needs_mounts

pytestmark = needs_mounts


def device_of(dev, release):
    """As that release left it. Its noshctl made each fixture, which must never be made again."""
    fixtures, system = ROOT / f"tests/fixtures/release-{release}", System(dev)
    for unit in fixtures.glob("nosh-*.[sp]*"):
        (system.disk_units / unit.name).write_text(unit.read_text().replace("/run/nosh-sched", str(dev.dir)))
    dev.state.parent.mkdir()
    shutil.copy(fixtures / "state", dev.state)
    dev.env["TZ"], dev.date, dev.rtc_seconds = "UTC", "2027-05-01 12:10", 1809173400
    dev.set_rtc()
    return system


def check_migrated(system, timers):
    jobs = system.jobs()
    assert [dict(timer, from_file=0) for timer in system.dev.c.list()["timers"]] == [
        dict(timer, from_file=0) for timer in timers]
    assert set(jobs) == {"done", *system.dev.c.names()} and not list(system.disk_units.glob("nosh-*"))
    # No starter runs here, so a job that is due soon counts as late.
    assert [job["problem"] for job in jobs.values() if job["timer"] and job["timer"]["state"] != "due"
            and job["problem"]] == []
    has(jobs["old"], command=["/bin/echo", 'a "b" %n $X', "é"], user="nobody")
    has(jobs["old"]["timer"], every_ms=90 * MIN, deadline_ms=HOUR)
    assert "timeout = 5" in (system.added / "old.conf").read_text()
    assert "\nNice=5\n" in (system.units / "nosh-job-old.service").read_text()


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0", "1.2.0", "1.3.0"])
@pytest.mark.parametrize("read_only", [(), ("/etc",)])
def test_the_jobs_of_a_release_are_migrated_with_no_daemon_and_keep_their_timers(dev, release, read_only):
    system = device_of(dev, release)
    has_files = release >= "1.2.0"
    system.conf.write_text("[photo]\ncommand = /bin/echo photo\nevery = 120\n" * has_files + "#")  # an error by now
    assert system.run("noshctl", "job", "migrate").stderr == ""
    system.make_read_only(*read_only)
    timers = dev.start().list()["timers"]
    for _ in range(2):
        system.boot(status=int(has_files))
        check_migrated(system, timers)
    assert release == "1.0.0" or (system.root / "run/nosh-jobs/old.0.env").read_text() == r'TOKEN="s3 \"\$cret"' "\n"


@pytest.mark.parametrize("old, new", [("Nice=5", "Nice=5\nMemoryMax=9M"), ("/bin/echo", "/bin/printf")])
def test_a_unit_that_was_edited_by_hand_is_kept_and_told_of(dev, old, new):
    system = device_of(dev, "1.3.0")
    unit = system.disk_units / "nosh-job-old.service"
    head, _, tail = unit.read_text().rpartition(old)
    unit.write_text(head + new + tail)
    assert "edited by hand" in system.run("noshctl", "job", "migrate").stderr
    dev.start()
    system.boot()
    [backup] = system.disk_units.glob("*.edited")
    assert backup.read_text() == head + new + tail and backup.name in " ".join(system.warnings())


def is_cut(system, step, *words):
    """Kills noshctl just before that one of its calls which change a file, or ask the daemon something."""
    return system.run("env", f"LD_PRELOAD={BUILD}/tests/cut.so", f"CUT_AT={step}", "noshctl", "job", *words,
                      status=None).returncode == -signal.SIGKILL


@pytest.mark.parametrize("release", ["1.0.0", "1.3.0"])
def test_a_cut_during_the_migration_loses_nothing(dev, release):
    system = device_of(dev, release)
    system.conf.write_text("[photo]\ncommand = /bin/echo photo\nevery = 2min\n" * (release == "1.3.0") + "#")
    timers = dev.start().list()["timers"]
    shutil.copytree(system.root / "etc", dev.dir / "image")
    for step in itertools.count(1):
        shutil.rmtree(system.root / "etc")
        shutil.copytree(dev.dir / "image", system.root / "etc")
        system.lose_run()
        was_cut = is_cut(system, step, "migrate")
        system.boot()
        check_migrated(system, timers)
        if not was_cut:
            break
    assert step > 10


def seen(system):
    return {name: (job["command"][1], job["timer"].get("every_ms") or job["timer"]["after_ms"], job["problem"],
                   f" {job['command'][1]}\n" in (system.units / job["unit"]).read_text())
            for name, job in system.jobs().items()}


OLD, NEW = dict(a=("old", HOUR, None, True)), dict(a=("new", DAY, None, True))


@pytest.mark.parametrize("before, words, after", [
    ({}, ["add", "a", "--after=1d", "--", "echo", "new"], NEW),
    (OLD, ["add", "a", "--every=1d", "--", "echo", "new"], NEW),
    (OLD, ["add", "a", "--replace", "--after=1d", "--", "echo", "new"], NEW), (OLD, ["remove", "a"], {}),
    (OLD, ["apply"], NEW)], ids=["new", "again", "replace", "remove", "apply"])
def test_a_cut_during_a_change_leaves_the_old_job_or_the_new_one(dev, c, before, words, after):
    system, outcomes = System(dev), []
    for step in itertools.count(1):
        system.apply("#")
        system.run("noshctl", "job", "remove", "a", status=None)
        if before:
            system.ctl("job", "add", "a", "--every=1h", "--", "echo", "old")
        if words == ["apply"]:
            system.conf.write_text("[a]\ncommand = echo new\nevery = 1d\n")
        was_cut = is_cut(system, step, *words)
        system.boot()
        outcomes.append(seen(system))
        assert outcomes[-1] in (before, after) and c.names() == list(outcomes[-1]), step
        if not was_cut:
            break
    assert outcomes[-1] == after and (before in outcomes or words == ["apply"]) and step > 5
