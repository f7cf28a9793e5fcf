"""The network as a second witness, on a simulated date."""

import pytest
from harness import DAY, HOUR, MIN, SEC, has

START = 1_900_000_000 * SEC


class Life:
    """Keeps the true time. The device boots on the time at which it went off, as under fake-hwclock."""

    def __init__(self, dev):
        self.dev, self.true_ms, self.wall_ms = dev, START, START
        dev.rtc_seconds, dev.date = START // SEC, f"@{START // SEC}"
        self.reads = "time"

    def start(self, reads="time", settings=None):
        self.reads = reads
        self.dev.set_rtc(reads=reads)
        return self.dev.start(settings)

    def run(self, ms):
        self.true_ms += ms
        self.wall_ms += ms
        self.dev.set_rtc(ms, self.reads)
        self.dev.c.advance(ms=ms)

    def sync(self):
        self.wall_ms = self.true_ms
        self.dev.c.set_date(unix_ms=self.true_ms, synchronized=True)
        return self.dev.c.status()

    def cut(self, ms, reads="time", rtc_error_ms=0):
        self.true_ms += ms
        self.reads, self.dev.date = reads, f"@{self.wall_ms // SEC}"
        return self.dev.power_cut(ms + rtc_error_ms, reads)

    def age(self, name="t"):
        return self.dev.c.show(timer=name)["age_ms"]


@pytest.fixture
def life(dev):
    return Life(dev)


def test_a_pi_with_no_rtc(dev, life):
    life.start(None).register(name="t", every_ms=DAY)
    life.sync()
    life.run(HOUR)
    for _ in range(10):
        status = life.cut(23 * HOUR, None).status()
        assert status["gap"]["open"] and "gets only estimates" in status["warnings"][1]
        life.run(30 * SEC)
        status = life.sync()
        has(status["gap"], state="measured", source="network", applied_ms=23 * HOUR, open=False)
        assert status["synchronized"]
        life.run(HOUR - 30 * SEC)
    has(dev.c.show(timer="t"), fires=10, age_ms=241 * HOUR)
    assert "Power-off: 23h, measured by network time" in dev.ctl() and "measured by network time" in dev.log()


def test_it_stays_open_over_boots_without_the_network(dev, life):
    life.start(None).register(name="t", every_ms=DAY)
    life.sync()
    life.cut(HOUR, None).register(name="new", every_ms=DAY)
    life.cut(2 * HOUR, None)
    life.sync()
    assert (life.age(), life.age("new")) == (3 * HOUR, 0)


def test_the_first_witness_closes_it_and_the_other_adds_nothing(dev, life):
    life.start().register(name="t", every_ms=DAY)
    life.sync()
    life.cut(HOUR, None)
    assert life.sync()["gap"]["source"] == "network"
    life.cut(HOUR)
    has(life.sync()["gap"], source="rtc", applied_ms=HOUR)
    assert life.age() == 2 * HOUR and dev.c.status()["warnings"] == []


def test_the_network_wins_a_tie(dev, life):
    life.start().register(name="t", every_ms=DAY)
    life.sync()
    life.cut(HOUR, None)
    dev.set_rtc(DAY)
    has(life.sync()["gap"], source="network", applied_ms=HOUR)


@pytest.mark.parametrize("error_ms, words", [(-5 * MIN, "lost 5min"), (2 * MIN, "gained 2min"), (MIN, None)])
def test_the_network_tells_how_wrong_the_rtc_was(dev, life, error_ms, words):
    life.start().register(name="t", every_ms=DAY)
    life.sync()
    life.cut(HOUR, rtc_error_ms=error_ms)
    said = [warning for warning in life.sync()["warnings"] if "Network time shows" in warning]
    assert life.age() == HOUR + error_ms and len(said) == bool(words)
    assert not words or words in said[0] and words in dev.log()


def test_an_old_loss_never_comes_back(dev, life):
    life.start().register(name="t", every_ms=DAY)
    life.sync()
    life.cut(5 * HOUR, rtc_error_ms=-4 * HOUR).register(name="new", every_ms=DAY)
    life.cut(HOUR, "dead")
    life.sync()
    assert life.age("new") == 0


@pytest.mark.parametrize("in_this_boot", [True, False])
def test_after_the_rtc_went_back(dev, life, in_this_boot):
    life.start().register(name="t", every_ms=DAY)
    life.sync()
    has(life.cut(HOUR, rtc_error_ms=-DAY).status()["gap"], state="unknown", source=None, open=True)
    if in_this_boot:
        life.sync()
    has(life.cut(MIN).status()["gap"], source="rtc", applied_ms=MIN)
    life.sync()
    assert life.age() == in_this_boot * HOUR + MIN


def test_the_network_takes_over_from_an_rtc_that_stays_dead(dev, life):
    life.start().register(name="t", every_ms=DAY)
    life.cut(5 * HOUR, "dead")
    assert not life.sync()["gap"]["open"]
    life.cut(HOUR, "dead")
    has(life.sync()["gap"], source="network", applied_ms=HOUR)
    dev.c.register(name="new", every_ms=DAY)
    assert life.cut(0).show(timer="new")["age_ms"] == 0


def test_an_rtc_that_was_unset_in_this_boot_measures_nothing(dev, life):
    life.start().register(name="t", every_ms=DAY)
    life.sync()
    life.cut(10 * HOUR, "946684800")
    life.reads, dev.rtc_seconds = "time", life.wall_ms // SEC + 15  # the kernel writes the stale date into it
    life.run(MIN)
    has(dev.restart().status()["gap"], state="unknown", open=True)
    has(life.sync()["gap"], source="network", applied_ms=10 * HOUR)


def test_what_the_clamp_cut_off_does_not_come_back_by_the_other_witness(dev, life):
    life.start(settings="MaxGapSec=1h").register(name="t", every_ms=DAY)
    life.sync()
    life.cut(3 * HOUR, None)
    life.sync()
    life.cut(MIN)
    life.cut(3 * HOUR)
    assert not any("Network time shows" in warning for warning in life.sync()["warnings"])
    assert life.age() == 2 * HOUR + MIN


@pytest.mark.parametrize("written_after_ms", [SEC, 10 * SEC])
def test_the_rtc_is_written_after_a_step(dev, life, written_after_ms):
    c = life.start()
    c.register(name="t", every_ms=DAY)
    c.set_date(unix_ms=START + 3 * DAY)
    for second in range(1, 21):
        dev.set_rtc(3 * DAY * (second * SEC == written_after_ms))
        life.run(SEC)
    assert life.cut(HOUR).show(timer="t")["age_ms"] == HOUR + 20 * SEC


def test_noshctl_sets_a_simulated_date(dev, life):
    c = life.start()
    for off in (False, True):
        dev.set_rtc(DAY)
        c.advance(ms=DAY, off=off)
        assert c.status()["warnings"] == []
    assert dev.ctl("advance", "--set-date", "2031-01-01 00:00 UTC", "--synchronized").startswith("Set the date to ")
    status = c.status()
    assert status["synchronized"] and "disagrees" in status["warnings"][0]
    assert "not a date" in dev.ctl("advance", "--set-date", "tomorrow", status=2)
    assert "either" in dev.ctl("advance", "1h", "--synchronized", status=2)

    dev.date = None
    assert "--date" in dev.restart().refused("wrong_state", "set_date", unix_ms=0)
    assert "--simulate" in dev.run("nosh-sched", "--date", "now", status=2).stderr


def test_what_was_cut_from_an_estimate_does_not_come_back(dev, life):
    life.start(None, "MaxGapSec=1d").register(name="t", every_ms=DAY)
    life.sync()
    life.wall_ms += 10 * DAY
    has(life.cut(10 * DAY, None).status()["gap"], state="estimated", clamped=True)
    life.cut(MIN, None)
    has(life.sync()["gap"], state="measured", clamped=False)
    assert life.age() == DAY + MIN


def test_staged_gaps_do_not_add_up_in_an_anchor(dev, life):
    dev.date = None
    c = life.start(None, "MaxGapSec=1d")
    c.register(name="t", every_ms=DAY, hold=True)
    for _ in range(410):
        c.advance(ms=36_500 * DAY, off=True)
    assert not dev.restart().status()["store"]["damaged"]
