#include "rpc/rpc.h"

#include "rpc/render.h"
#include "wire/socket.h"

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

EngineCallbacks rpc_init(RpcServer *rpc, const Engine *engine, Net *net) {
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

void rpc_deinit(RpcServer *rpc) {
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
