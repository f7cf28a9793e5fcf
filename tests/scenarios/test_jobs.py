"""The files that `noshctl job` writes and removes. systemctl is a stand-in; tests/vm runs jobs."""

import fcntl
import json
import os
import re
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from dated import start
from harness import BUILD, HOUR, ROOT, has, until

AS_USER = ["unshare", "--map-user=1000"] if os.geteuid() == 0 else []
if subprocess.run([*AS_USER, "true"]).returncode != 0:
    pytest.skip("root needs a user namespace to act as a user", allow_module_level=True)


@pytest.fixture
def job(dev, c):
    tools = dev.folder / "bin"
    tools.mkdir()
    (tools / "systemctl").write_text(
        f'#!/bin/sh\necho "$*" >>{dev.folder}/calls\n'
        f'[ ! -e {dev.folder}/on-$2 ] || . {dev.folder}/on-$2\n'
        f'! grep -se "$2" {dev.folder}/refuse\n')
    (tools / "systemctl").chmod(0o755)
    dev.env.update(PATH=f"{tools}:{dev.env['PATH']}", XDG_CONFIG_HOME=str(dev.folder),
                   XDG_RUNTIME_DIR=str(dev.folder))

    def call(*words, status=0):
        result = dev.run(*AS_USER, "noshctl", "job", *words, status=status)
        return result.stderr if status else result.stdout

    return call


def units(dev):
    return {path.name: path.read_text() for path in dev.folder.glob("systemd/user/*")}


def starter(dev):
    return next(dev.folder.glob("systemd/user/nosh-jobs-*")).name


def problem(job):
    return json.loads(job("list", "--json"))[0]["problem"]


def hook(dev, verb, script):
    """For the next `systemctl VERB` only. $PPID is noshctl."""
    (dev.folder / f"on-{verb}").write_text(f"rm {dev.folder}/on-{verb}; cd {dev.folder}; {script}")


def follow_advice(dev, advice):
    dev.run(*AS_USER, "bash", "-c", re.search("noshctl job add .*", advice)[0])


def test_add_and_remove(dev, c, job):
    output = job("add", "b", "--every", "6h", "--timeout", "1min", "-p", "CPUQuota=10%", "--",
                 "/bin/echo", "-n", "", ";", 'a "b"\\ %n $X\n[Unit]é')
    assert "Added job b: every 6h" in output and "journalctl --user -u nosh-job-b" in output
    has(c.show(timer="b"), hold=True)
    service = units(dev)["nosh-job-b.service"]
    assert (' --timeout 60000ms -- /bin/echo -n "" ";" "a \\"b\\"\\\\ %%n $$X\\x0a[Unit]\\xc3\\xa9"\n'
            in service)
    assert service.endswith("\nCPUQuota=10%\n") and f"{dev.socket} job starter\n" in units(dev)[starter(dev)]
    assert (dev.folder / "calls").read_text().splitlines() == [
        f"--user enable --no-reload {starter(dev)}", "--user daemon-reload", f"--user start {starter(dev)}"]

    assert "job remove b" in dev.run(*AS_USER, "noshctl", "cancel", "b").stderr
    assert job("remove", "b") == "Removed job b.\n" and units(dev) == {}
    assert "no job b" in job("remove", "b", status=4)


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
    assert units(dev) == {} and c.names() == []


def test_a_failed_update_leaves_the_old_job(dev, c, job):
    job("add", "b", "--every", "1h", "--", "true")
    before = units(dev), c.list()
    assert "already exists" in job("add", "b", "--after", "1h", "--", "false", status=1)
    (dev.folder / "refuse").write_text("No bus to enable it\n")
    assert "No bus" in job("add", "b", "--every", "2h", "--", "false", status=1)
    assert (units(dev), c.list()) == before
    (dev.folder / "refuse").unlink()
    assert "Updated job b" in job("add", "b", "--every", "2h", "--", "false")
    assert len(units(dev)) == 2 and "/false\n" in units(dev)["nosh-job-b.service"]
    job("remove", "b")
    assert c.names() == []


def test_adds_of_one_job_take_turns(dev, c, job):
    """One that was killed has left its draft behind."""
    (dev.folder / "systemd/user/.nosh-draft-b").mkdir(parents=True)
    (dev.folder / "systemd/user/.nosh-draft-b/nosh-job-b.service").write_text("torn " * 1000)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda hours: job("add", "b", "--every", f"{hours}h", "--", "echo", f"{hours}"), range(1, 5)))
    [listed] = json.loads(job("list", "--json"))
    assert listed["timer"]["every_ms"] == int(listed["command"][1]) * HOUR
    assert sorted(units(dev)) == ["nosh-job-b.service", starter(dev)] and "torn" not in str(units(dev))


def test_an_add_waits_for_the_removal_of_the_last_job(dev, c, job):
    job("add", "a", "--every", "1h", "--", "true")
    os.mkfifo(dev.folder / "go")
    hook(dev, "stop", "read -r _ <go")
    remove = dev.spawn(*AS_USER, "noshctl", "job", "remove", "a")
    with open(dev.folder / "go", "w"):
        add = dev.spawn(*AS_USER, "noshctl", "job", "add", "b", "--every", "1h", "--", "true", stderr=subprocess.PIPE)
        assert "Waiting for another command" in add.stderr.readline()
    assert remove.wait() == add.wait() == 0 and sorted(units(dev)) == ["nosh-job-b.service", starter(dev)]


def test_a_stranger_cannot_hold_up_a_job_command(dev, c, job):
    """Anyone can open the directory of the units, and so lock it."""
    job("add", "a", "--every", "1h", "--", "true")
    directory = os.open(dev.folder / "systemd/user", os.O_RDONLY)
    fcntl.flock(directory, fcntl.LOCK_EX)
    hook(dev, "stop", "stat -c %a systemd/user/.nosh-lock >mode")
    job("remove", "a")
    os.close(directory)
    assert (dev.folder / "mode").read_text() == "600\n" and units(dev) == {}


@pytest.mark.parametrize("script, status", [("kill -KILL $PPID", -signal.SIGKILL), ("chmod 555 systemd/user", 1)])
@pytest.mark.parametrize("fix", [["remove", "b"], ["add", "b", "--every", "2h", "--", "true"]])
def test_an_add_that_was_cut_short_is_told_of(dev, c, job, script, status, fix):
    job("add", "b", "--every", "1h", "--", "true")
    hook(dev, "enable", script)
    said = job("add", "b", "--every", "2h", "--", "false", status=status)
    assert status != 1 or "not its command" in said
    (dev.folder / "systemd/user").chmod(0o755)
    job("add", "b", "--after", "1h", "--", "false", status=1)
    assert "has not finished" in problem(job)
    job(*fix)
    assert not list(dev.folder.glob("systemd/user/.*"))


def test_a_signal_ends_an_add_only_once_it_is_whole(dev, c, job):
    hook(dev, "enable", "kill -INT $PPID")
    job("add", "b", "--every", "1h", "--", "true", status=-signal.SIGINT)
    assert len(units(dev)) == 2 and problem(job) is None


def test_a_job_that_cannot_be_removed_keeps_its_timer(dev, c, job):
    job("add", "b", "--every", "1h", "--", "true")
    (dev.folder / "systemd/user").chmod(0o555)
    assert "Permission denied" in job("remove", "b", status=1) and c.names() == ["b"]
    (dev.folder / "systemd/user").chmod(0o755)


def next_job_tried(starter):
    """There is no systemd here, so each job that the starter tries gets one line."""
    return re.search(r"the job (\w+)", starter.stderr.readline())[1]


def test_the_starter_leaves_a_job_alone_until_its_add_has_ended(dev, c, job):
    for name in "abc":
        job("add", name, "--every", "1h", "--", "true")
    resident = dev.spawn(*AS_USER, "noshctl", "job", "starter", stderr=subprocess.PIPE)
    os.mkfifo(dev.folder / "go")
    hook(dev, "daemon-reload", "read -r _ <go")
    dev.spawn(*AS_USER, "noshctl", "job", "add", "a", "--after", "0", "--replace", "--", "false")
    with open(dev.folder / "go", "w"):
        until((dev.folder / "due/a").exists)
        c.trigger(timer="b")
        assert next_job_tried(resident) == "b"
    assert next_job_tried(resident) == "a"

    unit = dev.folder / "systemd/user/nosh-job-c.service"
    text = unit.read_text()
    unit.unlink()
    c.trigger(timer="c")
    job("add", "d", "--after", "0", "--", "true")
    assert next_job_tried(resident) == "d"
    unit.write_text(text)
    assert next_job_tried(resident) == "c"


def test_the_starter_sees_a_job_come_due_again_just_after_a_file_appears_beside_the_socket(dev, c, job):
    """Both events come in one read. The job's earlier try must not count for the new fire."""
    for name in "ab":
        job("add", name, "--every", "1h", "--", "true")
    resident = dev.spawn(*AS_USER, "noshctl", "job", "starter", stderr=subprocess.PIPE)
    c.trigger(timer="a")
    assert next_job_tried(resident) == "a"

    resident.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, resident.pid, os.WSTOPPED)
    (dev.folder / "note").touch()
    c.pause(timer="a")
    until(lambda: not (dev.folder / "due/a").exists())
    c.resume(timer="a")
    until((dev.folder / "due/a").exists)
    c.trigger(timer="b")
    resident.send_signal(signal.SIGCONT)
    assert next_job_tried(resident) == "a"


def test_units_that_will_not_start(dev, c, job):
    job("add", "old", "--every", "1h", "--", "true")
    (dev.folder / "refuse").write_text("Cannot start it\n")
    assert "Cannot start it" in job("add", "new", "--every", "1h", "--", "true", status=1)
    assert "is saved" in job("add", "old", "--every", "2h", "--replace", "--", "false", status=1)
    assert c.names() == ["old"] and len(units(dev)) == 2 and "/false" in units(dev)["nosh-job-old.service"]


def test_the_directory_the_environment_and_dependencies(dev, job):
    project = dev.folder / "my 100% project"
    project.mkdir()
    (project / "logger.sh").touch()
    dev.env["MINE"] = 'a "$b" %h\n'
    add = [*AS_USER, "noshctl", "job", "add", "log", "--every", "1h"]
    assert "--same-dir" in dev.run(*add, "--", "sh", "logger.sh", cwd=project).stderr
    assert dev.run(*add, "--same-dir", "--setenv", "MINE", "--setenv=B=", "-p", "After=x.target",
                   "-p", "RequiresMountsFor=/", "--", "sh", "logger.sh", cwd=project).stderr == ""
    unit, service = units(dev)["nosh-job-log.service"].split("\n[Service]\n")
    assert unit.endswith("\nAfter=x.target\nRequiresMountsFor=/\n")
    assert service.endswith(f"\nWorkingDirectory={dev.folder}/my 100%% project\n"
                            'Environment="MINE=a \\"$b\\" %%h\\x0a"\nEnvironment="B="\n')


def test_list(dev, c, job):
    assert job("list").startswith("There are no jobs.") and job("list", "--json") == "[]\n"
    words = ["/bin/echo", "a b", "", "it's", "\x1b[2J", "%n $X \\ é"]
    job("add", "b", "--every", "1h", "--retries", "0", "--", *words)
    job("add", "a", "--after", "2h", "--", "/bin/true")
    c.advance(ms=HOUR)
    dev.ctl("run", "b", "--once", "--", "false", status=1)
    [listed] = json.loads(job("list", "b*", "--json"))
    has(listed, name="b", command=words, unit="nosh-job-b.service", timer=c.show(timer="b"), problem=None)
    assert listed["user"] and job("list").splitlines() == [
        "NAME  SCHEDULE          NEXT          LAST RUN",
        "a     after 2h          in 1h         -",
        "  /bin/true",
        "b     every 1h          in 1h         status 1, 0s ago",
        "  /bin/echo 'a b' '' 'it'\\''s' $'\\x1b[2J' '%n $X \\ é'",
        "  Failed 1 time in a row, and gave up a slot. See",
        "         'journalctl --user -u nosh-job-b.service'.",
        "",
        "2 jobs listed.",
    ]
    shown = dev.run(*AS_USER, "noshctl", "show", "a").stdout
    assert "Command: /bin/true\n     Output: journalctl --user -u nosh-job-a.service\n" in shown
    assert "Or by name: journalctl -t a\n" in shown
    c.serve(timer="b")
    c.trigger(timer="b")
    has(c.event(), event="fire")
    c.ack(timer="b", ok=False, interrupted=True, release=True)
    assert "The last run was cut short" in " ".join(job("list", "b").split())


def test_a_job_without_its_timer_gets_the_command_that_mends_it(dev, c, job):
    job("add", "b", "--every", "1h 30min", "--log=no", "--payload", '"it\'s"', "--timeout", "1s", "--setenv", "A=$b c",
        "-p", "Nice=3", "--", "/bin/echo", "a\nb", "é")
    before, timer = units(dev), c.cancel(timer="b")
    assert "problem with the job b." in dev.run(*AS_USER, "noshctl", "status").stdout
    assert json.loads(job("list", "--json"))[0]["timer"] is None and "was cancelled or lost" in problem(job)
    follow_advice(dev, job("list"))
    assert units(dev) == before and c.show(timer="b") == {**timer, "id": 2} and problem(job) is None


def test_why_a_job_does_not_run(dev, c, job):
    program = dev.folder / "program"
    program.symlink_to("/bin/true")
    job("add", "b", "--every", "1h", "--", program)
    c.pause(timer="b")
    assert "'noshctl resume b'" in problem(job)
    c.resume(timer="b")

    assert dev.spawn(BUILD / "tests/manager", dev.folder).stdout.readline()
    (dev.folder / starter(dev)).write_text("ActiveState=failed\n")
    assert f"'systemctl --user enable --now {starter(dev)}'" in problem(job)
    (dev.folder / starter(dev)).write_text("ActiveState=active\n")

    c.advance(ms=HOUR)
    os.utime(dev.folder / "due/b", (0, 0))
    (dev.folder / "mnt.mount").write_text("ActiveState=failed\n")
    for state, words in [("Job=", "a condition is not met"), ("Job=7", "waits for a unit"),
                         ("Requires=a.slice mnt.mount", "It needs mnt.mount, which has failed"),
                         ("ActiveState=failed\nExecMainStatus=200", "cannot set it up")]:
        (dev.folder / "nosh-job-b.service").write_text(state + "\n")
        assert words in problem(job)

    program.unlink()
    dev.ctl("run", "b", "--once", "--", program, status=127)
    assert f"{program} is missing" in problem(job)


def test_a_job_of_the_released_version(dev, c, job):
    (dev.folder / "systemd/user").mkdir(parents=True)
    for unit in (ROOT / "tests/fixtures/release-1.0.0").glob("nosh-job-*"):
        (dev.folder / "systemd/user" / unit.name).write_text(unit.read_text().replace("/run/nosh-sched",
                                                                                      str(dev.folder)))
    c.register(name="old", every_ms=HOUR * 3 // 2, hold=True)
    [listed] = json.loads(job("list", "--json"))
    assert listed["command"] == ["/bin/echo", 'a "b" %n $X', "é"] and "earlier release" in listed["problem"]

    follow_advice(dev, listed["problem"])
    assert json.loads(job("list", "--json")) == [{**listed, "problem": None}]
    assert sorted(units(dev)) == ["nosh-job-old.service", starter(dev)]
    assert "--timeout 5000ms" in units(dev)["nosh-job-old.service"]
    assert "\nNice=5\n" in units(dev)["nosh-job-old.service"]


def test_the_advice_has_the_options_that_a_second_add_kept(dev, c, job):
    options = dict(wake=True, retries=0, deadline_ms=HOUR, payload={"a b": "$c"}, log=False)
    job("add", "b", "--every", "6h", "--wake", "--retries", "0", "--deadline", "1h", "--payload", '{"a b":"$c"}',
        "--log=no",
        "--", "true")
    job("add", "b", "--every", "3h", "--", "true")
    c.cancel(timer="b")
    follow_advice(dev, problem(job))
    has(c.show(timer="b"), every_ms=3 * HOUR, **options)


def test_a_job_with_on_off_and_a_condition(dev, c, job):
    words = ["--at", "05:30", "--until", "+1h", "--on", "echo 'it'\\''s %n'", "--off", "true", "--condition", "false"]
    dev.stop()
    c = start(dev, "2027-01-04 05:00", "05:30", until="+1h", hold=True)
    job("add", "t", *words, "-p", "Nice=3", "-p", "ExecStartPre=/bin/true")
    before, off = units(dev), units(dev)["nosh-off-t.service"]
    assert "\nNice=3\n" in off and "ExecStartPre" not in off and "/true\n" in off
    [listed] = json.loads(job("list", "--json"))
    assert listed["command"] == [] and listed["on"][1:] == ["it's %n"] and listed["on"][0].endswith("/echo")

    c.advance(ms=HOUR)
    dev.ctl("run", "t", "--once", "--condition", "sh -c 'echo It rains >&2; exit 1'", "--", "true")
    assert "unmet, 0s ago" in job("list") and "Unmet 1 slot in a row. The condition said: It rains" in job("list")
    c.cancel(timer="t")
    follow_advice(dev, problem(job))
    assert units(dev) == before

    job("add", "t", "--at", "05:30", "--until", "+1h", "--", "true")
    assert "nosh-off-t.service" not in units(dev)
    job("add", "t", *words)
    assert job("remove", "t") and units(dev) == {}
