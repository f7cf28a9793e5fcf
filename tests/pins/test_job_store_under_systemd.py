"""Who can see a job, who can add one, and what an upgrade does to those that exist."""

import os

import pytest
from container import wait_for
from guest import package, released_package

AS_BOB = "setpriv --reuid bob --regid bob --init-groups env HOME=/home/bob XDG_RUNTIME_DIR=/run/user/$(id -u bob)"
ADD_BOB = "useradd -m -G nosh bob; systemctl start user@$(id -u bob)"


def test_another_user_finds_a_setenv_value_nowhere(start_container):
    container = start_container()
    container.job_file.touch(0o600)
    container.apply("[a]\non = pinctrl a high\noff = pinctrl a low\nat = daily\nuntil = +1d\nsetenv = TOKEN=hunter2\n"
                    "command = sh -c 'pinctrl token $TOKEN; sleep 1h'")
    container.run(f"{ADD_BOB}; noshctl job add b --every 1h --setenv TOKEN=hunter2 -- true; noshctl trigger b --wait")
    assert wait_for(lambda: container.levels().get("token") == ["hunter2"])
    seen = container.run(f"""{AS_BOB} sh -c '
        noshctl job list; noshctl job list --json; noshctl list --json; noshctl history; noshctl report --html
        systemctl show nosh-job-a nosh-job-b nosh-off-a; systemctl cat "nosh-*"; journalctl -q
        grep -rsa -D skip TOKEN= /etc /run /var/lib /var/log /boot /tmp
        cat /proc/*/cmdline /proc/*/environ'""", status=None)
    assert "nosh-job-a.service" in seen and "pinctrl a high" in seen and "hunter2" not in seen


def test_a_users_job_is_refused_until_it_would_run_after_a_boot(start_container):
    container = start_container()
    add = f"{AS_BOB} noshctl job add a --every 1h -- pinctrl a ran"
    assert "enable-linger" in container.run(f"{ADD_BOB}; {add}", status=1)
    assert container.run("noshctl list --json") == "[]"
    container.run(f"loginctl enable-linger bob; {add}")
    container.shut_down()
    container.boot()
    container.run("noshctl trigger a --wait")
    assert container.levels() == {"a": ["ran"]}


@pytest.mark.skipif("NOSH_LONG" not in os.environ, reason="belongs to the long form")
@pytest.mark.parametrize("is_live", [True, False])
def test_an_upgrade_keeps_every_kind_of_job(start_container, is_live):
    container = start_container(released_package("bd5fc09", "12-amd64"))
    container.apply("[file]\non = pinctrl file high\noff = pinctrl file low\nat = daily\nuntil = +1d")
    container.run(f"""
        {ADD_BOB}; loginctl enable-linger bob; {AS_BOB} noshctl job add his --every 1d -- pinctrl his ran
        noshctl job add hand --every 1d --uid alice --setenv A=b -- sh -c 'pinctrl hand $USER-$A'
        noshctl job add later --after 1d -- pinctrl later ran; noshctl job add done --after 0 -- pinctrl done ran
    """)
    assert wait_for(lambda: container.high_pins() and container.run("noshctl list --json | jq length") == "4")
    ids = container.run("noshctl list --json | jq -c 'map(.id)'")
    (container.root / "root/new.deb").write_bytes(package(12).read_bytes())
    if is_live:
        container.run("dpkg -i --force-confold /root/new.deb")
        assert wait_for(lambda: container.high_pins() == {"file"})
    container.shut_down()
    assert not container.high_pins()
    if not is_live:
        assert os.system(f"chroot {container.root} dpkg -i --force-confold /root/new.deb") == 0
    container.boot()
    container.run("noshctl trigger his --wait; noshctl trigger hand --wait")
    assert container.run("noshctl list --json | jq -c 'map(.id)'") == ids
    assert wait_for(lambda: container.high_pins() == {"file"}) and container.warnings() == []
    assert [container.levels()[pin] for pin in ("his", "hand", "done")] == [["ran"], ["alice-b"], ["ran"]]
    assert container.run("find /etc/systemd /home/bob -name 'nosh-job-*' -o -name 'nosh-off-*'") == ""
