"""A device that is out of reach: what its history keeps, a journal in memory, and SSH."""

import re

from guest import HOUR, ROOT, YEAR_2030

ALICE = "sudo -u alice XDG_RUNTIME_DIR=/run/user/1000"


def test_the_history_outlasts_cuts_and_a_journal_in_memory(guest):
    guest.boot(YEAR_2030).run(f"""
        mkdir /etc/systemd/journald.conf.d; cd /etc/systemd/journald.conf.d
        printf '[Journal]\\nStorage=volatile\\n' >40-rpi-volatile-storage.conf; rm -r /var/log/journal/*
        loginctl enable-linger alice; systemctl start user@1000; usermod -aG adm alice
        {ALICE} noshctl job add hers --every 1h -- echo hello
        noshctl register t --every 1d --hold; sync
    """)
    for boot in range(1, 4):
        guest.run("noshctl trigger t; noshctl run t --once -- true; sleep 5")
        guest.cut_power()
        guest.boot(YEAR_2030 + 2 * boot * HOUR).until("noshctl --json show hers | jq -e '.owed_ms < 3600000'")
        assert [row["event"] for row in guest.ctl("history t")] == ["ok"] * boot
    gaps_ms = [row["dt_ms"] for row in guest.ctl("history") if row["event"] == "boot"]
    assert [round(ms / HOUR / 1000) for ms in gaps_ms[-3:]] == [2] * 3

    assert "Storage=persistent" in guest.run(f"{ALICE} noshctl show hers")
    for who in ALICE, "":
        by_unit, by_name = re.findall("journalctl .*", guest.run(f"{who} noshctl show hers"))[:2]
        assert "Started" in guest.run(f"{who} {by_unit}") and "hello" in guest.run(f"{who} {by_name}")

    guest.run("loginctl disable-linger alice; systemctl stop user@1000; noshctl trigger hers")
    guest.until("noshctl job list | grep enable-linger")
    assert "hers" in guest.run("noshctl status --check", status=1)


def test_a_socket_that_openssh_forwards(guest):
    """Bob stands for the other machine. He is put out of group nosh, so he has only the tunnel."""
    recipe = re.search(r"## From another machine.*?```sh\n(.*?)```", (ROOT / "docs/setup.md").read_text(), re.S)[1]
    guest.boot(YEAR_2030).run("""
        gpasswd -d bob nosh; usermod -p '*' alice; systemctl start ssh
        sudo -u bob ssh-keygen -q -t ed25519 -N '' -f ~bob/.ssh/id_ed25519
        install -D -o alice -m 600 ~bob/.ssh/id_ed25519.pub ~alice/.ssh/authorized_keys
        printf 'Host device\\nHostName localhost\\nUser alice\\nStrictHostKeyChecking no\\n' >~bob/.ssh/config
    """)
    guest.run(f"""sudo -u bob -i bash -e <<'END'
{recipe}
noshctl register far --every 1d --hold | grep Registered
noshctl trigger far; noshctl run far --once -- printenv NOSH_TIMER | grep far
noshctl watch door --count 1 >seen &
until noshctl publish door 7 | grep 'to 1 watcher'; do sleep 0.2; done; wait $!; grep door seen
for words in 'job add j --every 1h -- true' 'job list' history 'wake --disarm' sleep; do
    noshctl $words 2>&1 | grep 'Run it on the device'
done
END""")
    assert [(timer["name"], timer["owner"], timer["fires"]) for timer in guest.ctl("list")] == [("far", 1000, 1)]
