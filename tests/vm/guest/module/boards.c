/*
 * For the guest only. With `seconds`, it is an RTC that starts there and whose alarm keeps no
 * seconds; with `broken` too, one whose alarm cannot be set. Without, it watches a Witty Pi on
 * i2c-stub. As the machine goes down, it prints the time and the alarm of whichever it is.
 */
#include <linux/i2c.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/reboot.h>
#include <linux/rtc.h>

static long seconds = -1;
static bool broken;
module_param(seconds, long, 0);
module_param(broken, bool, 0);

static struct rtc_wkalrm alarm;

static int read_time(struct device *device, struct rtc_time *time) {
    rtc_time64_to_tm(seconds + ktime_get_boottime_seconds(), time);
    return 0;
}

static int read_alarm(struct device *device, struct rtc_wkalrm *result) {
    *result = alarm;
    return 0;
}

static int set_alarm(struct device *device, struct rtc_wkalrm *wanted) {
    if (broken)
        return -EIO;
    alarm = *wanted;
    return 0;
}

static int enable_alarm(struct device *device, unsigned int enabled) {
    alarm.enabled = enabled;
    return 0;
}

static int report(struct notifier_block *block, unsigned long action, void *data) {
    union i2c_smbus_data value;
    u8 registers[38];

    if (seconds >= 0) {
        pr_emerg("plain rtc %lld %lld\n", seconds + ktime_get_boottime_seconds(),
                 alarm.enabled ? rtc_tm_to_time64(&alarm.time) : 0);
        return NOTIFY_DONE;
    }
    for (int i = 0; i < sizeof(registers); i++) {
        i2c_smbus_xfer(i2c_get_adapter(0), 0x08, 0, I2C_SMBUS_READ, 27 + i, I2C_SMBUS_BYTE_DATA,
                       &value);
        registers[i] = value.byte;
    }
    pr_emerg("witty registers %38phN\n", registers);
    return NOTIFY_DONE;
}

static int add_rtc(void) {
    static const struct rtc_class_ops operations = {.read_time = read_time,
                                                    .read_alarm = read_alarm,
                                                    .set_alarm = set_alarm,
                                                    .alarm_irq_enable = enable_alarm};
    struct device *parent = &platform_device_register_simple("plain-rtc", -1, NULL, 0)->dev;
    struct rtc_device *rtc = devm_rtc_allocate_device(parent);

    device_init_wakeup(parent, true);
    rtc->ops = &operations;
    rtc->range_max = U32_MAX;
    set_bit(RTC_FEATURE_ALARM_RES_MINUTE, rtc->features);
    return devm_rtc_register_device(rtc);
}

static int __init attach(void) {
    static struct notifier_block notifier = {.notifier_call = report};

    register_reboot_notifier(&notifier);
    return seconds >= 0 ? add_rtc() : 0;
}

module_init(attach);
MODULE_LICENSE("GPL"); /* the kernel offers these functions on no other terms */
