/* nosh-sched(8): flags, signals, and the wiring between the settings and the server. */
#include <errno.h>
#include <getopt.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "calendar/date.h"
#include "server/server.h"
#include "server/settings.h"

enum { EXIT_USAGE = 2 };

typedef enum Flag {
    FLAG_CONFIG,
    FLAG_SOCKET,
    FLAG_STATE_DIR,
    FLAG_RTC,
    FLAG_BOOT_ID,
    FLAG_SIMULATE,
    FLAG_DATE,
    FLAG_LOCK_MEMORY,
    FLAG_SPIN,
    FLAG_CHECK_CONFIG,
    FLAG_HELP,
    FLAG_VERSION,
    N_FLAGS,
} Flag;

static const struct {
    const char *name, *argument, *help;
} flags[N_FLAGS] = {
    [FLAG_CONFIG] = {"config", "FILE", "Settings (" DEFAULT_SETTINGS_PATH ")"},
    [FLAG_SOCKET] = {"socket", "PATH", "Where to listen (" DEFAULT_SOCKET ")"},
    [FLAG_STATE_DIR] = {"state-dir", "DIR", "Where to save timers, instead of StateDirectory="},
    [FLAG_RTC] = {"rtc", "DIR", "An RTC, a directory of them or none, instead of RTC="},
    [FLAG_BOOT_ID] = {"boot-id", "FILE", "A file whose text changes at each boot"},
    [FLAG_SIMULATE] = {"simulate", NULL, "Time moves only by 'noshctl advance'"},
    [FLAG_DATE] = {"date", "WHEN", "With --simulate: so does the date, from this one"},
    [FLAG_LOCK_MEMORY] = {"lock-memory", NULL, "Keep the memory in use from being paged out"},
    [FLAG_SPIN] = {"spin", "DURATION", "Wake this early for a slot, instead of SpinSec="},
    [FLAG_CHECK_CONFIG] = {"check-config", NULL, "Check and print the settings, and exit"},
    [FLAG_HELP] = {"help", NULL, "Show this help"},
    [FLAG_VERSION] = {"version", NULL, "Show the version"},
};

typedef struct Daemon {
    const char *given[N_FLAGS]; /* a flag's argument, "" if it takes none, NULL if it is absent */
    int64_t date_ms;
    Server *server;
} Daemon;

static void print_help(void) {
    puts("Usage: nosh-sched [OPTION...]\n\n"
         "Keeps timers that count the time while the power is off. Runs in the foreground.\n");
    for (Flag flag = 0; flag < N_FLAGS; flag++)
        printf("  --%s %-*s %s\n", flags[flag].name, 15 - (int)strlen(flags[flag].name),
               flags[flag].argument ? flags[flag].argument : "", flags[flag].help);
    puts("\nSee nosh-sched(8) and nosh-sched.conf(5). Use noshctl(1) to talk to it.");
}

static bool parse_flags(Daemon *daemon, int argc, char **argv) {
    struct option options[N_FLAGS + 1] = {0};
    int flag;

    for (flag = 0; flag < N_FLAGS; flag++)
        options[flag] = (struct option){flags[flag].name, flags[flag].argument != NULL, NULL, flag};
    while ((flag = getopt_long(argc, argv, "h", options, NULL)) >= 0 && flag != '?') {
        if (optarg && *optarg == '\0') {
            fprintf(stderr, "nosh-sched: --%s must not be empty\n", flags[flag].name);
            return false;
        }
        daemon->given[flag == 'h' ? FLAG_HELP : flag] = optarg ? optarg : "";
    }
    if (flag < 0 && optind < argc)
        fprintf(stderr, "nosh-sched: takes only options; commands go to noshctl\n");
    return flag < 0 && optind == argc;
}

static bool parse_date(Daemon *daemon) {
    const char *date = daemon->given[FLAG_DATE];
    const char *problem = date ? date_parse(date, &daemon->date_ms) : NULL;

    if (date && !daemon->given[FLAG_SIMULATE])
        problem = "goes only with --simulate";
    if (problem)
        fprintf(stderr, "nosh-sched: --date %s.\n", problem);
    return !problem;
}

static const char *given_or(const Daemon *daemon, Flag flag, const char *otherwise) {
    return daemon->given[flag] ? daemon->given[flag] : otherwise;
}

static bool override(const Daemon *daemon, Flag flag, Config *config, const char *key,
                     ErrorMessage *why) {
    return !daemon->given[flag] || settings_set(config, key, daemon->given[flag], why);
}

static bool read_config(const Daemon *daemon, Config *config, ErrorMessage *why) {
    const char *path = given_or(daemon, FLAG_CONFIG, DEFAULT_SETTINGS_PATH);

    *config = (Config){
        .socket_path = given_or(daemon, FLAG_SOCKET, DEFAULT_SOCKET),
        .state_is_flag = daemon->given[FLAG_STATE_DIR] != NULL,
        .time.boot_id_path = daemon->given[FLAG_BOOT_ID],
        .time.simulate_date = daemon->given[FLAG_DATE] != NULL,
        .time.date_ms = daemon->date_ms,
        .time.simulate = daemon->given[FLAG_SIMULATE] != NULL,
    };
    settings_set_defaults(config);
    return settings_load(config, path, strcmp(path, DEFAULT_SETTINGS_PATH) == 0, why) &&
           override(daemon, FLAG_STATE_DIR, config, "StateDirectory", why) &&
           override(daemon, FLAG_RTC, config, "RTC", why) &&
           override(daemon, FLAG_SPIN, config, "SpinSec", why);
}

static int check_config(const Daemon *daemon) {
    TEXT(lines, 4 * DIRECTORY_PATH_MAX);
    Config config;
    ErrorMessage why;

    if (!read_config(daemon, &config, &why)) {
        fprintf(stderr, "%s\n", why.text);
        return EXIT_FAILURE;
    }
    settings_print(&config, &lines);
    fputs(lines.data, stdout);
    return EXIT_SUCCESS;
}

static void reload(const Daemon *daemon) {
    Server *server = daemon->server;
    TEXT(kept, 128);
    Config config;
    ErrorMessage why;

    notify_reloading(&server->notify);
    if (read_config(daemon, &config, &why)) {
        settings_keep_fixed(&config, &server->config, &kept);
        server_reconfigure(server, &config);
        log_write(server->log, LOG_EVENT_RELOAD, "", "Reloaded the settings.%s%s",
                  kept.length ? " It takes a restart to change " : "", kept.data);
    } else {
        log_write(server->log, LOG_EVENT_ERROR, "", "%s The old settings stay in force.", why.text);
    }
}

static void on_signal(evutil_socket_t number, short what, void *context) {
    Daemon *daemon = context;

    if (number == SIGHUP)
        reload(daemon);
    else
        daemon->server->stopping = true;
}

static const int handled_signals[] = {SIGTERM, SIGINT, SIGHUP};

static void mask_signals(int how) {
    sigset_t set;

    sigemptyset(&set);
    for (size_t i = 0; i < ARRAY_SIZE(handled_signals); i++)
        sigaddset(&set, handled_signals[i]);
    sigprocmask(how, &set, NULL);
}

static bool serve(Daemon *daemon) {
    struct event *events[ARRAY_SIZE(handled_signals)];
    bool ok = true;

    for (size_t i = 0; i < ARRAY_SIZE(events); i++) {
        events[i] = evsignal_new(daemon->server->base, handled_signals[i], on_signal, daemon);
        ok = ok && events[i] && evsignal_add(events[i], NULL) == 0;
    }
    mask_signals(SIG_UNBLOCK);
    ok = ok && server_run(daemon->server);
    mask_signals(SIG_BLOCK);
    for (size_t i = 0; i < ARRAY_SIZE(events); i++)
        if (events[i])
            event_free(events[i]);
    return ok;
}

static void prepare_process(void) {
    ensure_standard_fds();
    mask_signals(SIG_BLOCK);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    /* Pools and buffers are sized for the worst case. These keep their unused pages untouched. */
    mallopt(M_MMAP_THRESHOLD, 8 * KIB);
    mallopt(M_TOP_PAD, 0);
    malloc_trim(0);
    prctl(PR_SET_THP_DISABLE, 1L, 0L, 0L, 0L);
}

static bool lock_memory(const Daemon *daemon, ErrorMessage *why) {
    return !daemon->given[FLAG_LOCK_MEMORY] ||
           mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) == 0 ||
           error_set(why, "Cannot lock memory: %s. Raise the limit with LimitMEMLOCK=infinity.",
                     strerror(errno));
}

static int run(Daemon *daemon) {
    Config config;
    ErrorMessage why;
    bool ok = false;

    prepare_process();
    Log *log = log_new();
    if (!log) {
        perror("nosh-sched");
        return EXIT_FAILURE;
    }
    if (read_config(daemon, &config, &why) && lock_memory(daemon, &why) &&
        (daemon->server = server_new(&config, log, &why)))
        ok = serve(daemon);
    else
        log_write(log, LOG_EVENT_ERROR, "", "%s", why.text);
    server_free(daemon->server);
    log_free(log);
    libevent_global_shutdown();
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv) {
    Daemon daemon = {0};

    if (!parse_flags(&daemon, argc, argv) || !parse_date(&daemon)) {
        fputs("Try 'nosh-sched --help'.\n", stderr);
        return EXIT_USAGE;
    }
    if (daemon.given[FLAG_HELP])
        print_help();
    else if (daemon.given[FLAG_VERSION])
        puts("nosh-sched " NOSH_VERSION);
    else
        return daemon.given[FLAG_CHECK_CONFIG] ? check_config(&daemon) : run(&daemon);
    return EXIT_SUCCESS;
}
