"""A relay that keeps its state through a power cut. It is a disk of its own, which only its stand-in tool writes."""

import re
import subprocess

import pytest
from guest import HOUR, ROOT, YEAR_2030, until
from test_job_files import CONF, Card, boot_and_apply

HEATER = "[heater]\non = relay on\noff = relay off\nat = 01:00\nuntil = 03:00\n"
INSIDE, AFTER = YEAR_2030 + 2 * HOUR, YEAR_2030 + 5 * HOUR


class Relay:
    """Its disk is the guest's last. It holds a line for each time that it has been switched."""

    def __init__(self, guest):
        self.image = guest.dir / "relay.img"
        self.image.write_bytes(bytes(4096))
        guest.more_disks = [*guest.more_disks, self.image]

    @staticmethod
    def install(guest):
        guest.run("""
            echo '#!/bin/sh' >/usr/local/bin/relay
            cat >>/usr/local/bin/relay <<'END'
disk=$(ls /dev/vd? | tail -n 1)
printf '%s%s ' "$(tr -d '\\0' <$disk)" "$1" | dd of=$disk conv=fsync,notrunc status=none
END
            chmod +x /usr/local/bin/relay""")

    def switchings(self):
        return self.image.read_bytes().rstrip(b"\0").decode().split()

    def until(self, *switchings):
        until(lambda: len(self.switchings()) >= len(switchings))
        assert self.switchings() == list(switchings)

    def forget(self):
        """While the power is off."""
        self.image.write_bytes(bytes(4096))


def cut(guest, relay):
    guest.cut_power()
    relay.forget()


@pytest.fixture
def relay(guest):
    """The heater is on, in its window."""
    made = Relay(guest)
    Relay.install(guest.boot(INSIDE))
    guest.run(f"date -s @{INSIDE}; printf '{HEATER}' >{CONF}; noshctl job apply; sync")
    made.until("off", "on")
    return made


def test_a_cut_in_the_window_and_a_boot_inside_it_then_after_it(guest, relay):
    cut(guest, relay)
    guest.boot(INSIDE + 600)
    relay.until("off", "on")

    # The kernel kills the whole unit for its memory, and the retry switches on again.
    guest.run("""
        cgroup=/sys/fs/cgroup/system.slice/nosh-job-heater.service
        echo 1 >$cgroup/memory.oom.group; echo 30M >$cgroup/memory.max
        sh -c "echo \\$\\$ >$cgroup/cgroup.procs; exec tail /dev/zero" || true
        dmesg | grep -i 'killed process.*noshctl'
    """)
    relay.until("off", "on", "off", "on")

    cut(guest, relay)
    boot_and_apply(guest, AFTER)
    relay.until("off")
    assert "may still be on" not in " ".join(guest.ctl("status")["warnings"])
    guest.shut_down()
    assert relay.switchings() == ["off"]


def test_a_boot_with_no_rtc_and_one_whose_daemon_does_not_start(guest, relay):
    guest.run("rm -f /var/lib/systemd/timesync/clock; sync")
    cut(guest, relay)
    guest.boot()
    until(relay.switchings)
    assert relay.switchings()[0] == "off"

    guest.run("mkdir /etc/systemd/system/nosh-sched.service.d; printf '[Service]\\nExecStartPre=sleep 1h\\n"
              "TimeoutStartSec=1h' >/etc/systemd/system/nosh-sched.service.d/hang.conf\n"
              "sed -i /is-system-running/d /usr/local/sbin/agent; sync")
    cut(guest, relay)
    guest.boot(INSIDE + 600)
    relay.until("off")
    assert guest.run("systemctl show -P ActiveState nosh-sched") == "activating"


def test_a_read_only_root_and_a_card_that_fixes_a_broken_off(guest):
    """The image's `off` is wrong, and comes back at every boot."""
    card, data = Card(guest), guest.dir / "data.img"
    subprocess.run(["mke2fs", "-q", "-t", "ext4", data, "32M"], check=True, stdout=subprocess.DEVNULL)
    recipe = re.search("/data/nosh-sched /var[^']*", (ROOT / "docs/setup.md").read_text())[0]
    Relay.install(guest)
    guest.run(f"""
        printf '{HEATER.replace("relay off", "false")}' >{CONF}; noshctl job apply
        mkdir /data; printf '%s\\n' '/dev/vdc /data ext4 defaults 0 2' '{recipe}' >>/etc/fstab
        sed -i 's/ rw / ro /' /etc/fstab
    """)
    guest.shut_down()

    guest.more_disks.append(data)
    relay = Relay(guest)
    boot_and_apply(guest, INSIDE).until_status('.off_failed == ["heater"]')
    assert "Read-only" in guest.run("touch /etc/x", status=1) and relay.switchings() == []
    assert "may still be on" in " ".join(guest.run("noshctl status --check", status=1).split())
    guest.shut_down()

    card.save("[heater]\noff = relay off\n")
    boot_and_apply(guest, INSIDE + 600)
    relay.until("off", "on")
    cut(guest, relay)

    boot_and_apply(guest, AFTER)
    relay.until("off")
    guest.until_status('.warnings == []')
    guest.shut_down()
    assert "All is well" in card.result()
