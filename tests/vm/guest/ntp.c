/* An NTP server on the guest's loopback, whose time starts at SECONDS. Usage: ntp SECONDS */
#include <arpa/inet.h>
#include <err.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>

#define FROM_1900_TO_1970 INT64_C(2208988800)

typedef struct Stamp {
    uint32_t seconds, fraction;
} Stamp;

typedef struct Packet {
    uint8_t mode, stratum, poll;
    int8_t precision;
    uint32_t delay, dispersion, source;
    Stamp reference, origin, received, sent;
} Packet;

static struct timespec uptime(void) {
    struct timespec now;

    clock_gettime(CLOCK_BOOTTIME, &now);
    return now;
}

int main(int argc, char **argv) {
    struct sockaddr_in address = {AF_INET, htons(123), {htonl(INADDR_LOOPBACK)}};
    int fd = socket(AF_INET, SOCK_DGRAM, 0);

    if (argc != 2 || bind(fd, (struct sockaddr *)&address, sizeof(address)) < 0)
        err(EXIT_FAILURE, "cannot start");
    int64_t boot_seconds = strtoll(argv[1], NULL, 10) + FROM_1900_TO_1970 - uptime().tv_sec;
    for (Packet asked;;) {
        socklen_t length = sizeof(address);
        if (recvfrom(fd, &asked, sizeof(asked), 0, (struct sockaddr *)&address, &length) < 0)
            err(EXIT_FAILURE, "recvfrom");
        struct timespec up = uptime();
        Stamp now = {htonl((uint32_t)(boot_seconds + up.tv_sec)),
                     htonl((uint32_t)(((uint64_t)up.tv_nsec << 32) / 1000000000))};
        Packet reply = {0x24 /* version 4, a server */,
                        1,
                        asked.poll,
                        -20,
                        .reference = now,
                        asked.sent,
                        now,
                        now};
        sendto(fd, &reply, sizeof(reply), 0, (struct sockaddr *)&address, length);
    }
}
