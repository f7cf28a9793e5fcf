/*
 * manager DIRECTORY: a stand-in for systemd's private socket, at DIRECTORY/manager.
 *
 * It answers requests for a unit's properties from the file DIRECTORY/UNIT, whose lines are
 * KEY=VALUE. To start, stop or reload, it runs DIRECTORY/on-call VERB with $CALLER set to the
 * client's process id, and refuses if that fails. It does not know a job's own units, so their
 * start gets no answer from systemd. It prints a line when it is ready.
 */
#include <limits.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <systemd/sd-bus.h>
#include <unistd.h>

#define MANAGER "/org/freedesktop/systemd1"
#define UNITS MANAGER "/unit"
#define JOB MANAGER "/job/1"

/* Leaves "" in `line` if the unit has no such key. Returns the value. */
static char *read_value(const char *unit, const char *key, char *line, int size) {
    FILE *file = fopen(unit, "re");
    size_t length = strlen(key);
    int is_found = 0;

    while (file && !is_found && fgets(line, size, file))
        is_found = strncmp(line, key, length) == 0 && line[length] == '=';
    if (file)
        fclose(file);
    line[is_found ? strcspn(line, "\n") : 0] = '\0';
    return is_found ? line + length + 1 : line;
}

static int answer(sd_bus_message *call, void *context, sd_bus_error *error) {
    char *unit = NULL, line[PATH_MAX];
    const char *key;

    if (sd_bus_message_read(call, "ss", NULL, &key) < 0 ||
        sd_bus_path_decode(sd_bus_message_get_path(call), UNITS, &unit) <= 0)
        return 0;
    char *value = read_value(unit, key, line, sizeof(line));
    int number = (int)strtol(value, NULL, 10);

    free(unit);
    if (strcmp(key, "Job") == 0)
        return sd_bus_reply_method_return(call, "v", "(uo)", number, "/");
    if (strcmp(key, "ExecMainStatus") == 0)
        return sd_bus_reply_method_return(call, "v", "i", number);
    if (strcmp(key, "Requires") != 0)
        return sd_bus_reply_method_return(call, "v", "s", value);
    const char *first = strsep(&value, " "); /* two are enough for the tests */
    return sd_bus_reply_method_return(call, "v", "as", (*first != '\0') + (value != NULL), first,
                                      value);
}

static bool call_succeeds(const char *verb) {
    const char *argv[] = {"./on-call", verb, NULL};
    int status = -1;
    pid_t pid;

    return posix_spawn(&pid, argv[0], NULL, NULL, (char **)argv, environ) == 0 &&
           waitpid(pid, &status, 0) == pid && status == 0;
}

static int act(sd_bus_message *call, void *context, sd_bus_error *error) {
    const char *method = sd_bus_message_get_member(call), *unit = "";
    const char *verb = strcmp(method, "Reload") == 0      ? "reload"
                       : strcmp(method, "StopUnit") == 0  ? "stop"
                       : strcmp(method, "StartUnit") == 0 ? "start"
                                                          : NULL;

    sd_bus_message_read(call, "s", &unit);
    if (!verb || (strcmp(verb, "start") == 0 && !strstr(unit, "nosh-jobs")))
        return 0;
    if (!call_succeeds(verb))
        return sd_bus_error_set(error, "org.freedesktop.systemd1.Refused", "The test refuses it.");
    if (strcmp(verb, "reload") == 0)
        return sd_bus_reply_method_return(call, "");
    sd_bus_reply_method_return(call, "o", JOB);
    return sd_bus_emit_signal(sd_bus_message_get_bus(call), MANAGER,
                              "org.freedesktop.systemd1.Manager", "JobRemoved", "uoss", 1, JOB,
                              unit, "done");
}

static void serve(int fd) {
    struct ucred peer = {0};
    char caller[16];
    sd_bus *bus = NULL;
    int result = 0;

    getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof(peer)});
    snprintf(caller, sizeof(caller), "%d", peer.pid);
    setenv("CALLER", caller, 1);
    if (sd_bus_new(&bus) < 0 || sd_bus_set_fd(bus, fd, fd) < 0 ||
        sd_bus_set_server(
            bus, 1, SD_ID128_MAKE(00, 00, 00, 00, 00, 00, 00, 00, 00, 00, 00, 00, 00, 00, 00, 01)) <
            0 ||
        sd_bus_set_anonymous(bus, 1) < 0 || sd_bus_add_object(bus, NULL, MANAGER, act, NULL) < 0 ||
        sd_bus_add_fallback(bus, NULL, UNITS, answer, NULL) < 0 || sd_bus_start(bus) < 0)
        abort();
    while (result >= 0)
        if ((result = sd_bus_process(bus, NULL)) == 0)
            result = sd_bus_wait(bus, UINT64_MAX);
    sd_bus_close_unref(bus);
}

int main(int argc, char **argv) {
    struct sockaddr_un address = {AF_UNIX, "manager"};
    int listener = socket(AF_UNIX, SOCK_STREAM, 0);

    if (argc != 2 || chdir(argv[1]) < 0 || listener < 0 ||
        bind(listener, (struct sockaddr *)&address, sizeof(address)) < 0 || listen(listener, 8) < 0)
        return EXIT_FAILURE;
    puts("ready");
    fflush(stdout);
    for (int fd; (fd = accept(listener, NULL, NULL)) >= 0; close(fd)) {
        while (waitpid(-1, NULL, WNOHANG) > 0)
            continue;
        if (fork() == 0) {
            serve(fd);
            _exit(EXIT_SUCCESS);
        }
    }
    return EXIT_FAILURE;
}
