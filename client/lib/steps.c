#include "steps.h"

#include "base/now.h"
#include "entry.h"
#include "requests.h"

enum { RETRY_MS = 1000 };

static void add_option(Text *out, const char *prefix, int64_t value) {
    if (value >= 0)
        text_field(out, prefix, value);
}

static void add_string(Text *out, const char *prefix, const char *string) {
    if (string) {
        text_add(out, prefix);
        text_json_string(out, string, strlen(string));
    }
}

static void add_registration(Text *out, const Entry *entry) {
    unsigned flags = entry->options.flags;

    text_printf(out, "\"name\":\"%s\",\"hold\":true", entry->name);
    add_string(out, ",\"at\":", entry->options.at);
    add_string(out, ",\"until\":", entry->options.until);
    add_string(out, ",\"location\":", entry->options.location);
    if (!entry->options.at || entry->period_ms > 0)
        text_field(out,
                   flags & NOSH_ONE_SHOT ? ",\"after_ms\":" : ",\"every_ms\":", entry->period_ms);
    if (flags & NOSH_WAKE)
        text_add(out, ",\"wake\":true");
    text_flag(out, ",\"replace\":", flags & NOSH_REPLACE);
    text_flag(out, ",\"transient\":", flags & NOSH_TRANSIENT);
    add_option(out, ",\"max_gap_ms\":", entry->options.max_gap_ms);
    add_option(out, ",\"deadline_ms\":", entry->options.deadline_ms);
    add_option(out, ",\"accuracy_ms\":", entry->options.accuracy_ms);
    add_option(out, ",\"retries\":", entry->options.retries);
    if (flags & (NOSH_LOG_ALL | NOSH_LOG_NONE))
        text_flag(out, ",\"log\":", flags & NOSH_LOG_ALL);
    if (entry->payload[0])
        text_printf(out, ",\"payload\":%s", entry->payload);
}

static const char *method_of(const Entry *entry, unsigned step) {
    static const char *const methods[] = {"ack",   "show",  "cancel", "register",
                                          "pause", "serve", "show"};

    if (step == STEP_REGISTER && entry->never_creates)
        return "show";
    return step == STEP_PAUSE && !entry->wants_pause ? "resume" : methods[__builtin_ctz(step)];
}

static void take_step(nosh_client *client, Entry *entry) {
    unsigned step = entry->steps & -entry->steps;
    TEXT(quoted, NAME_BYTES_MAX + 3);

    /* Asked first, so that its answer says how to read the answers about the timers. */
    if (step == STEP_SERVE)
        daemon_clock_ask(client);
    text_printf(&quoted, "\"%s\"", entry->name);
    Text *out = link_begin(&client->link, quoted.data, method_of(entry, step));
    if (step == STEP_REGISTER && !entry->never_creates)
        add_registration(out, entry);
    else if (step == STEP_REGISTER || step == STEP_CHECK || step == STEP_CANCEL ||
             step == STEP_PAUSE)
        text_printf(out, "\"timer\":%s", quoted.data);
    else
        text_field(out, "\"timer\":", step == STEP_FINISH ? entry->finished_id : entry->id);
    if (step == STEP_SERVE && !entry->one_shot && entry->position.id == entry->id)
        text_field(out, ",\"since_ms\":", entry->position.age_ms);
    link_end(&client->link);

    entry->steps &= ~step;
    entry->awaited = step;
    entry->asked = client->n_asked++;
    entry->asked_boot_ms = boottime_ms();
    entry->fired_since_asked = false;
    client->n_unanswered++;
}

void steps_request(nosh_client *client) {
    for (Entry *entry;
         link_has_room(&client->link, false) && (entry = TAILQ_FIRST(&client->unsettled));) {
        TAILQ_REMOVE(&client->unsettled, entry, unsettled_link);
        entry->unsettled = false;
        if (entry->awaited || entry->deferred)
            continue;
        if (entry->steps)
            take_step(client, entry);
        else if (entry->attached_id == 0)
            entry_free(client, entry);
    }
}

static void entry_retry(nosh_client *client, Entry *entry) {
    if (entry->deferred)
        entry_unsettle(client, entry);
    entry->deferred = false;
}

void steps_retry(nosh_client *client) {
    if (client->n_deferred > 0)
        entries_visit(client, entry_retry);
    client->n_deferred = 0;
}

static void entry_disconnect(nosh_client *client, Entry *entry) {
    if (!(entry->steps & STEP_CANCEL)) /* which overrules whatever was asked before it */
        entry->steps |= entry->awaited;
    entry->steps &= ~(unsigned)(STEP_FINISH | STEP_SERVE | STEP_LOOK);
    if (entry->id == entry->finished_id)
        entry_forget_timer(entry);
    /* By name first, because after a loss of state the same id can be anybody's timer. */
    if (entry->id != 0 || entry->finished_id != 0)
        entry->steps |= STEP_CHECK;
    entry->awaited = 0;
    entry->attached_id = 0;
    entry->served = false;
    entry_unsettle(client, entry);
}

void steps_on_disconnect(nosh_client *client) {
    entries_visit(client, entry_disconnect);
}

/* `found_id` is 0 if nothing has the name. */
static void on_checked(Entry *entry, int64_t found_id) {
    bool is_serving_finished = entry->finished_id != 0 && entry->finished_id == entry->attached_id;

    if (entry->steps & STEP_FINISH)
        return; /* a trigger's fire came first, and its ack is followed by another check */
    if (is_serving_finished && found_id != entry->finished_id) {
        entry->attached_id = 0;
        entry_forget_timer(entry);
    } else if (!is_serving_finished && found_id != 0 && found_id == entry->finished_id) {
        entry->steps |= STEP_CANCEL;
    }
    entry->finished_id = 0;
    if (entry->served)
        return;
    if (entry->id == 0)
        return;
    if (found_id == entry->id) {
        entry->steps |= STEP_SERVE;
        return;
    }
    if (!entry->one_shot || entry->options.flags & NOSH_TRANSIENT)
        entry->steps |= STEP_REGISTER;
    entry_forget_timer(entry);
}

/*
 * Corrects the countdown from a reply, unless that is about another timer or a later request will
 * change it. If a fire has come meanwhile, it has said when the timer is next due.
 */
static void take_timing(const nosh_client *client, Entry *entry, Span timer) {
    Countdown *countdown = &entry->countdown;

    if (scan_int(scan_member(timer, "id")) != entry->id ||
        entry->steps & (STEP_REGISTER | STEP_PAUSE | STEP_SERVE))
        return;
    countdown->is_frozen = client->clock.is_simulated;
    countdown_take_age(countdown, timer, entry->asked_boot_ms);
    if (entry->fired_since_asked) {
        entry->may_be_overdue &= (entry->steps & STEP_LOOK) != 0;
        return;
    }
    countdown_take_due_age(countdown, timer);
    entry->may_be_overdue &=
        entry->steps & STEP_LOOK || scan_is(scan_member(timer, "due_in_ms"), "0");
}

static void on_registered(Entry *entry, Span timer) {
    int64_t id = scan_int(scan_member(timer, "id"));
    bool replaces_again = entry->steps & STEP_REGISTER && entry->options.flags & NOSH_REPLACE;

    if (entry->steps & (STEP_CANCEL | STEP_FINISH) || replaces_again)
        return; /* the caller has moved on from that timer */
    entry->options.flags &= ~(unsigned)NOSH_REPLACE;
    if (scan_is(scan_member(timer, "created"), "true")) {
        entry->position.id = 0;
        entry->steps |= entry->wants_pause ? STEP_PAUSE : 0; /* the paused one has been lost */
    }
    entry->served = id == entry->attached_id;
    entry->id = id;
    entry->one_shot = scan_member(timer, "after_ms").data != NULL;
    entry->is_calendar = scan_member(timer, "at").data != NULL;
    if (entry->never_creates)
        entry->period_ms = scan_int(scan_member(timer, "every_ms"));
    entry->may_be_overdue = true;
    entry->steps |= !entry->served || entry->is_rewinding ? STEP_SERVE : STEP_LOOK;
}

static void on_served(Entry *entry, Span timer) {
    int64_t cursor_ms =
        scan_int(scan_member(timer, "age_ms")) - scan_int(scan_member(timer, "owed_ms"));

    entry->attached_id = scan_int(scan_member(timer, "id"));
    entry->served = entry->id != 0;
    entry->may_be_overdue = true; /* until take_timing() has seen the reply */
    entry->is_rewinding &= (entry->steps & (STEP_REGISTER | STEP_SERVE)) != 0;
    if (entry->position.id != entry->id) {
        entry->position = (nosh_position){entry->id, cursor_ms};
        entry->slot_unix_ms = 0;
    }
    /* A slot that is more than a day off was not lost: the date has been put right. */
    entry->may_repeat =
        entry->slot_unix_ms != 0 && scan_int(scan_member(timer, "due_in_ms")) <= MS_PER_DAY;
}

static int on_refused(nosh_client *client, Entry *entry, unsigned step, Span error) {
    int64_t code = scan_int(scan_member(error, "code"));
    bool may_pass = code == ERROR_BUSY || code == ERROR_STORAGE || code == ERROR_FULL;
    bool known = may_pass && entry->reported;
    bool dropped = entry->steps & STEP_CANCEL || (step == STEP_SERVE && entry->id == 0);

    /* A position cannot be given while a fire is in flight. That fire is passed over first. */
    if (!dropped && step == STEP_SERVE && code == ERROR_WRONG_STATE && entry->is_rewinding) {
        entry->steps |= STEP_SERVE;
        return 0;
    }
    if (step == STEP_SERVE && code == ERROR_NOT_FOUND && entry->never_creates) {
        entry_forget_timer(entry);
        return 0;
    }
    if (dropped || step == STEP_LOOK)
        return 0;
    entry->reported = true;
    if (may_pass) {
        entry->steps |= step;
        entry->deferred = true;
        client->n_deferred++;
        link_wake_in(&client->link, RETRY_MS);
    } else if (step == STEP_PAUSE) {
        entry->reported = false;
        entry_look(client, entry); /* its countdown has been stopped or started in vain */
    } else if (!(entry->steps & STEP_REGISTER)) {
        entry_forget_timer(entry); /* the caller may now free its context */
    }
    return known ? 0 : client_refused(client, error, method_of(entry, step), entry->name);
}

int steps_on_reply(nosh_client *client, const char *name, Span result, Span error) {
    Entry *entry = entry_find(client, name);

    if (!entry || !entry->awaited)
        return 0;
    unsigned step = entry->awaited;
    entry->awaited = 0;
    client->n_unanswered--;
    entry_unsettle(client, entry);

    bool gone = scan_int(scan_member(error, "code")) == ERROR_NOT_FOUND;
    if (error.data && !(gone && step <= STEP_REGISTER))
        return on_refused(client, entry, step, error);
    entry->reported = false;
    if (step == STEP_FINISH && !(entry->steps & STEP_CHECK))
        entry->finished_id = 0;
    else if (step == STEP_CHECK)
        on_checked(entry, scan_int(scan_member(result, "id")));
    else if (step == STEP_REGISTER && gone)
        entry_forget_timer(entry);
    else if (step == STEP_REGISTER)
        on_registered(entry, result);
    else if (step == STEP_SERVE)
        on_served(entry, result);
    if (step == STEP_PAUSE || step == STEP_SERVE || step == STEP_LOOK)
        take_timing(client, entry, result);
    return 0;
}
