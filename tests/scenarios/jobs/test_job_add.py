"""A user's own jobs: `job add`, `job list`, `job remove` and the starter. systemd is a stand-in."""

import json
import os
import re
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from dated import start
from harness import HOUR, has, until
from system import Manager

AS_USER = ["unshare", "--map-user=1000"] if os.geteuid() == 0 else []
if subprocess.run([*AS_USER, "true"]).returncode != 0:
    pytest.skip("root needs a user namespace to act as a user", allow_module_level=True)


@pytest.fixture
def job(dev, c):
    dev.manager = Manager(dev, dev.dir)
    dev.manager.appear_in(dev.dir)
    dev.env.update(XDG_CONFIG_HOME=str(dev.dir / "config"), XDG_RUNTIME_DIR=str(dev.dir))

    def call(*words, status=0):
        result = dev.run(*AS_USER, "noshctl", "job", *words, status=status)
        return result.stderr if status else result.stdout

    return call


def units(dev):
    return {path.name: path.read_text() for path in dev.dir.glob("systemd/user/nosh-*")}


def added(dev):
    return {path.name: path.read_text() for path in dev.dir.glob("config/nosh-sched/added.d/*")}


def starter(dev):
    return next(dev.dir.glob("config/systemd/user/nosh-jobs-*")).name


def problem(job):
    return json.loads(job("list", "--json"))[0]["problem"]


def listed(job, name="b"):
    return json.loads(job("list", name, "--json"))[0]


def boot(dev, job):
    """A user's manager runs the starter, which begins with this."""
    for directory in "systemd", "nosh-jobs":
        shutil.rmtree(dev.dir / directory, ignore_errors=True)
    dev.manager.appear_in(dev.dir)
    job("restore")


def test_an_added_job_gets_a_timer_and_a_unit_and_its_removal_leaves_neither(dev, c, job):
    words = ["/bin/echo", "-n", "", ";", 'a "b"\\ %n $X\n[Unit]é', "“ #”", "'"]
    output = job("add", "b", "--every", "6h", "--timeout", "1min", "-p", "CPUQuota=10%", "--", *words)
    assert "Added job b: every 6h" in output and "journalctl --user -u nosh-job-b" in output
    has(c.show(timer="b"), hold=True)
    before = units(dev)
    boot(dev, job)
    assert units(dev) == before and listed(job)["command"] == words
    assert (dev.dir / "config/systemd/user/default.target.wants" / starter(dev)).exists()
    assert job("remove", "b") == "Removed job b.\n" and units(dev) == added(dev) == {} and c.names() == []
    assert "no job b" in job("remove", "b", status=4) and not list(dev.dir.glob("config/systemd/**/nosh-*"))


def test_adding_a_job_again_changes_only_what_is_given(dev, job):
    c = (dev.stop(), start(dev, "2027-01-04 05:00", "yearly"))[1]
    job("add", "b", "--at=05:30", "--until=+1h", "--off=true", "--timeout=2h", "--wake", "--setenv=A=1", "--setenv=B=2",
        "-p", "Nice=1", "-p", "CPUQuota=10%", "--", "/bin/echo")
    c.advance(ms=HOUR // 4)
    assert "Updated job b" in job("add", "b", "--at=06:00", "--setenv=A=3", "-p", "Nice=2")
    has(listed(job), command=["/bin/echo"], off=[shutil.which("true")], problem=None)
    has(c.show(timer="b"), at="06:00", until="+1h", wake=True, age_ms=HOUR // 4)
    lines = set(added(dev)["b.conf"].splitlines())
    assert {"timeout = 2h", "setenv = A=3", "setenv = B=2", "property = Nice=2", "property = CPUQuota=10%"} <= lines
    assert not {"setenv = A=1", "property = Nice=1"} & lines

    job("add", "b", "--off=", "--timeout", "", "--wake=", "--setenv=", "--", "/bin/true")
    assert "off" not in listed(job) and not c.show(timer="b")["wake"]
    assert "timeout" not in added(dev)["b.conf"] and "setenv" not in added(dev)["b.conf"]
    assert "--replace" in job("add", "b", "--after=1h", status=1)
    job("add", "b", "--replace", "--every=1h", "--", "/bin/false")
    has(c.show(timer="b"), every_ms=HOUR, age_ms=0)
    assert "Nice" not in added(dev)["b.conf"] and "needs a command" in job("add", "c", "--every=1h", status=2)


@pytest.mark.parametrize("words, advice", [
    (["register", "b", "--every=2h"], "job add b"), (["register", "b", "--replace", "--after=1h"], "job add b"),
    (["run", "b", "--every=2h", "--", "true"], "job add b"), (["cancel", "b"], "job remove b"),
    (["cancel", "1"], "job remove b")])
def test_the_timer_of_a_job_belongs_to_it(dev, c, job, words, advice):
    job("add", "b", "--every=1h", "--", "true")
    before = c.list()
    assert advice in dev.run(*AS_USER, "noshctl", *words, status=1).stderr and c.list() == before


@pytest.mark.parametrize("method, params, words", [("cancel", dict(timer="b"), "is gone"),
                                                   ("register", dict(name="b", every_ms=5), "has been changed")])
def test_a_timer_that_a_program_has_touched_is_told_of_and_put_right(dev, c, job, method, params, words):
    job("add", "b", "--every=1h", "--log=no", "--payload", '"it\'s"', "--", "true")
    c.call(method, **params)
    assert words in problem(job) and "problem with the job b." in dev.run(*AS_USER, "noshctl", "status").stdout
    job("apply")
    has(c.show(timer="b"), every_ms=HOUR, log=False, payload="it's", hold=True)
    assert problem(job) is None


def test_a_daemon_that_has_lost_its_state_gets_the_timers_again_but_no_one_shot(dev, c, job):
    job("add", "a", "--after=1h", "--", "true")
    job("add", "b", "--every=1h", "--", "true")
    resident = dev.spawn(*AS_USER, "noshctl", "job", "starter", stderr=subprocess.PIPE)
    c.trigger(timer="b")
    assert next_job_tried(resident) == "b"
    dev.stop()
    dev.state.unlink()
    until(dev.start().names)
    assert dev.c.names() == ["b"] and "is gone" in problem(job)
    job("add", "a", "--after=1h")
    assert dev.c.names() == ["b", "a"]


def test_a_refused_change_leaves_the_old_job(dev, job):
    c = dev.restart("MaxFiresPerSec=10")
    job("add", "b", "--every", "1h", "--", "true")
    before = units(dev), added(dev), c.list()
    assert "MaxFiresPerSec" in job("add", "b", "--every", "1ms", "--", "false", status=1)
    assert "MaxFiresPerSec" in job("add", "c", "--every", "1ms", "--", "false", status=1)
    assert (units(dev), added(dev), c.list()) == before


def test_adds_of_one_job_take_turns(dev, c, job):
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda hours: job("add", "b", "--every", f"{hours}h", "--", "echo", f"{hours}"), range(1, 5)))
    assert listed(job)["timer"]["every_ms"] == int(listed(job)["command"][1]) * HOUR and problem(job) is None
    assert (dev.dir / "nosh-jobs/lock").stat().st_mode & 0o777 == 0o600  # or a stranger could hold it


def test_a_signal_ends_an_add_only_once_it_is_whole(dev, c, job):
    job("add", "b", "--every", "1h", "--", "true")
    dev.manager.hook("reload", "kill -INT $CALLER")
    job("add", "b", "--every", "2h", "--", "/bin/false", status=-signal.SIGINT)
    has(listed(job), command=["/bin/false"], problem=None)


def test_a_job_that_cannot_be_removed_keeps_its_timer(dev, c, job):
    job("add", "b", "--every", "1h", "--", "true")
    (dev.dir / "config/nosh-sched/added.d").chmod(0o555)
    assert "Permission denied" in job("remove", "b", status=1) and c.names() == ["b"]


def test_a_job_that_systemd_does_not_start_is_told_of(dev, c, job):
    dev.manager.hook("start", "false")
    said = job("add", "b", "--every", "1h", "--", "true", status=1)
    assert "The test refuses it" in said and "is saved" in said


def test_a_relative_name_needs_the_directory(dev, job):
    project = dev.dir / "my 100% project"
    project.mkdir()
    (project / "logger.sh").touch()
    add = [*AS_USER, "noshctl", "job", "add", "log", "--every", "1h"]
    assert "--same-dir" in dev.run(*add, "--", "sh", "logger.sh", cwd=project).stderr
    assert dev.run(*add, "--same-dir", "--", "sh", "logger.sh", cwd=project).stderr == ""
    assert f"directory = {project}" in added(dev)["log.conf"]
    assert dev.run(*add, "--", "sh", "logger.sh", cwd=project).stderr == ""
    (dev.dir / "logger.sh").touch()
    assert f"runs in {project}." in dev.run(*add, "--", "sh", "logger.sh", cwd=dev.dir).stderr


def test_a_value_after_an_empty_one_is_all_that_the_option_has(dev, c, job):
    job("add", "b", "--every=1h", "--deadline=1min", "--setenv=OLD=1", "-p", "Nice=1", "--", "/bin/true")
    job("add", "b", "--deadline=", "--deadline=10min", "--timeout=", "--timeout=5min", "--wake=", "--wake",
        "--setenv=", "--setenv=NEW=1", "-p", "CPUQuota=10%", "-p", "")
    has(c.show(timer="b"), deadline_ms=600_000, wake=True)
    stored = added(dev)["b.conf"]
    assert "timeout = 5min" in stored and re.findall("(?:setenv|property) = .*", stored) == ["setenv = NEW=1"]


def test_options_mean_the_same_wherever_they_stand_and_whatever_the_name(dev, c, job):
    assert "one run for each window" in dev.run(*AS_USER, "noshctl", "--off", "true", "job", "add", "b", "--every=1h",
                                                "--", "true", status=2).stderr
    assert "with the power off" in dev.ctl("--off", "advance", "1")
    refusals = {dev.ctl("run", name, "--every=1h", "--condition=", "--", "true", status=2) for name in ("add", "b")}
    assert len(refusals) == 1
    assert "--noted" not in dev.ctl("status", "--note", status=2)
    job("add", "--wake", "on", "--every=1h", "--", "true")
    job("add", "b", "--wake", "no", "--every=1h", "--", "true")
    assert c.show(timer="on")["wake"] and not c.show(timer="b")["wake"]


def test_the_starter_leaves_a_job_alone_until_its_add_has_ended(dev, c, job):
    for name in "ab":
        job("add", name, "--every", "1h", "--", "true")
    resident = dev.spawn(*AS_USER, "noshctl", "job", "starter", stderr=subprocess.PIPE)
    c.trigger(timer="b")
    assert next_job_tried(resident) == "b"
    c.pause(timer="b")
    os.mkfifo(dev.dir / "go")
    dev.manager.hook("reload", "read -r _ <go")
    dev.spawn(*AS_USER, "noshctl", "job", "add", "a", "--after", "0", "--replace", "--", "false")
    with open(dev.dir / "go", "w"):
        until((dev.dir / "due/a").exists)
        c.resume(timer="b")
        assert next_job_tried(resident) == "b"
    c.pause(timer="b")
    until(lambda: next_job_tried(resident) == "a")


@pytest.mark.parametrize("status, message, words", [
    (2, "PROPERTY=VALUE", ["-p", "Nice", "--", "true"]),
    (2, "one line", ["-p", "Nice=1\nExecStartPre=/bin/false", "--", "true"]),
    (2, "backslash", ["-p", "Nice=1\\ ", "--", "true"]),
    (2, "loop once a minute, so use --condition", ["-p", "ExecCondition=false", "--", "true"]),
    (2, "--uid", ["-pUser=root", "--", "true"]),
    (2, "NAME=VALUE", ["--setenv", "a b=1", "--", "true"]),
    (2, "UTF-8", ["--setenv", b"A=\xff", "--", "true"]),
    (1, "CPUQuot", ["-p", "CPUQuot=10%", "--", "true"]),
    (1, "Only root", ["--uid", "nobody", "--", "true"]),
    (1, "PATH", ["--", "echo hello"]),
    (1, "not a program", ["--", "/etc"]),
    (1, "512", ["--payload", '"%s"' % ("x" * 600), "--", "true"]),
    (3, "does not answer", ["--socket", "/missing", "--", "true"]),
])
def test_a_failed_add_leaves_nothing(dev, c, job, status, message, words):
    assert message in job("add", "b", "--every", "1h", *words, status=status)
    assert units(dev) == added(dev) == {} and c.names() == []


def test_an_add_waits_for_the_removal_of_the_last_job(dev, c, job):
    job("add", "a", "--every", "1h", "--", "true")
    os.mkfifo(dev.dir / "go")
    dev.manager.hook("stop", "read -r _ <go")
    remove = dev.spawn(*AS_USER, "noshctl", "job", "remove", "a")
    with open(dev.dir / "go", "w"):
        add = dev.spawn(*AS_USER, "noshctl", "job", "add", "b", "--every", "1h", "--", "true", stderr=subprocess.PIPE)
        assert "Waiting for another command" in add.stderr.readline()
    assert remove.wait() == add.wait() == 0 and list(units(dev)) == ["nosh-job-b.service"] and starter(dev)


def next_job_tried(starter):
    """There is no systemd here, so each job that the starter tries gets one line."""
    return re.search(r"the job (\w+)", starter.stderr.readline())[1]


def test_the_starter_sees_a_job_come_due_again_just_after_a_file_appears_beside_the_socket(dev, c, job):
    """Both events come in one read. The job's earlier try must not count for the new fire."""
    for name in "ab":
        job("add", name, "--every", "1h", "--", "true")
    resident = dev.spawn(*AS_USER, "noshctl", "job", "starter", stderr=subprocess.PIPE)
    c.trigger(timer="a")
    assert next_job_tried(resident) == "a"

    resident.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, resident.pid, os.WSTOPPED)
    (dev.dir / "note").touch()
    c.pause(timer="a")
    until(lambda: not (dev.dir / "due/a").exists())
    c.resume(timer="a")
    until((dev.dir / "due/a").exists)
    c.trigger(timer="b")
    resident.send_signal(signal.SIGCONT)
    assert next_job_tried(resident) == "a"


def test_the_list_shows_each_job_with_its_command_and_last_run(dev, c, job):
    assert job("list").startswith("There are no jobs.") and job("list", "--json") == "[]\n"
    words = ["/bin/echo", "a b", "", "it's", "\x1b[2J", "%n $X \\ é"]
    job("add", "b", "--every", "1h", "--retries", "0", "--", *words)
    job("add", "a", "--after", "2h", "--", "/bin/true")
    c.advance(ms=HOUR)
    dev.ctl("run", "b", "--once", "--", "false", status=1)
    until(lambda: c.status()["history_queued"] == 0)
    [shown] = json.loads(job("list", "b*", "--json"))
    has(shown, name="b", command=words, unit="nosh-job-b.service", timer=c.show(timer="b"), problem=None)
    assert shown["user"] and job("list").splitlines() == [
        "NAME  SCHEDULE          NEXT          LAST RUN",
        "a     after 2h          in 1h         -",
        "  /bin/true",
        "b     every 1h          in 1h         status 1, 0s ago",
        "  /bin/echo 'a b' '' 'it'\\''s' $'\\x1b[2J' '%n $X \\ é'",
        "  Failed 1 time in a row, and gave up a slot. The last time: status 1. See",
        "         'journalctl --user -u nosh-job-b.service'.",
        "",
        "2 jobs listed.",
    ]
    text = dev.run(*AS_USER, "noshctl", "show", "a").stdout
    assert "Command: /bin/true\n     Output: journalctl --user -u nosh-job-a.service\n" in text
    assert "Or by name: journalctl -t a\n" in text
    c.serve(timer="b")
    c.trigger(timer="b")
    has(c.event(), event="fire")
    c.ack(timer="b", ok=False, interrupted=True, release=True)
    assert "The last run was cut short" in " ".join(job("list", "b").split())


def test_why_a_job_does_not_run(dev, c, job):
    program = dev.dir / "program"
    program.symlink_to("/bin/true")
    job("add", "b", "--every", "1h", "--", program)
    c.pause(timer="b")
    assert problem(job) is None and "paused" in job("list")
    c.resume(timer="b")

    (dev.dir / starter(dev)).write_text("ActiveState=failed\n")
    assert f"'systemctl --user start {starter(dev)}'" in problem(job)
    (dev.dir / starter(dev)).write_text("ActiveState=active\n")

    c.advance(ms=HOUR)
    os.utime(dev.dir / "due/b", (0, 0))
    (dev.dir / "mnt.mount").write_text("ActiveState=failed\n")
    for state, words in [("Job=", "a condition is not met"), ("Job=7", "waits for a unit"),
                         ("Requires=a.slice mnt.mount", "It needs mnt.mount, which has failed"),
                         ("ActiveState=failed\nExecMainStatus=200", "cannot set it up")]:
        (dev.dir / "nosh-job-b.service").write_text(state + "\n")
        assert words in problem(job)

    program.unlink()
    dev.ctl("run", "b", "--once", "--", program, status=127)
    assert f"{program} is missing" in problem(job)


def test_a_job_with_on_off_and_a_condition(dev, c, job):
    words = ["--at", "05:30", "--until", "+1h", "--on", "echo 'it'\\''s %n'", "--off", "true", "--condition", "false"]
    dev.stop()
    c = start(dev, "2027-01-04 05:00", "05:30", until="+1h", hold=True)
    job("add", "t", *words, "-p", "Nice=3", "-p", "ExecStartPre=/bin/true")
    before, off = units(dev), units(dev)["nosh-off-t.service"]
    assert "\nNice=3\n" in off and "ExecStartPre" not in off and "/true\n" in off
    [shown] = json.loads(job("list", "--json"))
    assert shown["command"] == [] and shown["on"][1:] == ["it's %n"] and shown["on"][0].endswith("/echo")

    c.advance(ms=HOUR)
    dev.ctl("run", "t", "--once", "--condition", "sh -c 'echo It rains >&2; exit 1'", "--", "true")
    assert "unmet, 0s ago" in job("list") and "Unmet 1 slot in a row. The condition said: It rains" in job("list")
    boot(dev, job)
    assert units(dev) == before

    job("add", "t", "--on=", "--off=", "--", "true")
    assert "nosh-off-t.service" not in units(dev)
    job("add", "t", *words)
    assert job("remove", "t") and units(dev) == {}
