"""What was built on a release, or stored by one, goes on working.

Release 1.0.0 wrote the fixtures of format 1, and 1.1.0 those of format 2. They must never be regenerated.
"""

import json

import pytest
from harness import BUILD, DAY, HOUR, MIN, ROOT, SEC, has

FIXTURE_RTC_SECONDS = 2_200_000_000 + 50 * 86400


def put_state(dev, name):
    dev.state.parent.mkdir()
    dev.state.write_bytes((ROOT / f"tests/fixtures/state-format-{name}").read_bytes())
    (dev.dir / "boot_id").write_text("fixture")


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


def test_format_1_opens_whole(dev):
    put_state(dev, "1")
    dev.set_rtc(reads=None)
    expected = (ROOT / "tests/fixtures/state-format-1.json").read_text()
    c = dev.start()
    for timer, saved in zip(c.list()["timers"], json.loads(expected), strict=True):
        has(timer, **saved)
    assert not c.status()["store"]["damaged"]
    has(c.register(name="next", every_ms=DAY), id=9)

    dev.set_rtc(reads=str(FIXTURE_RTC_SECONDS + 10 * 3600 + 1))
    before = {timer["name"]: timer["age_ms"] + SEC for timer in c.list()["timers"]}
    c.advance(ms=SEC)
    gained = {name: c.show(timer=name)["age_ms"] - before[name] for name in before}
    assert gained == dict(plain=10 * HOUR, options=HOUR, paused=-SEC, retrying=10 * HOUR,
                          ahead=9 * HOUR, newcomer=0, next=0)


def test_format_2_opens_whole(dev):
    put_state(dev, "2")
    dev.env["TZ"], dev.date = "Europe/Berlin", f"@{FIXTURE_RTC_SECONDS}"
    dev.add_chip(3, "rtc-ds1307 1-0068").set(FIXTURE_RTC_SECONDS)
    expected = json.loads((ROOT / "tests/fixtures/state-format-2.json").read_text())
    for timer, saved in zip(dev.start().list()["timers"], expected, strict=True):
        has(timer, **saved)
    dev.kill()
    saved = dev.state.read_bytes()

    dev.new_boot_id()
    dev.add_chip(3, "rtc-ds1307 1-0068").set(FIXTURE_RTC_SECONDS + 60)
    has(dev.start().status()["gap"], source="rtc", applied_ms=MIN)
    dev.kill()
    dev.state.write_bytes(saved)
    dev.add_chip(3, "another 1-0051")
    dev.start().set_date(unix_ms=FIXTURE_RTC_SECONDS * SEC + HOUR, synchronized=True)
    has(dev.c.status()["gap"], source="network", applied_ms=HOUR)


def test_an_anchor_from_format_1_belongs_to_rtc0_and_takes_its_name(dev):
    put_state(dev, "1")
    dev.new_boot_id()
    dev.add_chip(0, "rtc_cmos 00:06").set(FIXTURE_RTC_SECONDS + 3600)
    dev.add_chip(1, "rtc-ds1307 1-0068").set(FIXTURE_RTC_SECONDS + 99_999)
    has(dev.start().status()["gap"], state="measured", applied_ms=HOUR)


@pytest.mark.parametrize("number", [1, 2])
def test_a_fire_in_flight_a_paused_calendar_and_an_open_gap(dev, number):
    """Made at noon, shut down at 19:00, and killed 4 min into a boot with no RTC. That now shows 2 h more."""
    noon, age_ms = 2_204_280_000, 7 * HOUR + 4 * MIN
    put_state(dev, f"{number}-busy")
    dev.set_rtc(reads=None)
    dev.env["TZ"], dev.date = "UTC", f"@{noon + age_ms // SEC}"
    c = dev.start()
    has(c.status()["gap"], open=True, applied_ms=0)
    has(c.show(timer="flying"), state="due", owed_ms=age_ms, failed=number - 1)

    dev.set_rtc(reads=str(noon + age_ms // SEC + 2 * 3600 + 60))
    c.advance(ms=MIN)
    has(c.status()["gap"], open=False, applied_ms=2 * HOUR)
    has(c.show(timer="plain"), age_ms=age_ms + 2 * HOUR + MIN)
    has(c.show(timer="newcomer"), age_ms=3 * MIN)
    c.serve(timer="flying")
    c.one(dt_ms=age_ms + 2 * HOUR + MIN, attempt=2, catchup=True)
    if number == 2:
        c.serve(timer="flying-date")
        c.one(slot_unix_ms=noon * SEC + 3 * HOUR, attempt=2, skipped=0)
        has(c.serve(timer="paused-date"), state="paused", age_ms=7 * HOUR)
        c.resume(timer="paused-date")
        c.one(slot_unix_ms=noon * SEC + HOUR, dt_ms=7 * HOUR, skipped=0)
