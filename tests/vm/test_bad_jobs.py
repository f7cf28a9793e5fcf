"""Jobs on their bad paths, under the real systemd."""

from guest import HOUR, YEAR_2030

ALICE = "sudo -u alice XDG_RUNTIME_DIR=/run/user/1000"


def problems(guest):
    return {job["name"]: job["problem"] for job in guest.ctl("job list")}


def test_a_job_that_reboots_the_device(guest):
    """Root's job has no limit. Alice's has no retries, and is still running as it goes down."""
    def runs():
        return guest.run("cat /root/runs /home/alice/runs").split()

    guest.boot(YEAR_2030).run(f"""
        loginctl enable-linger alice; systemctl start user@1000
        {ALICE} noshctl job add hers --every 1w --retries 0 -- sh -c 'echo $USER >>$HOME/runs; sync; sleep 1h'
        noshctl job add boot --every 1w -- sh -c 'echo $USER >>$HOME/runs; sync
            until test -e /run/go; do sleep 0.2; done; systemctl reboot; sleep 1h'
        noshctl trigger hers; noshctl trigger boot
    """)
    guest.until("test -s /home/alice/runs")
    for boot in range(1, 5):
        guest.until(f"test $(wc -l </root/runs) = {boot}")
        guest.go_down("touch /run/go")
        guest.boot(YEAR_2030 + boot * HOUR)
    guest.until("noshctl --json show boot | jq -e '.gave_up and .state == \"waiting\" and .last.interrupted'")
    assert runs() == ["root"] * 4 + ["alice"] and guest.ctl("show hers")["gave_up"]
    assert "timers hers and boot have given up" in " ".join(guest.run("noshctl status").split())
    assert "interrupted" in guest.run(f"{ALICE} noshctl job list hers")


def test_failing_hanging_and_a_project_directory(running):
    running.run("""
        mkdir '/root/my 100%'; cd '/root/my 100%'; echo 'echo "$PWD $HOME $USER $LOGNAME $A"' >logger.sh
        noshctl job add log --every 1h -- sh logger.sh 2>&1 | grep -e --same-dir
        A='$x "%h"' noshctl job add log --every 1h --same-dir --setenv A -- sh logger.sh
        noshctl job add daily --every 1d --retries 2 -- false
        noshctl job add hangs --every 1s -- sleep 1h
        noshctl trigger daily; noshctl trigger log --wait
    """)
    assert running.journal("-t log")[-1]["MESSAGE"] == '/root/my 100% /root root root $x "%h"'
    running.until("noshctl --json show daily | jq -e .gave_up")
    listed = running.run("noshctl job list")
    assert "status 1, " in listed and "3 times in a row, and gave up" in listed and "running for " in listed
    running.run("noshctl job remove log daily")


def test_a_job_runs_once_its_dependency_or_condition_is_fixed(running):
    running.run("""
        cd /run/systemd/system
        printf '[Mount]\\nWhat=/root/usb.img\\nWhere=/mnt/usb\\nType=nosuchfs\\n' >mnt-usb.mount
        printf '[Service]\\nType=oneshot\\nExecStart=sh -c "until [ -e /run/fixed ]; do sleep 1; done"\\n' >net.service
        mkdir nosh-job-iffy.service.d
        printf '[Unit]\\nConditionPathExists=/run/fixed\\n' >nosh-job-iffy.service.d/if.conf
        systemctl daemon-reload
        noshctl job add inside --after 0 -p WorkingDirectory=/mnt/usb -- pwd
        noshctl job add needs --after 0 -p RequiresMountsFor=/mnt/usb -- true
        noshctl job add online --after 0 -p After=net.service -p Wants=net.service -- true
        noshctl job add iffy --after 0 -- true
    """)
    running.until("noshctl --json job list 'i*' | jq -e 'all(.problem)'")
    said = problems(running)
    assert "mnt-usb.mount" in said["inside"] and "mnt-usb.mount" in said["needs"]
    assert "waits for" in said["online"] and "condition" in said["iffy"]
    assert "jobs iffy, inside, needs, online." in " ".join(running.run("noshctl status").split())

    tries = int(running.run("journalctl -u nosh-job-inside | grep -c 'Dependency failed'"))
    assert 1 <= tries <= 1 + running.ctl("show inside")["age_ms"] // 60_000
    running.run("sed -i s/nosuchfs/tmpfs/ /run/systemd/system/mnt-usb.mount")
    running.run("systemctl daemon-reload; touch /run/fixed")
    running.until("test \"$(noshctl --json list | jq -r '.[].name')\" = hangs")
    assert running.journal("-t inside")[-1]["MESSAGE"] == "/mnt/usb"
    running.run("noshctl job remove inside needs online iffy")


def test_the_hang_is_warned_of(running):
    running.until("journalctl NOSH_EVENT=stuck NOSH_TIMER=hangs | grep running")
    assert "hangs has been running for" in " ".join(running.run("noshctl status").split())
    running.run("noshctl job remove hangs")


def test_a_shell_in_due_while_the_daemon_restarts(running):
    running.run("""
        noshctl job add j --every 1d -- true
        cd /run/nosh-sched/due
        systemctl restart nosh-sched; noshctl trigger j --wait
        systemctl stop nosh-sched; rmdir /run/nosh-sched/due; noshctl trigger j --wait
    """)


def test_more_jobs_than_inotify_instances(running):
    running.run("""
        sysctl fs.inotify.max_user_instances=20
        printf '[j%s]\\ncommand = true\\nevery = 1d\\n' {1..21} >/etc/nosh-sched/jobs.d/many.conf; noshctl job apply
        for i in {1..21}; do noshctl trigger j$i; done
    """)
    running.until("noshctl --json list | jq -e 'map(select(.fires > 0)) | length >= 21'")
