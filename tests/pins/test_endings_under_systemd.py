"""Jobs that switch pins are ended in every way that there is. None may leave a pin high in silence."""

import os

from container import wait_for
from endings import ENDINGS, WAIT, Rounds

SEED, LONG = int(os.environ.get("SEED", 1)), "NOSH_LONG" in os.environ


def test_no_pin_is_left_high_in_silence(start_container):
    rounds = Rounds(start_container(), SEED)
    while rounds.count() < (2000 if LONG else 1):
        for ending in ENDINGS:
            rounds.play(ending)
    print(f"{rounds.count()} endings: {rounds.count('warned')} high and warned of, {rounds.count('silent')} in silence")
    print(rounds.table())
    assert rounds.count("silent") == 0
    assert {ending for _, ending in rounds.results} == set(ENDINGS) and rounds.count("warned") > 0
    # On a busy machine a clean-up may outlast its 2 s now and then, and a signal may come at the worst moment.
    assert rounds.count("warned", lambda c: c.can_clean_up) <= rounds.count(test=lambda c: c.can_clean_up) // 20


def test_a_changed_job_ends_and_the_new_one_starts(start_container):
    def add(pin, *options):
        container.run(f"noshctl job add lamp --at daily --until +1d --retries 0 {' '.join(options)} "
                      f"-- trap {pin} pinctrl {WAIT}")

    def apply(pin):
        container.apply(f"[lamp]\nat = daily\nuntil = +1d\nretries = 0\ncommand = trap {pin} pinctrl {WAIT}")

    def is_only_high(pin):
        return wait_for(lambda: [name.split(".")[0] for name in container.high_pins()] == [pin])

    container = start_container()
    for change, pin in (add, "a"), (add, "b"), (apply, "c"), (apply, "d"):
        change(pin)
        assert is_only_high(pin)
        before = container.levels()
        change(pin)
        container.run("sleep 0.5")
        assert container.levels() == before


def test_the_first_boot_of_an_image_does_not_enable_the_sleep_service(start_container):
    container = start_container()
    container.run("systemctl disable nosh-sched-alarm")  # to see that the presets are applied
    container.shut_down()
    (container.root / "etc/machine-id").write_text("uninitialized\n")
    container.boot()
    assert container.run("systemctl is-enabled nosh-sched-{alarm,sleep}").split() == ["enabled", "disabled"]
