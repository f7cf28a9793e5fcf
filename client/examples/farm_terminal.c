/*
 * Plays the farm in a terminal. Usage: farm SAVE_FILE
 *
 *     cc farm.c farm_terminal.c $(pkg-config --cflags --libs nosh-sched) -o farm
 */
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

#include "farm.h"

enum { FRAME_MS = 50, BAR_COLUMNS = 20, CONTROL_C = 3 };

static void draw_bar(const char *label, int percent, const char *remark) {
    int filled = percent * BAR_COLUMNS / 100;

    printf("%-6s [%-*.*s] %s\033[K\n", label, BAR_COLUMNS, filled, "####################", remark);
}

static void draw(const Farm *farm) {
    static const char *const ovens[] = {"empty", "baking", "ready", "burnt"};

    printf("\033[HWheat %lld, bread %lld%s\033[K\n\n", (long long)farm->world.wheat,
           (long long)farm->world.bread, farm->is_paused ? " (paused)" : "");
    draw_bar("Field", farm_crop_percent(farm), "");
    draw_bar("Oven", farm_oven_percent(farm), ovens[farm->world.oven]);
    printf(
        "\n%s\033[K\n\no oven   p pause   s save   l load   n new game   q save and quit\033[J\n",
        farm->news);
}

static int press(Farm *farm, char key, const char *path) {
    farm->news[0] = '\0';
    switch (key) {
    case 'o':
        return farm->is_paused ? 0 : farm_use_oven(farm);
    case 'p':
        return farm_set_paused(farm, !farm->is_paused);
    case 's':
    case 'q':
        return farm_save(farm, path);
    case 'l':
        return farm_load(farm, path);
    case 'n':
        return farm_start_new(farm);
    default:
        return 0;
    }
}

/* Nothing is drawn or played until the time away has been applied, at the start or after a load. */
static int play(Farm *farm, const char *path) {
    bool is_ready = false;
    int error = farm_load(farm, path);

    for (char key = 0; error == 0 && key != 'q' && key != CONTROL_C;) {
        struct pollfd pollers[] = {{STDIN_FILENO, POLLIN, 0}, {nosh_fd(farm->client), POLLIN, 0}};

        if (nosh_dispatch(farm->client) < 0)
            snprintf(farm->news, sizeof(farm->news), "%s", nosh_error(farm->client));
        is_ready = is_ready || nosh_caught_up(farm->client);
        if (is_ready)
            draw(farm);
        else
            printf("\033[HWaiting for nosh-sched. %s\033[J\n", farm->news);
        fflush(stdout);
        poll(pollers, 2, FRAME_MS);
        if (pollers[0].revents && read(STDIN_FILENO, &key, 1) != 1)
            key = 'q';
        if (pollers[0].revents && is_ready)
            error = press(farm, key, path);
        is_ready = is_ready && !(pollers[0].revents && (key == 'l' || key == 'n'));
    }
    return error;
}

int main(int argc, char **argv) {
    struct termios cooked = {0};
    Farm farm = {0};

    if (argc != 2) {
        fputs("Usage: farm SAVE_FILE\n", stderr);
        return 2;
    }
    int error = nosh_open(&farm.client, NULL);
    if (error == 0) {
        tcgetattr(STDIN_FILENO, &cooked);
        struct termios raw = cooked;

        raw.c_lflag &= ~(tcflag_t)(ICANON | ECHO | ISIG);
        tcsetattr(STDIN_FILENO, TCSANOW, &raw);
        error = play(&farm, argv[1]);
        tcsetattr(STDIN_FILENO, TCSANOW, &cooked);
        nosh_sync(farm.client, 1000); /* so that a last pause reaches the daemon */
        nosh_close(farm.client);
    }
    if (error < 0)
        fprintf(stderr, "farm: %s\n", strerror(-error));
    return error < 0;
}
