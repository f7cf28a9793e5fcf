import shutil
import signal
import tempfile
from pathlib import Path

import pytest

pytest.register_assert_rewrite("harness", "dated")

from harness import LONG, PATIENCE, SANITIZED, Device  # noqa: E402
from waking import fit_rtc  # noqa: E402


def pytest_configure():
    """nohup and a shell's & ignore these, and the programs under test would inherit that, but not a handler."""
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


def pytest_collection_modifyitems(items):
    if SANITIZED:
        items[:] = [item for item in items if not item.get_closest_marker("unsanitized")]


@pytest.fixture(autouse=True)
def never_hangs():
    """Reading a child's output has no limit of its own."""
    signal.signal(signal.SIGALRM, lambda *_: pytest.fail("It hangs."))
    signal.alarm(0 if LONG else 5 * PATIENCE)
    yield
    signal.alarm(0)


@pytest.fixture
def dev():
    """Not started yet. A daemon that is left running has to stop cleanly, leaks included."""
    directory = Path(tempfile.mkdtemp(prefix="nosh-"))
    directory.chmod(0o755)
    device = Device(directory)
    try:
        yield device
        device.close()
    finally:
        if device.process:
            device.process.kill()
        shutil.rmtree(directory)


@pytest.fixture
def c(dev):
    """A client of a fresh daemon in simulated time."""
    return dev.start()


@pytest.fixture
def w(c):
    """The same, watching everything."""
    c.watch()
    return c


@pytest.fixture
def rtc(dev):
    """One with an alarm, on a device that has not been started."""
    return fit_rtc(dev)
