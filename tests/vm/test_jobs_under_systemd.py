"""`noshctl job`, with the real systemd starting the commands."""

import shlex

AWKWARD = ["a b", "", "'", '"', "%n", "%", "$HOME", "${HOME}", "$$", "\\", "\\n", ";", "a;b", "-x", "#",
           "one\nExecStartPre=/bin/false", "tab\t", "é", "@", "trailing\\"]


def output(guest, name):
    return [entry["MESSAGE"] for entry in guest.journal(f"-t {name}")]


def leftovers(guest):
    return guest.run("""
        find /etc/systemd /etc/nosh-sched /run/systemd/system /home -name '*nosh-job*'
        systemctl list-units --all --no-legend 'nosh-job-*'
        noshctl --json list | jq '.[].name'
    """)


def test_arguments_arrive_unchanged(running):
    script = shlex.quote("printf '%s\\0' \"$@\" >/tmp/arguments; echo \"ran $NOSH_TIMER\"")
    running.run(f"noshctl job add good --every 6h -- sh -c {script} - {shlex.join(AWKWARD)} $'\\xff'")
    running.run("noshctl trigger good --wait")
    assert running.run("cat /tmp/arguments").split("\0") == [*AWKWARD, "\ufffd", ""]
    assert output(running, "good") == ["ran good"]
    running.until("! pgrep -f '[r]un good'")

    running.run("noshctl job add good --every 6h -- echo changed; noshctl trigger good --wait")
    assert output(running, "good")[-1] == "changed"
    assert "noshctl job remove good" in running.run("noshctl cancel good", status=1)
    running.run("noshctl job remove good")
    assert leftovers(running) == ""


def test_a_failing_job_is_retried_with_its_time(running):
    running.run("""noshctl job add flaky --after 0 -- sh -c 'echo $NOSH_ATTEMPT $NOSH_DT_MS; test $NOSH_ATTEMPT = 3'""")
    running.until("! noshctl show flaky")
    runs = [list(map(int, line.split())) for line in output(running, "flaky") if line[0].isdigit()]
    assert [attempt for attempt, _ in runs] == [1, 2, 3]
    assert runs[1][1] - runs[0][1] >= 1000 and runs[2][1] - runs[1][1] >= 2000
    running.run("noshctl job remove flaky")
    assert leftovers(running) == ""


def test_a_1_s_job_runs_on_and_one_that_cannot_start_does_not_loop(running):
    running.run("""
        noshctl job add stuck --every 1s -p WorkingDirectory=/later -- true
        noshctl job add quick --every 1s -- true
    """)
    running.until("noshctl --json show quick | jq -e '.fires >= 15'")
    stuck = running.ctl("show stuck")
    starts = running.run("journalctl -u nosh-job-stuck.service | grep -c status=200/CHDIR")
    assert 1 <= int(starts) <= 1 + stuck["age_ms"] // 60_000 and stuck["owed_ms"] == stuck["age_ms"]
    assert running.ctl("show quick")["failed"] == 0

    running.run("noshctl job remove quick; mkdir /later")
    running.until("noshctl --json show stuck | jq -e '.fires > 0'")
    running.run("noshctl job remove stuck")
    assert leftovers(running) == ""


def test_a_job_that_is_added_again_runs_only_its_new_command(running):
    """Its timer is due before its unit is in place. The first add cannot start, and the second fixes that."""
    running.run("noshctl job add again --after 0 -p WorkingDirectory=/missing -- echo never")
    running.until("journalctl -u nosh-job-again | grep status=200/CHDIR")
    for word in ("one", "two", "three"):
        running.run(f"noshctl job add again --replace --after 0 -- echo {word}")
        running.until("! noshctl show again && ! pgrep -f '[r]un again'")
    running.run("journalctl --sync")
    assert [line for line in output(running, "again") if " " not in line] == ["one", "two", "three"]
    running.run("noshctl job remove again")


def test_uid_and_properties(running):
    running.run("""
        noshctl job add limited --every 1d --uid carol -p CPUQuota=50% -p ProtectSystem=strict -- \\
            sh -c 'id -un; touch /tmp/x 2>/dev/null || echo sandboxed'
        noshctl trigger limited --wait
    """)
    assert output(running, "limited") == ["carol", "sandboxed"]
    assert running.run("systemctl show -P CPUQuotaPerSecUSec nosh-job-limited") == "500ms"
    running.run("noshctl job add limited --every 2d -- id -un; noshctl trigger limited --wait")
    assert output(running, "limited")[-1] == "carol"
    running.run("noshctl job remove limited")

    for words in ("-p CPUQuota=lots", "-p NoSuchThing=1", "--uid nobody-here", "--deadline 1 --accuracy 2"):
        running.run(f"noshctl job add bad --every 1d {words} -- true", status=1)
    assert leftovers(running) == ""


def test_a_job_from_a_file(running):
    running.run("""
        printf '%s\\n' [filed] 'every = 1d' "command = echo '%n \\$HOME ;'" >/etc/nosh-sched/jobs.d/a.conf
        systemctl restart nosh-sched-apply; noshctl trigger filed --wait
        rm /etc/nosh-sched/jobs.d/a.conf; noshctl job apply
    """)
    assert output(running, "filed") == ["%n $HOME ;"] and leftovers(running) == ""


def test_a_user_job(running):
    alice = "sudo -u alice XDG_RUNTIME_DIR=/run/user/1000"
    running.run("loginctl enable-linger alice; systemctl start user@1000")
    running.run(f"{alice} noshctl job add hers --every 1d -- id -un; {alice} noshctl trigger hers --wait")
    assert output(running, "hers") == ["alice"]
    assert [(job["user"], job["problem"]) for job in running.ctl("job list")] == [("alice", None)]
    running.run(f"{alice} noshctl job remove hers")
    assert leftovers(running) == ""
