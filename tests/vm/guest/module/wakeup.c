/*
 * For the guest only. Makes the DS3231 on i2c-stub a wake-up source, as the Pi's overlay does, so
 * that the real driver gives it a wakealarm. As the machine goes down, prints the chip's registers.
 */
#include <linux/i2c.h>
#include <linux/module.h>
#include <linux/property.h>
#include <linux/reboot.h>

static struct i2c_client *chip;

static int print_registers(struct notifier_block *block, unsigned long action, void *data) {
    u8 registers[16] = {0};

    i2c_smbus_read_i2c_block_data(chip, 0, sizeof(registers), registers);
    pr_emerg("ds3231 registers %16phN\n", registers);
    return NOTIFY_DONE;
}

static int __init attach(void) {
    static const struct property_entry properties[] = {PROPERTY_ENTRY_BOOL("wakeup-source"), {}};
    static const struct software_node node = {.properties = properties};
    static struct notifier_block notifier = {.notifier_call = print_registers};
    struct i2c_board_info info = {I2C_BOARD_INFO("ds3231", 0x68), .swnode = &node};

    chip = i2c_new_client_device(i2c_get_adapter(0), &info);
    return IS_ERR(chip) ? PTR_ERR(chip) : register_reboot_notifier(&notifier);
}

module_init(attach);
MODULE_LICENSE("GPL"); /* the kernel offers these functions on no other terms */
