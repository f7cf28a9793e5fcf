#include "server/server.h"

#include <errno.h>
#include <sys/random.h>

#include "engine/runtime_files.h"
#include "os/clock.h"
#include "rpc/request.h"

_Static_assert(CLIENTS_MAX >= (int)DESCRIPTORS_MAX, "a descriptor serves as a client's number");

static void on_alarm(evutil_socket_t fd, short what, void *context) {
    Server *server = context;

    loop_timer_expired(&server->alarm);
    server->housekeeping.wakeups++;
}

static void on_step(evutil_socket_t fd, short what, void *context) {
    Server *server = context;

    step_watch_clear(fd);
    timekeeper_note_step(&server->timekeeper);
}

static void on_sync(evutil_socket_t fd, short what, void *context) {
    Server *server = context;

    syncer_collect(&server->store->syncer, false);
}

static void on_log_writable(evutil_socket_t fd, short what, void *context) {
    Server *server = context;

    server->log->blocked = false;
}

static bool open_sources(Server *server) {
    const struct {
        int fd;
        short what;
        event_callback_fn callback;
    } sources[N_SOURCES] = {
        [SOURCE_ALARM] = {server->alarm.fd, EV_READ | EV_PERSIST | EV_ET, on_alarm},
        [SOURCE_STEP] = {server->step_fd, EV_READ | EV_PERSIST, on_step},
        [SOURCE_SYNC] = {server->store->syncer.event_fd, EV_READ | EV_PERSIST | EV_ET, on_sync},
        [SOURCE_LOG] = {server->log->fd, EV_WRITE, on_log_writable}, /* added when it is blocked */
    };

    for (Source i = 0; i < N_SOURCES; i++) {
        server->sources[i] =
            event_new(server->base, sources[i].fd, sources[i].what, sources[i].callback, server);
        if (!server->sources[i] || (i != SOURCE_LOG && event_add(server->sources[i], NULL) < 0))
            return false;
    }
    return true;
}

static bool open_loop(Server *server) {
    struct event_config *wishes = event_config_new();

    if (!wishes)
        return false;
    event_config_require_features(wishes, EV_FEATURE_ET);
    event_config_set_flag(wishes, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);
    server->base = event_base_new_with_config(wishes);
    event_config_free(wishes);
    return server->base && (server->alarm = loop_timer_open()).fd >= 0 &&
           (server->step_fd = step_watch_open()) >= 0 && open_sources(server);
}

static bool allocate(Server *server) {
    /* A cancelled timer keeps its slot until the change is on disk. */
    uint32_t capacity = (uint32_t)server->config.max_timers + CHANGES_MAX;
    uint32_t seed = 0;

    /* Early in boot there may be no entropy, and a hash seed is no reason to wait for it. */
    if (getrandom(&seed, sizeof(seed), GRND_NONBLOCK) < 0)
        seed = (uint32_t)clock_boot_us();
    arena_install(seed | 1);
    return (server->sched = sched_new(capacity, seed)) &&
           quota_init(&server->quota, capacity + CLIENTS_MAX, geteuid());
}

/* Each part is given what it uses, and no more. */
static bool connect_parts(Server *server) {
    Timers *timers = &server->timers;
    Engine engine = {timers, &server->changes, &server->delivery, &server->housekeeping,
                     &server->listener.id};

    net_init(&server->net, server->base);
    timers->sched = server->sched;
    timers->clocks = &server->sched->clocks;
    timers->store = server->store;
    timers->quota = &server->quota;
    timers->log = server->log;
    timers->due_fd = server->due_fd;
    timers->callbacks = rpc_server_init(&server->rpc, &engine, &server->net);
    server->changes.timers = server->delivery.timers = timers;
    server->delivery.backlog_since_us = NEVER;
    server->housekeeping = (Housekeeping){&server->timekeeper, timers, &server->changes};
    return timers_init(timers);
}

static bool refuse_size(const Config *config, ErrorMessage *why) {
    return error_set(why, "Cannot make room for MaxTimers=%jd: %s.", (intmax_t)config->max_timers,
                     strerror(ENOMEM));
}

static bool start(Server *server, ErrorMessage *why) {
    const Config *config = &server->config;

    if (!allocate(server))
        return refuse_size(config, why);
    if (!timekeeper_init(&server->timekeeper, &config->time, &server->sched->clocks.gap,
                         server->log, why))
        return false;
    server->store =
        store_new(config->state_directory, server->sched, (uint32_t)config->max_timers, why);
    if (!server->store)
        return false;
    server->store->may_be_volatile = !config->state_is_flag;
    server->store->history.size = config->history_bytes;
    history_upgrade(&server->store->history);
    if (!open_loop(server))
        return error_set(why, "Cannot set up the event loop: %s.", strerror(errno));
    if (!listener_open(&server->listener, server->base, config->socket_path, why) ||
        (server->due_fd = due_open(server->listener.address.sun_path, why)) < 0)
        return false;
    if (!connect_parts(server))
        return refuse_size(config, why);

    log_write(server->log, LOG_EVENT_START, "", "nosh-sched %s listens on %s, with %u timer%s%s.",
              NOSH_VERSION, server->listener.address.sun_path, server->sched->table.count,
              plural(server->sched->table.count),
              config->time.simulate ? ", in simulated time" : "");
    server->timekeeper.board = board_note_read(server->listener.address.sun_path);
    housekeeping_start(&server->housekeeping);
    return true;
}

Server *server_new(const Config *config, Log *log, ErrorMessage *why) {
    Server *server = calloc(1, sizeof(*server));

    if (!server) {
        error_set(why, "Cannot start: %s.", strerror(errno));
        return NULL;
    }
    server->config = *config;
    server->log = log;
    server->alarm.fd = server->step_fd = server->due_fd = server->listener.fd = -1;
    server->notify = notify_open();
    if (!start(server, why)) {
        server_free(server);
        return NULL;
    }
    server_reconfigure(server, config);
    return server;
}

void server_reconfigure(Server *server, const Config *config) {
    server->config = *config;
    server->store->history.size = config->history_bytes;
    server->quota.limit.of[RESOURCE_TIMERS] = config->max_timers;
    server->quota.limit.of[RESOURCE_CLIENTS] = config->max_clients;
    server->quota.limit.of[RESOURCE_RATE] = config->max_fires_per_sec * RATE_SCALE;
    housekeeping_check_date(&server->housekeeping);
    server->timers.wake_timers.stale = true;
}

void server_free(Server *server) {
    if (!server)
        return;
    due_close(server->due_fd);
    listener_close(&server->listener);
    rpc_server_deinit(&server->rpc);
    for (Source i = 0; i < N_SOURCES; i++)
        if (server->sources[i])
            event_free(server->sources[i]);
    if (server->base)
        event_base_free(server->base);
    close_fd(&server->alarm.fd);
    close_fd(&server->step_fd);
    changes_deinit(&server->changes);
    quota_deinit(&server->quota);
    timers_deinit(&server->timers);
    store_free(server->store);
    sched_free(server->sched);
    free(server);
}
