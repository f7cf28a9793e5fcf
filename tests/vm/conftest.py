import fcntl

import pytest

pytest.register_assert_rewrite("guest")

from guest import Guest, install  # noqa: E402


@pytest.fixture(scope="session")
def installed_disk(tmp_path_factory, worker_id):
    """A disk with the package on it. The first worker to need it makes it for all."""
    base = tmp_path_factory.getbasetemp()
    directory = (base if worker_id == "master" else base.parent) / "installed"
    directory.mkdir(exist_ok=True)
    with open(directory / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (directory / "done").exists():
            guest = install(directory, 12)
            try:
                guest.run("systemctl stop nosh-sched.socket nosh-sched; rm /var/lib/nosh-sched/state")
                guest.shut_down()
            finally:
                guest.cut_power()
            (directory / "done").touch()
    return directory / "disk.qcow2"


@pytest.fixture
def guest(tmp_path, installed_disk):
    """Has the package, and has not been booted."""
    fresh = Guest(tmp_path, installed_disk)
    yield fresh
    fresh.cut_power()


@pytest.fixture(scope="module")
def running(tmp_path_factory, installed_disk):
    """One boot, on the CMOS RTC, that the tests of a file share."""
    shared = Guest(tmp_path_factory.mktemp("running"), installed_disk)
    try:
        yield shared.boot(cmos="2030-01-01")
    finally:
        shared.cut_power()
