#include "stage.h"

#include "fuzz.h"
#include "server/settings.h"

static char directory[] = "/dev/shm/nosh-fuzz.XXXXXX";
static Log *quiet_log;

static void clean_up(void) {
    unlink("wake/next");
    unlink("wake/none");
    unlink(HISTORY_NAME);
    unlink(HISTORY_OLDER_NAME);
    rmdir("wake");
    rmdir("due");
    rmdir(directory);
    log_free(quiet_log);
}

Server *stage_server(void) {
    Config config = {.socket_path = "socket",
                     .time.boot_id_path = "/proc/sys/kernel/random/boot_id",
                     .time.simulate = true,
                     .time.simulate_date = true,
                     .time.date_ms = 60 * MS_PER_YEAR};
    ErrorMessage why;

    if (!quiet_log) {
        REQUIRE(mkdtemp(directory) && chdir(directory) == 0 && (quiet_log = log_new()) &&
                atexit(clean_up) == 0);
        quiet_log->fd = open("/dev/null", O_WRONLY);
    }
    settings_set_defaults(&config);
    REQUIRE(settings_parse(&config, (Span){"StateDirectory=.\nRTC=.\nMaxTimers=6", 34}, "", &why));
    Server *server = server_new(&config, quiet_log, &why);
    REQUIRE(server);
    server->quota.limit.of[RESOURCE_CLIENTS] = MAX_CLIENTS_LIMIT;
    server->store->syncer.blocking = true;
    return server;
}
