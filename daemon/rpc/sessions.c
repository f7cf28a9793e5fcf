#include "rpc/sessions.h"

#include "rpc/render.h"
#include "rpc/request.h"
#include "wire/socket.h"

enum { SLICE_COST = 64 };

/* Takes over `fd` unless it fails. */
static Session *session_new(const Engine *engine, Net *net, Bus *bus, int fd, uint32_t uid) {
    Session *session = calloc(1, sizeof(*session));

    if (!session || !connection_init(&session->connection, net, fd)) {
        free(session);
        return NULL;
    }
    session->engine = engine;
    session->caller.client = (Client){(uint16_t)fd, uid};
    session->caller.watcher.bus = bus;
    session->caller.watcher.connection = &session->connection;
    replies_init(&session->replies, engine->timers, &session->caller.client, &session->connection);
    return session;
}

/* It does not count fires in flight as failed. */
static void session_free(Session *session) {
    watch_stop(&session->caller.watcher);
    connection_deinit(&session->connection);
    free(session);
}

static bool takes_requests(const Session *session) {
    return !session->connection.input_done && !session->caller.waiting &&
           !connection_is_congested(&session->connection) &&
           !replies_are_congested(&session->replies);
}

static void end_input(Session *session) {
    connection_end_input(&session->connection);
    delivery_leave(session->engine->delivery, &session->caller.client);
}

static void expel(Session *session, Request *request, Span line, ErrorCode code,
                  const ErrorMessage *why) {
    request_refuse(request, line, code, why);
    watch_stop(&session->caller.watcher);
    end_input(session);
}

/* The ack that would free a handler's replies may lie behind requests that there is no room for. */
static void break_deadlock(Session *session, Request *request) {
    ErrorMessage why;

    if (!replies_are_congested(&session->replies) ||
        !handlers_any(&session->engine->timers->handlers, &session->caller.client) ||
        !replies_await_fire(&session->replies))
        return;
    error_set(&why, "Too many replies wait behind a trigger, so the connection is closed. "
                    "Use 'wait' from a connection that serves no timer.");
    replies_discard(&session->replies);
    expel(session, request, (Span){0}, ERROR_FULL, &why);
}

/* Takes one request, or reads. Returns the cost, or 0 if there is nothing to do. */
static int take_input(Session *session, Request *request) {
    Span line;
    ErrorMessage why;

    switch (connection_peek(&session->connection, &line)) {
    case INPUT_LINE:
        if (!request_handle(request, line))
            return SLICE_COST;
        connection_consume(&session->connection);
        return request->cost;
    case INPUT_TOO_LONG:
        error_set(&why, "The line is longer than %d bytes, so the connection is closed.",
                  LINE_BYTES_MAX);
        expel(session, request, line, ERROR_TOO_LARGE, &why);
        return 1;
    case INPUT_END:
        end_input(session);
        return 1;
    case INPUT_READ:
        return 1;
    default:
        return 0;
    }
}

/* Sends what has been waiting for the client to read. Returns the cost. */
static int catch_up(Session *session) {
    const Engine *engine = session->engine;
    const Client *client = &session->caller.client;

    if (session->connection.deaf) {
        replies_discard(&session->replies);
        watch_stop(&session->caller.watcher);
    }
    replies_release(&session->replies);
    watch_report_lost(&session->caller.watcher);
    if (!handlers_first_parked(&engine->timers->handlers, client))
        return 0;
    housekeeping_tick(engine->housekeeping);
    int count = delivery_unpark(engine->delivery, client, SLICE_COST / 2);
    if (count == SLICE_COST / 2)
        connection_wake(&session->connection);
    return count;
}

/* Does a slice of its work, and returns the cost, where a short request is 1. */
static int session_run(Session *session, char reply_storage[REPLY_BYTES_MAX]) {
    Request request = {session->engine, &session->caller, &session->replies,
                       text_on(reply_storage, REPLY_BYTES_MAX)};
    int cost = catch_up(session), step = 1;

    while (cost < SLICE_COST && step > 0 && takes_requests(session)) {
        step = take_input(session, &request);
        cost += step;
    }
    break_deadlock(session, &request);
    if (!takes_requests(session))
        connection_check_peer(&session->connection);
    else if (step > 0)
        connection_wake(&session->connection);
    return cost + 1;
}

static bool session_is_over(const Session *session) {
    const Connection *connection = &session->connection;
    bool is_owed = connection->out.length > 0 || session->replies.waiting.length > 0 ||
                   session->caller.watcher.n_patterns > 0;

    return connection->input_done && (connection->deaf || !is_owed);
}

#define CLIENT_USAGE ((Usage){.of[RESOURCE_CLIENTS] = 1})

enum {
    TURN_COST = 128, /* in the units of session_run() */
    DESCRIPTORS_KEPT_FOR_ROOT = 4,
};

static void announce(RpcServer *rpc, const Notice *notice) {
    static const char *const names[] = {
        [NOTICE_CLOSED] = "closed",         [NOTICE_HUNG] = "hung",
        [NOTICE_STOPPED] = "stopped",       [NOTICE_OFF_TRIED] = "off_tried",
        [NOTICE_ALL_CLOSED] = "all_closed", [NOTICE_REMOVED] = "removed"};
    Watcher *handler =
        notice->handler ? &rpc->by_fd[notice->handler->number]->caller.watcher : NULL;
    TEXT(event, TIMER_JSON_MAX);

    if (notice->kind == NOTICE_FIRE)
        render_fire(&event, notice->timer, notice->fire,
                    rpc->engine.housekeeping->timekeeper->boot_us);
    else if (notice->kind == NOTICE_EXPIRED)
        render_expired(&event, notice->timer, notice->fire);
    else
        render_bare_event(&event, names[notice->kind], notice->timer);
    if (handler)
        watch_send_to_handler(handler, &event);
    if (notice->kind == NOTICE_FIRE || notice->kind == NOTICE_EXPIRED)
        watch_broadcast(&rpc->bus, notice->timer->name, &event, handler);
}

static void on_notice(void *context, const Notice *notice) {
    RpcServer *rpc = context;
    Session *session;

    if (notice->kind == NOTICE_CHANGED)
        watch_broadcast_change(&rpc->bus, notice->timer);
    else if (notice->kind != NOTICE_SETTLED && notice->kind != NOTICE_ENDED)
        announce(rpc, notice);
    else
        TAILQ_FOREACH (session, &rpc->sessions, link)
            replies_settle_fire(&session->replies, notice);
}

static bool can_take_fire(void *context, const Client *handler) {
    const RpcServer *rpc = context;

    return !connection_is_congested(&rpc->by_fd[handler->number]->connection);
}

EngineCallbacks rpc_server_init(RpcServer *rpc, const Engine *engine, Net *net) {
    rpc->engine = *engine;
    rpc->net = net;
    TAILQ_INIT(&rpc->sessions);
    TAILQ_INIT(&rpc->bus.watchers);
    return (EngineCallbacks){on_notice, can_take_fire, rpc};
}

static void dismiss(RpcServer *rpc, Session *session) {
    quota_refund(rpc->engine.timers->quota, session->caller.client.uid, CLIENT_USAGE);
    TAILQ_REMOVE(&rpc->sessions, session, link);
    rpc->by_fd[session->connection.fd] = NULL;
    session_free(session);
}

void rpc_server_deinit(RpcServer *rpc) {
    for (int fd = 0; fd < CLIENTS_MAX; fd++)
        if (rpc->by_fd[fd])
            dismiss(rpc, rpc->by_fd[fd]);
}

static bool admit(RpcServer *rpc, int fd, uint32_t uid, int64_t room, ErrorMessage *why) {
    Quota *quota = rpc->engine.timers->quota;
    Refusal refusal;

    if (!quota_admits(quota, uid, CLIENT_USAGE, &refusal))
        return render_refusal(why, quota, refusal, uid);
    room -= quota_is_privileged(quota, uid) ? 0 : DESCRIPTORS_KEPT_FOR_ROOT;
    if (quota->total.of[RESOURCE_CLIENTS] >= room || fd >= CLIENTS_MAX ||
        !(rpc->by_fd[fd] = session_new(&rpc->engine, rpc->net, &rpc->bus, fd, uid)))
        return error_set(why, "The daemon has no memory or descriptor left for another client.");
    TAILQ_INSERT_TAIL(&rpc->sessions, rpc->by_fd[fd], link);
    quota_charge(quota, uid, CLIENT_USAGE);
    return true;
}

void rpc_admit(RpcServer *rpc, int fd, uint32_t uid, int64_t room) {
    TEXT(line, 2 * sizeof(ErrorMessage));
    ErrorMessage why;

    if (admit(rpc, fd, uid, room, &why))
        return;
    render_reply_head(&line, NULL);
    render_error(&line, ERROR_FULL, &why);
    socket_send(fd, &line);
    close(fd);
}

void rpc_run(RpcServer *rpc) {
    const Connection *last = net_last_runnable(rpc->net);

    /* Nobody runs twice in a turn, so a request that is taken again sees a turn's progress. */
    for (int cost = 0; last && cost < TURN_COST;) {
        Session *session = rpc->by_fd[net_take_runnable(rpc->net)->fd];

        if (&session->connection == last)
            last = NULL;
        cost += session_run(session, rpc->reply_storage);
        if (session_is_over(session)) {
            timers_end_transient(rpc->engine.timers, &session->caller.client);
            dismiss(rpc, session);
        }
    }
}

void rpc_settle_save(RpcServer *rpc) {
    Session *session;

    TAILQ_FOREACH (session, &rpc->sessions, link) {
        replies_settle_save(&session->replies);
        if (session->caller.waiting ||
            handlers_first_parked(&rpc->engine.timers->handlers, &session->caller.client))
            connection_wake(&session->connection);
        session->caller.waiting = false;
    }
}
