"""What was built on release 1.0.0 goes on working. test_storage.py opens its state."""

from harness import BUILD, HOUR, has


def test_a_program_on_the_released_header_runs_with_todays_library(dev, c):
    assert f"libnosh-sched.so.1 => {BUILD}/" in dev.run("ldd", BUILD / "tests/released").stdout
    program = dev.spawn(BUILD / "tests/released")
    assert program.stdout.readline() == 'event 0 bus.ready {"a":1} dt 0 count 0 own 1\n'
    assert c.names() == ["options", "once"]
    has(c.show(timer="options"), every_ms=1000, max_gap_ms=9000, deadline_ms=8000, accuracy_ms=7, payload=[1, 2],
        log=False, hold=True, transient=False, served=True)

    c.advance(ms=HOUR, off=True)
    assert sorted(program.stdout.readline() for _ in range(2)) == [
        "first: fire options [1,2] id 1 age 9000 dt 9000=9000 skipped 8 late 0 attempt 1 catchup 1\n",
        f"second: fire once null id 2 age {HOUR} dt {HOUR}={HOUR} skipped 0 late 3598000000 attempt 1 catchup 1\n",
    ]
    dev.until_timer("options", fires=1)
    c.publish(topic="bus.stop")
    assert program.wait() == 0
