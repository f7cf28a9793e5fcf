"""Jobs that switch pins are ended in every way that there is. None may leave a pin high in silence."""

import os

import pytest
from container import wait_for
from endings import ENDINGS, WAIT, Rounds
from guest import package, released_package

SEED, LONG = int(os.environ.get("SEED", 1)), "NOSH_LONG" in os.environ


class ReleasedRounds(Rounds):
    """Release 1.2.0 refuses its own socket in a container, unless both sides read the same boot id."""

    def boot(self):
        super().boot()
        share_boot_id(self.container)


def share_boot_id(container):
    container.run("umount /proc/sys/kernel/random/boot_id")
    return container


def test_71_72_73_82_no_pin_is_left_high_in_silence(start_container):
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


@pytest.mark.skipif(not LONG, reason="belongs to the long form")
def test_nothing_that_release_1_2_switched_off_stays_on(start_container):
    old = ReleasedRounds(share_boot_id(start_container(released_package("7647978", "12-amd64"))), SEED, patience=4)
    new = Rounds(start_container(), SEED)
    for rounds in old, new:
        for ending in ENDINGS * 2:
            rounds.play(ending)
        print(f"{rounds.count()} endings, {rounds.count('silent')} high in silence\n{rounds.table()}\n")
    assert old.count("silent") > 0, "so the test can tell"
    assert new.count("silent") == 0
    assert [case for case, results in old.results.items()
            if results.keys() == {"low"} and new.results[case] and not new.results[case]["low"]] == []


def test_75_a_changed_job_ends_and_the_new_one_starts(start_container):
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


@pytest.mark.skipif(not LONG, reason="belongs to the long form")
def test_an_upgrade_gives_the_units_their_stopper_and_keeps_the_timers(start_container):
    container = share_boot_id(start_container(released_package("7647978", "12-amd64")))
    container.run(f"noshctl job add hand --at daily --until +1d --uid alice --setenv A=b -- trap hand pinctrl {WAIT}")
    container.apply(f"[file]\nat = daily\nuntil = +1d\ncommand = trap file pinctrl {WAIT}")
    ids = container.run("noshctl list --json | jq -c 'map(.id)'")
    (container.share / "nosh-sched.deb").write_bytes(package(12).read_bytes())
    container.run("dpkg -i --force-confold /share/nosh-sched.deb")
    assert container.run("noshctl list --json | jq -c 'map(.id)'") == ids
    container.run("cd /etc/systemd/system; for job in hand file; do grep stopper nosh-job-$job.service; done")
    assert wait_for(lambda: container.run("noshctl list --json | jq 'all(.state == \"running\")'") == "true")
    container.shut_down()
    assert container.levels() and container.high_pins() == set()


def test_86_the_first_boot_of_an_image_does_not_enable_the_sleep_service(start_container):
    container = start_container()
    container.run("systemctl disable nosh-sched-alarm")  # to see that the presets are applied
    container.shut_down()
    (container.root / "etc/machine-id").write_text("uninitialized\n")
    container.boot()
    assert container.run("systemctl is-enabled nosh-sched-{alarm,sleep}").split() == ["enabled", "disabled"]
