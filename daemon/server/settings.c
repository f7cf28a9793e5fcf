#include "server/settings.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <strings.h>

#include "base/duration.h"
#include "base/nearest.h"
#include "base/text_file.h"

#define LONGEST_US (DURATION_MS_MAX * US_PER_MS)

enum { FILE_BYTES_MAX = 1024 * KIB };

typedef enum SettingKind {
    KIND_PATH,
    KIND_COUNT,
    KIND_BYTES,
    KIND_DURATION,
    KIND_DURATION_OR_AUTO,
    KIND_FINE_DURATION,
} SettingKind;

typedef struct Setting {
    const char *key, *default_value;
    size_t offset;
    int64_t lowest, highest;
    SettingKind kind;
    bool fixed; /* read only at start */
} Setting;

#define AT(field) offsetof(Config, field)

static const Setting settings[] = {
    {"StateDirectory", "/var/lib/nosh-sched", AT(state_directory), .kind = KIND_PATH,
     .fixed = true},
    {"HistorySize", "8M", AT(history_bytes), 0, INT64_C(1) << 30, KIND_BYTES},
    {"RTC", DEFAULT_RTC, AT(time.rtc_directory), .kind = KIND_PATH, .fixed = true},
    {"RTCWaitSec", "10s", AT(time.rtc_wait_us), 0, LONGEST_US, KIND_DURATION},
    {"MaxGapSec", "400d", AT(time.max_gap_us), 0, LONGEST_US, KIND_DURATION},
    {"SaveIntervalSec", "auto", AT(time.save_interval_us), US_PER_MS, LONGEST_US,
     KIND_DURATION_OR_AUTO},
    {"WakeEarlySec", "1min", AT(time.wake_early_us), 0, 600 * US_PER_SEC, KIND_DURATION},
    {"MaxTimers", "4096", AT(max_timers), 1, MAX_TIMERS_LIMIT, KIND_COUNT, .fixed = true},
    {"MaxClients", "512", AT(max_clients), 1, MAX_CLIENTS_LIMIT, KIND_COUNT},
    {"MaxFiresPerSec", "20000", AT(max_fires_per_sec), 1, 1000000000, KIND_COUNT},
    {"SpinSec", "0", AT(spin_us), 0, US_PER_SEC, KIND_FINE_DURATION},
};

static size_t size_of(const Setting *setting) {
    return setting->kind == KIND_PATH ? DIRECTORY_PATH_MAX : sizeof(int64_t);
}

static void add_bytes(Text *out, int64_t value) {
    int power = 0;

    for (; power < 3 && value % 1024 == 0; power++)
        value /= 1024;
    text_int(out, value);
    text_bytes(out, &" KMG"[power], power > 0);
}

static void add_number(Text *out, const Setting *setting, int64_t value) {
    if (setting->kind == KIND_COUNT || (value == 0 && setting->kind != KIND_DURATION_OR_AUTO))
        text_int(out, value);
    else if (setting->kind == KIND_BYTES)
        add_bytes(out, value);
    else if (value == SAVE_INTERVAL_AUTO)
        text_add(out, "auto");
    else if (value % US_PER_MS != 0)
        text_printf(out, "%" PRId64 "us", value);
    else
        text_add(out, duration_exact(value / US_PER_MS).text);
}

/* Digits may be grouped in threes, as in 1,000,000 or 1_000_000. */
static const char *parse_count(const char *value, int64_t *count) {
    size_t group = strspn(value, "0123456789");
    bool sound = group > 0 && (value[group] == '\0' || group <= 3);

    *count = 0;
    for (const char *at = value; sound && *at; at++) {
        if (*at >= '0' && *at <= '9')
            *count = min64(*count * 10 + (*at - '0'), INT64_MAX / 100);
        else
            sound = strchr(",_ ", *at) && strspn(at + 1, "0123456789") == 3;
    }
    return sound ? NULL : "is not a whole number";
}

/* As in systemd, 1K is 1024 whichever way it is spelled. */
static const char *parse_bytes(const char *value, int64_t *bytes) {
    size_t digits = strspn(value, "0123456789");
    const char *unit = value + digits + strspn(value + digits, " ");
    int power =
        *unit ? (int)strcspn("KMG", (char[]){(char)toupper((unsigned char)*unit), 0}) + 1 : 0;

    unit += power > 0 && power < 4;
    if (digits == 0 || digits > 10 ||
        (*unit && strcasecmp(unit, "B") != 0 && strcasecmp(unit, "iB") != 0))
        return "is not a whole size such as 512K or 8M";
    *bytes = min64(strtoll(value, NULL, 10), INT32_MAX) << 10 * (power % 4);
    return *bytes > 0 && *bytes < 1024 ? "is below 1K. Give a unit, as in 8M, or 0 for none" : NULL;
}

static bool set_number(int64_t *field, const Setting *setting, const char *value,
                       ErrorMessage *why) {
    int64_t step_us = setting->kind == KIND_FINE_DURATION ? 1 : US_PER_MS, number = 0;
    TEXT(range, 96);

    if (setting->kind == KIND_DURATION_OR_AUTO && strcasecmp(value, "auto") == 0) {
        *field = SAVE_INTERVAL_AUTO;
        return true;
    }
    const char *problem = setting->kind == KIND_COUNT   ? parse_count(value, &number)
                          : setting->kind == KIND_BYTES ? parse_bytes(value, &number)
                                                        : duration_parse(value, step_us, &number);
    if (problem)
        return error_set(why, "%s: '%.64s' %s.", setting->key, value, problem);
    if (number >= setting->lowest && number <= setting->highest) {
        *field = number;
        return true;
    }
    add_number(&range, setting, setting->lowest);
    text_add(&range, " to ");
    add_number(&range, setting, setting->highest);
    return error_set(why, "%s: '%.64s' is outside the range %s.", setting->key, value, range.data);
}

static bool set(Config *config, const Setting *setting, const char *value, ErrorMessage *why) {
    void *field = (char *)config + setting->offset;

    if (*value == '\0') /* as in systemd's files */
        value = setting->default_value;
    if (setting->kind != KIND_PATH)
        return set_number(field, setting, value, why);

    if (field == config->time.rtc_directory && strcasecmp(value, RTC_NONE) == 0)
        value = RTC_NONE;
    memset(field, 0, DIRECTORY_PATH_MAX);
    Text path = text_on(field, DIRECTORY_PATH_MAX);
    text_add(&path, value);
    return !path.overflow || error_set(why, "%s: the path is longer than %d bytes.", setting->key,
                                       DIRECTORY_PATH_MAX - 1);
}

void settings_set_defaults(Config *config) {
    ErrorMessage unused;

    for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
        set(config, &settings[i], "", &unused);
}

bool settings_set(Config *config, const char *key, const char *value, ErrorMessage *why) {
    Nearest nearest = {.typed = key};

    for (size_t i = 0; i < ARRAY_SIZE(settings); i++) {
        if (strcasecmp(key, settings[i].key) == 0)
            return set(config, &settings[i], value, why);
        nearest_offer(&nearest, settings[i].key);
    }
    return error_set(why, "Unknown key '%.64s'. The nearest is %s.", key, nearest.best);
}

static bool on_pair(void *config, const char *key, const char *value, ErrorMessage *why) {
    return settings_set(config, key, value, why);
}

bool settings_parse(Config *config, Span bytes, const char *path, ErrorMessage *why) {
    return ini_parse(bytes, path, on_pair, config, why);
}

bool settings_load(Config *config, const char *path, bool may_be_missing, ErrorMessage *why) {
    CLEANUP(close_fd) int fd = open(path, O_RDONLY | O_CLOEXEC);
    size_t length = 0;
    ssize_t step = 0;

    if (fd < 0 && errno == ENOENT && may_be_missing)
        return true;
    CLEANUP(free_chars) char *bytes = fd < 0 ? NULL : malloc(FILE_BYTES_MAX + 1);
    while (bytes &&
           (step = TEMP_FAILURE_RETRY(read(fd, bytes + length, FILE_BYTES_MAX + 1 - length))) > 0)
        length += (size_t)step;
    if (!bytes || step < 0)
        return error_set(why, "Cannot read the settings file %s: %s.", path, strerror(errno));
    if (length > FILE_BYTES_MAX)
        return error_set(why, "%s: A settings file cannot be larger than 1 MiB.", path);
    return settings_parse(config, (Span){bytes, length}, path, why);
}

void settings_print(const Config *config, Text *out) {
    for (const Setting *setting = settings; setting < settings + ARRAY_SIZE(settings); setting++) {
        const void *field = (const char *)config + setting->offset;

        text_printf(out, "%s=", setting->key);
        if (setting->kind == KIND_PATH)
            text_printable(out, field, strlen(field));
        else
            add_number(out, setting, *(const int64_t *)field);
        text_add(out, "\n");
    }
}

void settings_keep_fixed(Config *fresh, const Config *running, Text *kept) {
    for (const Setting *setting = settings; setting < settings + ARRAY_SIZE(settings); setting++) {
        char *field = (char *)fresh + setting->offset;
        const char *old = (const char *)running + setting->offset;

        if (setting->fixed && memcmp(field, old, size_of(setting)) != 0) {
            memcpy(field, old, size_of(setting));
            text_printf(kept, "%s%s", kept->length ? ", " : "", setting->key);
        }
    }
}
