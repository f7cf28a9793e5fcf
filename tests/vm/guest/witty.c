/*
 * For the guest only: keeps the clock of a Witty Pi 4 ticking, in registers 58 to 64 of i2c-stub.
 * The argument is what that clock shows at first, as Unix seconds.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <time.h>

static void show(int bus, time_t seconds) {
    const struct tm *date = gmtime(&seconds);
    const int decimal[] = {date->tm_sec,  date->tm_min,     date->tm_hour,      date->tm_mday,
                           date->tm_wday, date->tm_mon + 1, date->tm_year - 100};
    union i2c_smbus_data data = {.block = {7}};

    for (int i = 0; i < 7; i++)
        data.block[1 + i] = (uint8_t)(decimal[i] + decimal[i] / 10 * 6);
    data.block[1] |= 0x80; /* not part of the second */
    if (ioctl(bus, I2C_SMBUS,
              &(struct i2c_smbus_ioctl_data){I2C_SMBUS_WRITE, 58, I2C_SMBUS_I2C_BLOCK_DATA,
                                             &data}) < 0)
        err(EXIT_FAILURE, "I2C transfer");
}

int main(int argc, char **argv) {
    int bus = open("/dev/i2c-0", O_RDWR);
    struct timespec tick;

    if (argc != 2 || bus < 0 || ioctl(bus, I2C_SLAVE, 0x08) < 0)
        err(EXIT_FAILURE, "/dev/i2c-0");
    argv[0][0] = '@'; /* so that systemd lets it tick to the very end */
    clock_gettime(CLOCK_BOOTTIME, &tick);
    for (tick.tv_nsec = 0;; tick.tv_sec++) {
        clock_nanosleep(CLOCK_BOOTTIME, TIMER_ABSTIME, &tick, NULL);
        show(bus, (time_t)strtoll(argv[1], NULL, 10) + tick.tv_sec);
    }
}
