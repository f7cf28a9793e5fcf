"""Jobs with `on` and `off`. Outside its window the pin is low, or `status` says that it may not be."""

import itertools
import os
import re
import time

from container import daily_at, wait_for
from switching import BROKEN_OFFS, ENDINGS, JOBS, SwitchingRounds

SEED, LONG = int(os.environ.get("SEED", 1)), "NOSH_LONG" in os.environ
ALWAYS = "--at daily --until +1d"


def test_after_any_ending_the_pin_is_low_or_status_warns(start_container):
    rounds = SwitchingRounds(start_container(), SEED, copies=7 if LONG else 1)
    while rounds.count() < (2000 if LONG else 1):
        for ending in ENDINGS:
            rounds.play(ending)
    print(f"{rounds.count()} endings: {rounds.count('warned')} high and warned of, {rounds.count('silent')} in silence")
    print(f"Of the {rounds.count(kinds=JOBS)} with a working off, {rounds.count('low', JOBS)} low\n{rounds.table()}")
    assert rounds.count("silent") == 0 and rounds.count("low", JOBS) == rounds.count(kinds=JOBS), rounds.table()
    assert all(rounds.count("warned", [kind]) > 0 for kind in BROKEN_OFFS)


def test_the_pump_is_always_on_in_the_second_zone(start_container):
    """Each pair has a pump of its own. A zone's `off` is slower than an `on`, so the order cannot be luck."""
    container, n_pairs, n_changes = start_container(), 4, 0
    zone = "[{0}{1}]\non = pinctrl pump{1} {0}\noff = sh -c 'sleep 0.2; pinctrl pump{1} low'\nat = {2}\nuntil = +2s\n"
    container.apply("".join(zone.format(name, pair, at) for pair in range(n_pairs)
                            for name, at in (("a", "*:*:0/4"), ("b", "*:*:2/4"))))
    time.sleep(4)  # adding a job runs its `off`
    first = {pump: len(levels) for pump, levels in container.levels().items()}
    while n_changes < (200 if LONG else 12):
        time.sleep(1)
        runs = ["".join(level[0] for level in levels[first[pump]:]) for pump, levels in container.levels().items()]
        assert not [run for run in runs if "ab" in run or "ba" in run], "one came on before the other was off"
        n_changes = sum(len(re.findall("(?=al+b|bl+a)", run)) for run in runs)
    print(f"{n_changes} changes of zone")


def test_new_jobs_are_not_warned_of_while_their_off_waits_to_start(start_container):
    container = start_container()
    container.run("""mkdir -p /etc/systemd/system/nosh-off-a.service.d; cd /etc/systemd/system
        printf '[Unit]\\nAfter=slow.service\\n' >nosh-off-a.service.d/a.conf
        systemd-run -q --no-block --unit slow -p Type=oneshot sleep 1h""")
    container.apply("[a]\non = pinctrl a high\noff = pinctrl a low\nat = 2199-01-01\nuntil = +1s")
    assert container.run("noshctl job list --json | jq '.[0].problem'") == "null"
    container.run("touch -d '1 minute ago' /run/systemd/system/nosh-off-a.service")
    assert "may still be on" in container.run("noshctl job list --json")


def test_a_failed_off_holds_its_job_back_until_a_change_fixes_it(start_container):
    container = start_container()
    off = "--off 'sh -c \"test ! -e $BROKEN && pinctrl a low\"'".replace("$", "\\$")
    container.run(f"noshctl job add a {ALWAYS} --on 'pinctrl a high' {off} --setenv BROKEN=/share/broken")
    assert wait_for(lambda: container.levels() == {"a": ["low", "high"]})
    container.run("touch /share/broken; systemctl stop nosh-job-a")
    assert wait_for(lambda: "a" in container.run("noshctl status --json | jq .off_failed"))
    assert "may still be on" in " ".join(container.run("noshctl job list").split())
    assert wait_for(lambda: container.run("journalctl -t a | grep -c 'has failed' || true") not in "012")
    assert container.levels() == {"a": ["low", "high"]}

    container.run(f"noshctl job add a {ALWAYS} --on 'pinctrl a high' {off} --setenv BROKEN=/none", status=1)
    assert wait_for(lambda: container.levels() == {"a": ["low", "high", "low", "high"]})
    assert not [text for text in container.warnings() if "may still be on" in text]


def test_an_old_off_gets_one_try_and_the_change_is_made_anyway(start_container):
    container = start_container()
    hangs = "--off 'sh -c \"pinctrl a try; test ! -e /share/broken || sleep 1h\"'"
    container.run(f"noshctl job add a {ALWAYS} --on 'pinctrl a high' {hangs}")
    assert wait_for(lambda: container.high_pins() == {"a"})
    container.run("touch /share/broken")
    assert "old 'off' of a failed" in container.run(
        "noshctl job add a --at 2199-01-01 --until +1h --on 'pinctrl a high' --off 'pinctrl a low'", status=1)
    assert container.levels() == {"a": ["try", "high", "try", "low"]}

    # Now that it is known to be off, neither another change nor the removal runs `off`.
    container.run("noshctl job add a --at 2199-01-02 --until +1h --on true")
    container.run("noshctl job remove a; ! ls /run/systemd/system | grep nosh-off")
    assert container.levels() == {"a": ["try", "high", "try", "low"]}

    assert "has not succeeded" in container.run(f"noshctl job add b {ALWAYS} --on 'pinctrl b high' --off false")
    assert "old 'off' of b failed" in container.run("noshctl job remove b", status=1)
    assert container.run("noshctl job list --json") == "[]" and "b" not in container.levels()


def test_status_warns_if_the_unit_of_off_cannot_even_start(start_container):
    container = start_container()
    container.run(f"mkdir /work; noshctl job add a {ALWAYS} --on 'pinctrl a high' --off 'pinctrl a low' "
                  "-p WorkingDirectory=/work")
    assert wait_for(lambda: container.high_pins() == {"a"})
    container.run("rmdir /work; systemctl kill -s KILL nosh-job-a")
    assert wait_for(lambda: [text for text in container.warnings() if "may still be on" in text])
    container.run("mkdir /work")
    assert wait_for(lambda: container.levels()["a"][:3] == ["low", "high", "low"])


def test_at_boot_every_off_comes_before_any_on(start_container):
    container = start_container()
    container.apply("[a]\non = pinctrl pump high\noff = true\nat = daily\nuntil = +1d\n"
                    "[b]\non = true\noff = sh -c 'sleep 2; pinctrl pump low'\nat = 2199-01-01\nuntil = +1h\n")
    container.shut_down()
    (container.pins / "pump").unlink(missing_ok=True)
    container.boot()
    assert wait_for(lambda: len(container.levels().get("pump", [])) >= 2)
    assert container.levels()["pump"][:2] == ["low", "high"]


def test_a_users_job_is_switched_off_when_their_manager_starts(start_container):
    container = start_container()
    as_bob = "setpriv --reuid bob --regid bob --init-groups env HOME=/home/bob XDG_RUNTIME_DIR=/run/user/$(id -u bob)"
    container.run(f"""
        useradd -m -G nosh bob; loginctl enable-linger bob; systemctl start user@$(id -u bob)
        {as_bob} noshctl job add a --at 2199-01-01 --until +1h --on 'pinctrl a high' --off 'pinctrl a low'
    """)
    assert container.levels() == {"a": ["low"]}
    container.run("systemctl restart user@$(id -u bob) user-runtime-dir@$(id -u bob)")
    assert wait_for(lambda: container.levels() == {"a": ["low", "low"]})


def test_new_settings_reach_a_broken_off_and_a_refused_change_does_not_run_it(start_container):
    container = start_container()
    job = "[a]\non = pinctrl a high\noff = sh -c 'test ! -e $BROKEN && pinctrl a low'\nat = daily\nuntil = +1d\n"
    container.apply(job + "setenv = BROKEN=/share/broken")
    assert wait_for(lambda: container.high_pins() == {"a"})
    container.run("touch /share/broken")
    container.job_file.write_text(job + "setenv = BROKEN=/none")
    assert "old 'off' of a failed" in container.run("noshctl job apply", status=1)
    assert wait_for(lambda: container.levels() == {"a": ["low", "high", "low", "high"]})

    container.run("noshctl pause a")
    assert wait_for(lambda: container.run("systemctl is-active nosh-job-a || true") != "active")
    container.job_file.write_text(job.replace("a low", "a other") + "property = CPUQuot=1%")
    container.run("noshctl job apply", status=1)
    container.run("sleep 1")
    assert container.levels() == {"a": ["low", "high", "low", "high", "low"]}


def test_200_jobs_in_one_window_all_run_and_root_can_still_connect(start_container):
    container, names = start_container(), [f"j{i}" for i in range(200)]
    container.apply("".join(f"[{name}]\non = pinctrl {name} high\noff = pinctrl {name} low\nat = daily\nuntil = +1d\n"
                            for name in names))
    assert wait_for(lambda: container.high_pins() == set(names))
    container.run(f"noshctl pause {' '.join(names)}")
    assert wait_for(lambda: not container.high_pins())


def test_the_warning_of_an_off_that_met_a_full_run_directory_goes_when_there_is_room(start_container):
    container = start_container()
    container.run("mkdir -p /run/nosh-switch; mount -t tmpfs -o size=1M,mode=755 tmpfs /run/nosh-switch")
    container.run(f"noshctl job add a {ALWAYS} --on 'pinctrl a high' --off 'pinctrl a low'")
    assert wait_for(lambda: container.high_pins() == {"a"})
    container.run("cat /dev/zero >/run/nosh-switch/ballast || true; noshctl pause a", status=None)
    assert wait_for(lambda: container.run("systemctl is-active nosh-job-a || true") in ("inactive", "failed"))
    assert not container.high_pins()
    container.run("rm /run/nosh-switch/ballast")
    assert wait_for(lambda: "may still be on" not in " ".join(container.warnings()) + container.run("noshctl job list"))


def test_no_restart_and_no_power_cut_brings_back_a_stopped_window_or_a_run_by_hand(start_container):
    def changes():
        return {pin: [level for level, _ in itertools.groupby(levels)] for pin, levels in container.levels().items()}

    container, names = start_container(), ("stopped", "skipping", "manual")
    container.apply("".join(f"[{name}]\non = pinctrl {name} high\noff = pinctrl {name} low\n"
                            f"at = {daily_at(time.time() - 60)}\nuntil = +1h\n" for name in names))
    assert wait_for(lambda: container.high_pins() == set(names))
    container.run("noshctl stop stopped manual; noshctl stop skipping --for 2d")
    for upset in (lambda: container.run("systemctl restart nosh-sched"),
                  lambda: (container.cut_power(), container.boot())):
        container.run("noshctl trigger manual --for 10min")
        assert wait_for(lambda: container.high_pins() == {"manual"})
        upset()
        assert wait_for(lambda: not container.high_pins())
        assert wait_for(lambda: container.run("noshctl list --json | jq -c 'map(.state) | unique'") == '["waiting"]')
    once = ["low", "high", "low"]
    assert changes() == dict(stopped=once, skipping=once, manual=once + ["high", "low"] * 2)
