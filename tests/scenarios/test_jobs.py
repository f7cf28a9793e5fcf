"""The files that `noshctl job` writes and removes. systemctl is a stand-in; tests/vm runs jobs."""

import os
import subprocess

import pytest
from harness import has

AS_USER = ["unshare", "--map-user=1000"] if os.geteuid() == 0 else []
if subprocess.run([*AS_USER, "true"]).returncode != 0:
    pytest.skip("root needs a user namespace to act as a user", allow_module_level=True)


@pytest.fixture
def job(dev, c):
    tools = dev.folder / "bin"
    tools.mkdir()
    (tools / "systemctl").write_text(
        f'#!/bin/sh\necho "$*" >>{dev.folder}/calls\n! grep -se "$2" {dev.folder}/refuse\n')
    (tools / "systemctl").chmod(0o755)
    dev.env.update(PATH=f"{tools}:{dev.env['PATH']}", XDG_CONFIG_HOME=str(dev.folder),
                   XDG_RUNTIME_DIR=str(dev.folder))

    def call(*words, status=0):
        result = dev.run(*AS_USER, "noshctl", "job", *words, status=status)
        return result.stderr if status else result.stdout

    return call


def units(dev):
    return {path.name: path.read_text() for path in dev.folder.glob("systemd/user/*")}


def test_add_and_remove(dev, c, job):
    output = job("add", "b", "--every", "6h", "--timeout", "1min", "-p", "CPUQuota=10%", "--",
                 "/bin/echo", "-n", "", ";", 'a "b"\\ %n $X\n[Unit]é')
    assert "Added job b: every 6h" in output and "journalctl --user -u nosh-job-b" in output
    has(c.show(timer="b"), hold=True)
    service, path = units(dev)["nosh-job-b.service"], units(dev)["nosh-job-b.path"]
    assert (' --timeout 60000ms -- /bin/echo -n "" ";" "a \\"b\\"\\\\ %%n $$X\\x0a[Unit]\\xc3\\xa9"\n'
            in service)
    assert service.endswith("\nCPUQuota=10%\n") and f"PathExists={dev.folder}/due/b\n" in path
    assert (dev.folder / "calls").read_text().splitlines() == [
        "--user enable --no-reload nosh-job-b.path", "--user daemon-reload", "--user restart nosh-job-b.path"]

    assert "job remove b" in dev.run("noshctl", "cancel", "b").stderr
    assert job("remove", "b") == "Removed job b.\n" and units(dev) == {}
    assert "no job b" in job("remove", "b", status=4)


@pytest.mark.parametrize("status, message, words", [
    (2, "PROPERTY=VALUE", ["-p", "Nice", "--", "true"]),
    (2, "one line", ["-p", "Nice=1\nExecStartPre=/bin/false", "--", "true"]),
    (2, "backslash", ["-p", "Nice=1\\ ", "--", "true"]),
    (2, "loop", ["-p", "ExecCondition=false", "--", "true"]),
    (2, "--uid", ["-pUser=root", "--", "true"]),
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


def test_units_that_will_not_start(dev, c, job):
    job("add", "old", "--every", "1h", "--", "true")
    (dev.folder / "refuse").write_text("Cannot restart it\n")
    assert "Cannot restart it" in job("add", "new", "--every", "1h", "--", "true", status=1)
    assert "is saved" in job("add", "old", "--every", "2h", "--replace", "--", "false", status=1)
    assert c.names() == ["old"] and len(units(dev)) == 2 and "/false" in units(dev)["nosh-job-old.service"]
