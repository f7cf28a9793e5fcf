/*
 * For the guest only: turns the kernel's i2c-stub into a DS3231 that counts seconds, for the real
 * rtc-ds1307 driver to bind to.
 *
 * The kernel's command line gives ds3231=SECONDS,STATUS,WHEN: the chip's time, its status register,
 * and when to attach the driver: "now", "later" (a test does it), "wakeup" for now with an alarm,
 * or "stopped" for now, to a chip that does not count.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { SECONDS, MINUTES, HOURS, WEEKDAY, DAY, MONTH, YEAR, N_TIME_REGISTERS, STATUS = 0x0f };

static void transfer(int bus, uint8_t direction, uint8_t first, uint8_t *values, uint8_t count) {
    union i2c_smbus_data data = {.block = {count}};

    memcpy(data.block + 1, values, count);
    if (ioctl(bus, I2C_SMBUS,
              &(struct i2c_smbus_ioctl_data){direction, first, I2C_SMBUS_I2C_BLOCK_DATA, &data}) <
        0)
        err(EXIT_FAILURE, "I2C transfer");
    memcpy(values, data.block + 1, count);
}

static void write_time(int bus, time_t seconds) {
    const struct tm *date = gmtime(&seconds);
    const int decimal[N_TIME_REGISTERS] = {date->tm_sec,       date->tm_min,  date->tm_hour,
                                           date->tm_wday + 1,  date->tm_mday, date->tm_mon + 1,
                                           date->tm_year - 100};
    uint8_t registers[N_TIME_REGISTERS];

    for (int i = 0; i < N_TIME_REGISTERS; i++)
        registers[i] = (uint8_t)(decimal[i] + decimal[i] / 10 * 6);
    transfer(bus, I2C_SMBUS_WRITE, SECONDS, registers, N_TIME_REGISTERS);
}

/* Read back at each tick, because hwclock may have set it. */
static time_t read_time(int bus) {
    uint8_t registers[N_TIME_REGISTERS] = {0};
    int decimal[N_TIME_REGISTERS];

    transfer(bus, I2C_SMBUS_READ, SECONDS, registers, N_TIME_REGISTERS);
    registers[MONTH] &= 0x1f; /* the century bit */
    for (int i = 0; i < N_TIME_REGISTERS; i++)
        decimal[i] = registers[i] - registers[i] / 16 * 6;
    return timegm(&(struct tm){.tm_sec = decimal[SECONDS],
                               .tm_min = decimal[MINUTES],
                               .tm_hour = decimal[HOURS],
                               .tm_mday = decimal[DAY],
                               .tm_mon = decimal[MONTH] - 1,
                               .tm_year = decimal[YEAR] + 100});
}

static void attach_driver(void) {
    static const char device[] = "ds3231 0x68";
    int fd = open("/sys/bus/i2c/devices/i2c-0/new_device", O_WRONLY);

    if (fd < 0 || write(fd, device, strlen(device)) < 0)
        err(EXIT_FAILURE, "attaching the driver");
    close(fd);
}

static void load_module(void) {
    if (syscall(SYS_finit_module, open("/usr/local/lib/wakeup.ko", O_RDONLY), "", 0) < 0)
        err(EXIT_FAILURE, "loading the module");
}

int main(int argc, char **argv) {
    char line[1024] = "", *at = NULL;
    int fd = open("/proc/cmdline", O_RDONLY);
    struct timespec tick;

    if (read(fd, line, sizeof(line) - 1) < 0 || !(at = strstr(line, "ds3231=")))
        errx(EXIT_FAILURE, "this is not the test guest");
    int bus = open("/dev/i2c-0", O_RDWR);
    if (bus < 0 || ioctl(bus, I2C_SLAVE_FORCE, 0x68) < 0)
        err(EXIT_FAILURE, "/dev/i2c-0");

    argv[0][0] = '@'; /* so that systemd lets it tick to the very end */
    clock_gettime(CLOCK_BOOTTIME, &tick);
    write_time(bus, (time_t)strtoll(at + strlen("ds3231="), &at, 10));
    transfer(bus, I2C_SMBUS_WRITE, STATUS, &(uint8_t){(uint8_t)strtol(at + 1, &at, 0)}, 1);
    if (strncmp(at, ",wakeup", 7) == 0)
        load_module();
    else if (strncmp(at, ",later", 6) != 0)
        attach_driver();
    if (strncmp(at, ",stopped", 8) == 0)
        pause();
    for (;;) {
        tick.tv_sec++;
        clock_nanosleep(CLOCK_BOOTTIME, TIMER_ABSTIME, &tick, NULL);
        write_time(bus, read_time(bus) + 1);
    }
}
