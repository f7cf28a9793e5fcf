"""noshctl through a forwarded socket. socat stands in for SSH; tests/vm has a real one."""

import pytest
from harness import DAY, until
from system import System, needs_mounts
from waking import alarm, fit_rtc


@pytest.fixture
def afar(dev):
    rtc = fit_rtc(dev)
    dev.start().register(name="t", every_ms=DAY, wake=True)
    socket = dev.dir / "forwarded"  # beside the daemon's own directories, which proves nothing
    dev.spawn("socat", f"UNIX-LISTEN:{socket},fork", f"UNIX-CONNECT:{dev.socket}")
    dev.env.update(NOSH_SCHED_SOCKET=str(socket))
    until(lambda: dev.run("noshctl", "list", status=None).returncode == 0)
    return rtc


@needs_mounts
@pytest.mark.parametrize("words", ["job add a --every 1h -- true", "job remove t", "job list", "job apply", "history",
                                   "wake", "wake --arm", "wake --disarm", "sleep"])
def test_what_would_act_on_this_machine_says_so(dev, afar, words):
    system = System(dev)
    before = system.disk(), sorted(dev.dir.iterdir()), alarm(afar)
    assert "Run it on the device" in system.ctl(*words.split(), status=1)
    assert (system.disk(), sorted(dev.dir.iterdir()), alarm(afar)) == before and dev.c.names() == ["t"]


def test_the_commands_for_timers_work_through_it(dev, afar):
    assert "Registered" in dev.ctl("register", "far", "--after", "0", "--hold")
    assert dev.ctl("run", "far", "--once", "--", "printenv", "NOSH_TIMER") == "far\n"
    assert "not looked at" in dev.run("noshctl", "status").stderr
