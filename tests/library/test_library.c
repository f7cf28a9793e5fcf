/* libnosh-sched against the real daemon, in simulated time. The programs are in $NOSH_BUILD. */
#include <errno.h>
#include <nosh-sched.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>

#include "../unit/suites.h"
#include "base/text.h"

static pid_t daemon_pid;
static nosh_client *client;
static int calls;
static int64_t total_ms;

static pid_t spawn(const char *program, const char *words) {
    TEXT(command, 1024);

    text_printf(&command, "exec \"$NOSH_BUILD/%s\" --socket socket %s >>log 2>&1", program, words);
    pid_t pid = fork();
    if (pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        execl("/bin/sh", "sh", "-c", command.data, NULL);
        _exit(127);
    }
    return pid;
}

static int noshctl(const char *words) {
    int status = -1;

    waitpid(spawn("noshctl", words), &status, 0);
    return WEXITSTATUS(status);
}

static const char *daemon_words =
    "--simulate --date @1900000000 --config /dev/null --state-dir state --rtc .";

static void start_daemon(void) {
    daemon_pid = spawn("nosh-sched", daemon_words);
}

static void sync_ok(void) {
    int result = nosh_sync(client, -1);

    ck_assert_msg(result == 0, "%s", nosh_error(client));
}

/* A round trip, so that all that the daemon has sent has been handled, and the answers taken. */
static void settle(void) {
    for (int i = 0; i < 2; i++) {
        sync_ok();
        ck_assert_int_eq(nosh_publish(client, "zz", NULL), 0);
    }
    sync_ok();
}

static void open_client(void) {
    nosh_close(client);
    ck_assert_int_eq(nosh_open(&client, "socket"), 0);
    sync_ok();
}

static void begin(void) {
    ck_assert_int_eq(chdir(scratch_directory()), 0);
    start_daemon();
    open_client();
}

static void kill_daemon(void) {
    kill(daemon_pid, SIGKILL);
    waitpid(daemon_pid, NULL, 0);
}

static void reconnect(void) {
    while (nosh_connected(client))
        nosh_dispatch(client);
    start_daemon();
    settle();
}

static void advance(const char *how) {
    TEXT(words, 64);

    settle();
    text_printf(&words, "advance %s", how);
    ck_assert_int_eq(noshctl(words.data), 0);
    settle();
}

static int count(int64_t dt_ms, void *context) {
    calls++;
    total_ms += dt_ms;
    return 0;
}

static int keep_fire(int64_t dt_ms, void *fire) {
    *(nosh_fire *)fire = *nosh_current_fire(client);
    ck_assert_str_eq(nosh_current_fire(client)->payload, "{\"a b\":[1,2]}");
    return count(dt_ms, NULL);
}

START_TEST(a_fire_has_64_bits_and_its_details) {
    nosh_options options = NOSH_OPTIONS_INIT;
    nosh_fire fire = {0};

    begin();
    options.payload = "{\n  \"a b\": [1, 2]\n}";
    options.max_gap_ms = 7 * MS_PER_DAY;
    options.flags = NOSH_LOG_NONE;
    ck_assert_int_eq(nosh_register(client, "t", 45 * MS_PER_DAY, &options, keep_fire, &fire), 0);
    advance("44d");
    advance("8d --off");
    ck_assert(calls == 1 && total_ms == 51 * MS_PER_DAY && fire.catchup && fire.attempt == 1);
    ck_assert(fire.position.id == 1 && fire.position.age_ms == total_ms &&
              !nosh_current_fire(client));
}
END_TEST

static int fail_once(int64_t dt_ms, void *context) {
    return nosh_current_fire(client)->attempt == 1 ? -1 : count(dt_ms, NULL);
}

START_TEST(a_failed_fire_comes_again) {
    begin();
    nosh_every(client, "t", MS_PER_HOUR, fail_once, NULL);
    advance("1h");
    advance("1s");
    ck_assert(calls == 1 && total_ms == MS_PER_HOUR + 1000);
}
END_TEST

static int rearrange(int64_t dt_ms, void *context) {
    ck_assert_int_eq(nosh_dispatch(client), -EDEADLK);
    ck_assert_int_eq(nosh_sync(client, 0), -EDEADLK);
    ck_assert(nosh_cancel(client, "self") == 0 && nosh_cancel(client, "victim") == 0);
    return nosh_after(client, "heir", 7, count, NULL);
}

START_TEST(a_callback_can_cancel_and_register) {
    begin();
    nosh_every(client, "self", 1000, rearrange, NULL);
    nosh_every(client, "victim", 1000, count, NULL);
    advance("1s");
    advance("7ms");
    advance("1h");
    ck_assert(calls == 1 && total_ms == 7);
    ck_assert(noshctl("show self") == 4 && noshctl("show victim") == 4 &&
              noshctl("show heir") == 4);
}
END_TEST

static int chain(int64_t dt_ms, void *kills) {
    if (kills && calls == 0)
        kill_daemon();
    count(dt_ms, NULL);
    return nosh_after(client, "link", 1000, chain, NULL);
}

START_TEST(a_one_shot_can_set_itself_again) {
    begin();
    nosh_after(client, "link", 1000, chain, NULL);
    for (int i = 0; i < 3; i++)
        advance("1s");
    ck_assert(calls == 3 && total_ms == 3000);
}
END_TEST

START_TEST(a_one_shot_whose_ack_is_lost_runs_once) {
    begin();
    nosh_after(client, "link", 1000, chain, &daemon_pid);
    settle();
    noshctl("advance 2min");
    reconnect();
    advance("999ms");
    ck_assert_int_eq(calls, 1);
    advance("1ms");
    ck_assert(calls == 2 && total_ms == 121000);
}
END_TEST

START_TEST(a_restart_neither_repeats_nor_loses) {
    begin();
    int fd = nosh_fd(client);
    nosh_every(client, "t", 1000, count, NULL);
    advance("3s");
    kill_daemon();
    ck_assert_int_eq(nosh_sync(client, 0), -ENOTCONN);
    ck_assert_int_eq(nosh_publish(client, "a", NULL), -ENOTCONN);
    reconnect();
    advance("1s");
    ck_assert(calls == 2 && total_ms == 4000 && nosh_fd(client) == fd);
}
END_TEST

START_TEST(after_a_loss_of_state_an_id_means_nothing) {
    begin();
    nosh_every(client, "mine", 1000, count, NULL);
    advance("1h");
    kill_daemon();
    ck_assert_int_eq(unlink("state/state"), 0);
    start_daemon();
    while (noshctl("register theirs --every 1s") != 0)
        continue;
    while (nosh_connected(client))
        nosh_dispatch(client);
    advance("1s");
    ck_assert(calls == 2 && total_ms == MS_PER_HOUR + 1000);
    ck_assert_int_eq(noshctl("run theirs --once -- true"), 0);
}
END_TEST

START_TEST(a_saved_position_is_handed_back) {
    nosh_options options = NOSH_OPTIONS_INIT;

    begin();
    nosh_every(client, "t", 1000, count, NULL);
    advance("5s");
    options.since = (nosh_position){1, 2000};
    kill_daemon();
    ck_assert_int_eq(nosh_sync(client, 0), -ENOTCONN);
    ck_assert_int_eq(nosh_register(client, "t", 1000, &options, count, NULL), -EALREADY);
    reconnect();
    open_client();
    nosh_register(client, "t", 1000, &options, count, NULL);
    settle();
    ck_assert_int_eq(total_ms, 5000 + 3000);

    open_client();
    options.since.id = 9;
    nosh_register(client, "t", 1000, &options, count, NULL);
    settle();
    ck_assert_int_eq(calls, 2);
}
END_TEST

START_TEST(refusals_reach_the_caller) {
    nosh_options options = NOSH_OPTIONS_INIT;

    begin();
    ck_assert_int_eq(nosh_every(client, "a b", 1, count, NULL), -EINVAL);
    ck_assert_int_eq(nosh_every(client, NULL, 1, count, NULL), -EINVAL);
    ck_assert_int_eq(nosh_every(client, "t", 0, count, NULL), -EINVAL);
    ck_assert_int_eq(nosh_every(client, "t", 1, NULL, NULL), -EINVAL);
    ck_assert_int_eq(nosh_register(client, "t", 1, &(nosh_options){0}, count, NULL), -EINVAL);
    ck_assert_int_eq(nosh_publish(client, "t", "1}}\n{"), -EINVAL);
    ck_assert_int_eq(nosh_watch(client, "", NULL, NULL), -EINVAL);

    nosh_after(client, "t", 1000, count, NULL);
    settle();
    nosh_every(client, "t", 500, count, NULL);
    ck_assert_int_eq(nosh_sync(client, -1), -EEXIST);
    ck_assert_ptr_nonnull(
        strstr(nosh_error(client), "Cannot register t: The timer 't' already exists"));
    options.flags = NOSH_REPLACE;
    nosh_register(client, "t", 500, &options, count, NULL);
    advance("500ms");
    ck_assert_int_eq(total_ms, 500);
}
END_TEST

static int never(int64_t dt_ms, void *context) {
    ck_abort_msg("the callback of a refused timer was called");
}

START_TEST(a_refused_replace_leaves_the_time_owed) {
    nosh_options options = NOSH_OPTIONS_INIT;

    begin();
    nosh_every(client, "t", 1000, count, NULL);
    settle();
    options.flags = NOSH_REPLACE;
    options.deadline_ms = 1;
    options.accuracy_ms = 2;
    nosh_register(client, "t", 500, &options, never, NULL);
    ck_assert_int_eq(nosh_sync(client, -1), -EINVAL);
    advance("1s");
    nosh_every(client, "t", 1000, count, NULL);
    advance("1s");
    ck_assert(calls == 1 && total_ms == 2000);

    nosh_after(client, "t", 500, never, NULL);
    ck_assert_int_eq(nosh_sync(client, -1), -EEXIST);
    advance("1s");
}
END_TEST

static int replace_self(int64_t dt_ms, void *context) {
    nosh_options options = NOSH_OPTIONS_INIT;

    options.flags = NOSH_REPLACE;
    nosh_register(client, "t", 1000, &options, never, NULL);
    nosh_every(client, "t", 1000, count, NULL);
    return count(dt_ms, NULL);
}

START_TEST(a_replace_stands_though_a_plain_call_follows) {
    begin();
    nosh_every(client, "t", 1000, replace_self, NULL);
    advance("1.5s");
    advance("1s");
    ck_assert(calls == 2 && total_ms == 2500 && noshctl("show 2") == 0);
}
END_TEST

START_TEST(a_busy_timer_is_taken_over_when_it_is_free) {
    begin();
    nosh_client *first = client;
    nosh_every(first, "t", 1000, fail_once, NULL);
    settle();
    client = NULL;
    open_client();
    nosh_every(client, "t", 1000, count, NULL);
    ck_assert_int_eq(nosh_sync(client, -1), -EBUSY);
    nosh_close(first);
    advance("1s");
    ck_assert_int_eq(calls, 1);
}
END_TEST

static void note_event(const nosh_event *event, void *text) {
    text_printf(text, "%d:%s:%s:%jd ", event->kind, event->name, event->data,
                (intmax_t)event->dt_ms);
}

START_TEST(watches_last_over_a_restart) {
    TEXT(seen, 256);

    begin();
    nosh_watch(client, "a*", note_event, &seen);
    kill_daemon();
    reconnect();
    nosh_publish(client, "a.b", "[ 1 ]");
    nosh_publish(client, "b", NULL);
    nosh_every(client, "a", 1000, count, NULL);
    advance("1s");
    ck_assert_int_eq(noshctl("cancel a"), 0);
    settle();
    ck_assert_str_eq(seen.data, "0:a.b:[1]:0 1:a:null:1000 3:a:null:0 ");
}
END_TEST

START_TEST(thousands_of_timers_through_the_one_descriptor) {
    enum { TIMERS = 3000 };
    char name[16];

    begin();
    kill(daemon_pid, SIGSTOP); /* nothing blocks, though nothing is read */
    for (int i = 0; i < TIMERS; i++) {
        snprintf(name, sizeof(name), "t%d", i);
        ck_assert(nosh_after(client, name, 0, count, NULL) == 0 && nosh_dispatch(client) == 0);
    }
    kill(daemon_pid, SIGCONT);
    while (calls < TIMERS)
        ck_assert(poll(&(struct pollfd){nosh_fd(client), POLLIN}, 1, -1) == 1 &&
                  nosh_dispatch(client) >= 0);
    settle();
    ck_assert_int_eq(calls, TIMERS);
}
END_TEST

static int close_client(int64_t dt_ms, void *context) {
    nosh_close(client);
    return count(dt_ms, NULL);
}

START_TEST(a_callback_can_close_the_client) {
    begin();
    nosh_after(client, "t", 0, close_client, NULL);
    while (calls == 0)
        ck_assert_int_ge(nosh_dispatch(client), 0);
    ck_assert_int_eq(noshctl("show t"), 4);
}
END_TEST

START_TEST(awkward_strings_get_an_error_and_the_client_goes_on) {
    static const char *const awkward[] = {"\"caf\xe9\"", "\"\\ud83d\"", "{\"a\\u0000\":1}",
                                          "1e999"};
    nosh_options options = NOSH_OPTIONS_INIT;

    begin();
    for (size_t i = 0; i < ARRAY_SIZE(awkward); i++) {
        options.payload = awkward[i];
        ck_assert_int_eq(nosh_register(client, "t", 1000, &options, count, NULL), 0);
        ck_assert_int_eq(nosh_sync(client, -1), -EINVAL);
        ck_assert_ptr_nonnull(strstr(nosh_error(client), "Cannot register t: "));
        ck_assert_int_eq(nosh_publish(client, "topic", awkward[i]), 0);
        ck_assert_int_eq(nosh_sync(client, -1), -EINVAL);
    }
    nosh_every(client, "t", 1000, count, NULL);
    advance("1s");
    ck_assert_int_eq(calls, 1);
}
END_TEST

/* As the daemon of release 1.0.0 answers such a string. */
START_TEST(an_error_with_no_id_is_for_the_oldest_request) {
    static const char replies[] =
        "{\"id\":null,\"error\":{\"code\":-32700}}\n{\"id\":null,\"error\":{\"code\":-32700}}\n";
    struct sockaddr_un address = {AF_UNIX, "socket"};
    int listener = socket(AF_UNIX, SOCK_STREAM, 0);

    ck_assert(chdir(scratch_directory()) == 0 &&
              bind(listener, (struct sockaddr *)&address, sizeof(address)) == 0 &&
              listen(listener, 1) == 0 && nosh_open(&client, "socket") == 0);
    nosh_publish(client, "topic", NULL);
    nosh_every(client, "t", 1000, count, NULL);
    ck_assert_int_eq(write(accept(listener, NULL, NULL), replies, strlen(replies)),
                     (ssize_t)strlen(replies));
    ck_assert(nosh_sync(client, -1) == -EINVAL && strstr(nosh_error(client), "publish"));
    ck_assert(nosh_sync(client, -1) == -EINVAL && strstr(nosh_error(client), "register t"));
    sync_ok();
}
END_TEST

/* The first time it does the work, and then its ack is lost. */
static int note_slot(int64_t dt_ms, void *fire) {
    *(nosh_fire *)fire = *nosh_current_fire(client);
    return count(dt_ms, NULL) || calls == 1;
}

START_TEST(a_calendar_slot_is_not_repeated_and_its_time_is_not_lost) {
    nosh_options options = NOSH_OPTIONS_INIT;
    nosh_fire fire = {0};

    begin();
    nosh_at(client, "t", "*:*:0/20", note_slot, &fire);
    advance("25s");
    ck_assert(calls == 1 && fire.slot_unix_ms == 1900000020000);
    open_client();
    advance("5s");
    options.at = "*:*:0/20";
    options.since = fire.position;
    options.since_slot_unix_ms = fire.slot_unix_ms;
    nosh_register(client, "t", 0, &options, note_slot, &fire);
    advance("10s");
    ck_assert(calls == 2 && fire.slot_unix_ms == 1900000040000 && total_ms == 40000);
}
END_TEST

START_TEST(a_slot_that_was_run_on_a_wrong_date_comes_again_on_the_right_one) {
    nosh_options options = NOSH_OPTIONS_INIT;

    begin();
    options.at = "*-03-18 UTC";
    nosh_register(client, "t", 0, &options, count, NULL);
    advance("7h");
    ck_assert_int_eq(calls, 1);
    advance("--set-date @1899000000");
    options.since = (nosh_position){1, total_ms};
    options.since_slot_unix_ms = 1900022400000;
    open_client();
    nosh_register(client, "t", 0, &options, count, NULL);
    advance("12d");
    ck_assert_int_eq(calls, 2);
}
END_TEST

START_TEST(a_calendars_last_slot_and_the_new_options) {
    nosh_options options = NOSH_OPTIONS_INIT;

    begin();
    nosh_at(client, "t", "9am", count, NULL);
    ck_assert(nosh_sync(client, -1) == -EINVAL && strstr(nosh_error(client), "9am"));
    nosh_at(client, "t", "@1900000010", count, NULL);
    options.retries = 0;
    options.flags = NOSH_WAKE;
    nosh_register(client, "u", MS_PER_HOUR, &options, fail_once, NULL);
    advance("1h");
    advance("1min");
    kill_daemon();
    reconnect();
    ck_assert(calls == 1 && noshctl("show t") == 4);
    ck_assert_int_eq(noshctl("register u --every 1h --max-gap 1h"), 1);
}
END_TEST

START_TEST(a_window_and_options_of_an_unknown_size) {
    nosh_options options = NOSH_OPTIONS_INIT;
    nosh_fire fire = {0};

    begin();
    options.at = "@1900000010";
    options.until = "+1h";
    options.location = "47.37,8.54";
    ck_assert_int_eq(nosh_register(client, "t", 999, &options, note_slot, &fire), -EINVAL);
    nosh_register(client, "t", MS_PER_MIN, &options, note_slot, &fire);
    advance("75s");
    ck_assert(fire.slot_unix_ms == 1900000070000 && fire.until_unix_ms == 1900003610000);
    ck_assert_int_eq(fire.left_ms, MS_PER_HOUR - 65000);

    options.size = offsetof(nosh_options, until);
    options.at = "@1900000080";
    ck_assert_int_eq(nosh_register(client, "old", 0, &options, note_slot, &fire), -EINVAL);
}
END_TEST

static int trigger_once(int64_t dt_ms, void *context) {
    if (calls == 0)
        ck_assert_int_eq(noshctl("trigger t"), 0);
    return count(dt_ms, NULL);
}

START_TEST(a_trigger_during_the_last_fire_gives_one_more) {
    nosh_options options = NOSH_OPTIONS_INIT;

    begin();
    options.at = "@1900000010";
    nosh_register(client, "t", 0, &options, trigger_once, NULL);
    advance("10s");
    ck_assert(calls == 2 && total_ms == 10000);
    ck_assert_int_eq(noshctl("show t"), 4);
}
END_TEST

static void pass(int64_t ms, bool off) {
    int error = nosh_advance(client, ms, off);

    ck_assert_msg(error == 0, "%s", nosh_error(client));
}

START_TEST(the_countdown_follows_fires_retries_pauses_and_calendars) {
    begin();
    ck_assert_int_eq(nosh_due_in_ms(client, "t"), -ENOENT);
    nosh_every(client, "t", 10000, fail_once, NULL);
    nosh_at(client, "c", "*:*:0/20", count, NULL);
    nosh_after(client, "o", 15000, count, NULL);
    ck_assert_int_eq(nosh_due_in_ms(client, "t"), -EAGAIN);
    pass(4000, false);
    ck_assert(nosh_due_in_ms(client, "t") == 6000 && nosh_due_in_ms(client, "c") == 16000);
    ck_assert(nosh_pause(client, "t") == 0 && nosh_pause(client, "o") == 0);
    pass(17000, true);
    ck_assert(nosh_due_in_ms(client, "t") == 6000 && nosh_due_in_ms(client, "o") == 11000);
    ck_assert(calls == 1 && nosh_due_in_ms(client, "c") == 19000);
    ck_assert(nosh_resume(client, "t") == 0 && nosh_resume(client, "o") == 0);
    pass(6000, false);
    ck_assert_int_eq(nosh_due_in_ms(client, "t"), 1000); /* the retry */
    pass(5000, false);
    ck_assert(nosh_due_in_ms(client, "t") == 5000 && nosh_due_in_ms(client, "o") == -ENOENT);
}
END_TEST

START_TEST(a_pause_outlasts_a_reconnection_and_a_loss_of_state) {
    begin();
    nosh_every(client, "t", 1000, count, NULL);
    pass(400, false);
    kill_daemon();
    nosh_pause(client, "t");
    reconnect();
    pass(5000, false);
    kill_daemon();
    unlink("state/state");
    reconnect();
    pass(5000, false);
    ck_assert_int_eq(calls, 0);

    open_client(); /* a game that starts again finds it paused, and how long is left */
    nosh_every(client, "t", 1000, count, NULL);
    sync_ok();
    ck_assert(nosh_caught_up(client) && nosh_due_in_ms(client, "t") == 1000);
    nosh_resume(client, "t");
    pass(1000, false);
    ck_assert(calls == 1 && total_ms == 1000);
    ck_assert(nosh_pause(client, "none") == 0 && nosh_sync(client, -1) == -ENOENT);
}
END_TEST

static int rewind_to(nosh_position position, nosh_timer_fn *callback, void *context) {
    nosh_options options = NOSH_OPTIONS_INIT;

    options.since = position;
    options.flags = NOSH_REWIND;
    return nosh_register(client, "t", 1000, &options, callback, context);
}

static int rewind_from_callback(int64_t dt_ms, void *context) {
    return rewind_to((nosh_position){1, 2000}, count, NULL);
}

START_TEST(a_rewind_passes_over_a_fire_that_is_on_its_way) {
    begin();
    nosh_every(client, "t", 1000, count, NULL);
    pass(5000, false);
    ck_assert_int_eq(noshctl("advance 3s"), 0); /* its fire waits in the socket */
    calls = 0, total_ms = 0;
    ck_assert_int_eq(rewind_to((nosh_position){1, 1000}, count, NULL), 0);
    while (!nosh_caught_up(client))
        ck_assert_int_ge(nosh_dispatch(client), 0);
    ck_assert(calls == 1 && total_ms == 7000);

    nosh_every(client, "t", 1000, rewind_from_callback, NULL);
    pass(1000, false);
    ck_assert(calls == 2 && total_ms == 7000 + 7000);
    ck_assert_int_eq(noshctl("show t --json | grep '\"failed\":0'"), 0);
}
END_TEST

static int set_next_link(int64_t dt_ms, void *context) {
    return ++calls < 4 ? nosh_after(client, calls % 2 ? "b" : "a", 0, set_next_link, NULL) : 0;
}

START_TEST(catching_up_waits_for_the_rtc_and_for_a_chain_of_one_shots) {
    daemon_words = "--config /dev/null --state-dir state --rtc . --boot-id boot";
    scratch_write("boot", "1");
    scratch_write("since_epoch", "1900000000");
    begin();
    nosh_after(client, "a", MS_PER_HOUR, set_next_link, NULL);
    sync_ok();
    ck_assert(nosh_caught_up(client) && nosh_advance(client, 1000, false) == -EPROTO);
    for (int64_t first_ms = nosh_due_in_ms(client, "a"); nosh_due_in_ms(client, "a") == first_ms;)
        continue; /* it counts down with no dispatch */

    kill_daemon();
    scratch_write("boot", "2");
    scratch_write("settings", "RTCWaitSec=1h");
    daemon_words = "--config settings --state-dir state --rtc . --boot-id boot";
    unlink("since_epoch");
    reconnect();
    ck_assert(!nosh_caught_up(client) && calls == 0);
    scratch_write("since_epoch", "1900007200");
    while (!nosh_caught_up(client)) {
        poll(&(struct pollfd){nosh_fd(client), POLLIN}, 1, -1);
        ck_assert_int_ge(nosh_dispatch(client), 0);
    }
    ck_assert_int_eq(calls, 4);
}
END_TEST

START_TEST(a_dropped_fire_does_not_hold_up_the_catch_up) {
    nosh_options options = NOSH_OPTIONS_INIT;

    begin();
    options.deadline_ms = 10;
    nosh_register(client, "t", 1000, &options, count, NULL);
    sync_ok();
    open_client();
    ck_assert(nosh_caught_up(client));
    pass(5500, true);
    nosh_register(client, "t", 1000, &options, count, NULL);
    while (!nosh_caught_up(client))
        ck_assert_int_ge(nosh_dispatch(client), 0);
    ck_assert(calls == 0 && nosh_due_in_ms(client, "t") == 500);
}
END_TEST

/* The game's own clock, which is the sum of its dt, and the position that goes with it. */
typedef struct Saved {
    int64_t clock_ms;
    nosh_position position;
} Saved;

static int add_to_clock(int64_t dt_ms, void *context) {
    Saved *game = context;

    *game = (Saved){game->clock_ms + dt_ms, nosh_current_fire(client)->position};
    return 0;
}

START_TEST(random_play_neither_loses_time_nor_counts_it_twice) {
    Saved game = {0}, saved;
    int64_t played_ms = 1000;
    bool paused = false;

    begin();
    nosh_every(client, "t", 1000, add_to_clock, &game);
    pass(played_ms, false);
    saved = game;
    for (int i = 0; i < 300; i++) {
        int64_t action = random_below(6), ms = 1000 * random_below(5);

        if (action == 0) {
            saved = game;
        } else if (action == 1) {
            game = saved;
            ck_assert_int_eq(rewind_to(saved.position, add_to_clock, &game), 0);
        } else if (action == 2) {
            ck_assert_int_eq(((paused = !paused) ? nosh_pause : nosh_resume)(client, "t"), 0);
        } else if (action == 3) {
            nosh_dispatch(client);
        } else {
            pass(ms, action == 4);
            played_ms += paused ? 0 : ms;
            ck_assert(nosh_caught_up(client) && (paused || game.clock_ms == played_ms));
        }
    }
}
END_TEST

START_TEST(a_one_shot_is_served_after_a_restart_and_never_set_again) {
    begin();
    nosh_after(client, "ambush", 5000, count, NULL);
    sync_ok();
    open_client();
    advance("2s");
    ck_assert_int_eq(nosh_serve(client, "ambush", count, NULL), 0);
    settle();
    ck_assert(nosh_due_in_ms(client, "ambush") == 3000 && calls == 0);
    open_client();
    advance("1h");
    for (int start = 0; start < 2; start++) {
        nosh_serve(client, "ambush", count, NULL);
        ck_assert(!nosh_caught_up(client));
        settle();
        ck_assert(nosh_caught_up(client) && calls == 1);
        ck_assert(nosh_due_in_ms(client, "ambush") == -ENOENT && noshctl("show ambush") == 4);
        open_client();
    }
}
END_TEST

SUITE("library", a_one_shot_is_served_after_a_restart_and_never_set_again,
      the_countdown_follows_fires_retries_pauses_and_calendars,
      a_pause_outlasts_a_reconnection_and_a_loss_of_state,
      a_rewind_passes_over_a_fire_that_is_on_its_way,
      catching_up_waits_for_the_rtc_and_for_a_chain_of_one_shots,
      a_dropped_fire_does_not_hold_up_the_catch_up,
      random_play_neither_loses_time_nor_counts_it_twice,
      a_trigger_during_the_last_fire_gives_one_more, a_window_and_options_of_an_unknown_size,
      awkward_strings_get_an_error_and_the_client_goes_on,
      an_error_with_no_id_is_for_the_oldest_request,
      a_calendar_slot_is_not_repeated_and_its_time_is_not_lost,
      a_slot_that_was_run_on_a_wrong_date_comes_again_on_the_right_one,
      a_calendars_last_slot_and_the_new_options, a_fire_has_64_bits_and_its_details,
      a_failed_fire_comes_again, a_callback_can_cancel_and_register,
      a_one_shot_can_set_itself_again, a_one_shot_whose_ack_is_lost_runs_once,
      a_restart_neither_repeats_nor_loses, after_a_loss_of_state_an_id_means_nothing,
      a_saved_position_is_handed_back, refusals_reach_the_caller,
      a_refused_replace_leaves_the_time_owed, a_replace_stands_though_a_plain_call_follows,
      a_busy_timer_is_taken_over_when_it_is_free, watches_last_over_a_restart,
      thousands_of_timers_through_the_one_descriptor, a_callback_can_close_the_client)
