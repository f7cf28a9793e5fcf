#include "calendar/date.h"

#include <ctype.h>
#include <limits.h>
#include <strings.h>
#include <sys/stat.h>

#include "base/now.h"
#include "calendar/pattern.h"

#define ZONES "zoneinfo/"
#define NOT_A_DATE "is not a date. Write " DATE_FORMS

static struct tm local_time_of(int64_t unix_sec) {
    struct tm fields = {.tm_zone = "UTC"};

    localtime_r(&(time_t){(time_t)min64(unix_sec, ZONE_SEC_MAX)}, &fields);
    return fields;
}

int64_t date_zone_offset(int64_t unix_sec) {
    return local_time_of(unix_sec).tm_gmtoff;
}

bool date_zone_is_utc(void) {
    return strcmp(local_time_of(YEAR_2025_SEC).tm_zone, "UTC") == 0;
}

void date_add_zone_name(Text *out) {
    const char *name = getenv("TZ");
    char path[PATH_MAX] = "";

    name = name ? name + (*name == ':') : "/etc/localtime";
    if (*name == '/' && !strstr(name, ZONES) && readlink(name, path, sizeof(path) - 1) > 0)
        name = path;
    name = strstr(name, ZONES) ? strstr(name, ZONES) + strlen(ZONES) : name;
    tzset();
    text_add(out, *name && *name != '/' ? name : tzname[0]);
}

int64_t date_first_at_local(int64_t local_sec) {
    return zoned_first_reach(date_zone_offset, local_sec);
}

bool date_reload_zone(ZoneStamp *stamp) {
    const char *setting = getenv("TZ"),
               *path = setting ? setting + (*setting == ':') : "/etc/localtime";
    struct stat status = {0};

    if (*path == '/')
        stat(path, &status);
    ZoneStamp now = {(int64_t)status.st_dev, (int64_t)status.st_ino,
                     status.st_ctim.tv_sec * 1000 * US_PER_SEC + status.st_ctim.tv_nsec};
    if (memcmp(&now, stamp, sizeof(now)) == 0)
        return false;
    *stamp = now;
    /* tzset() looks at a file that TZ names only when TZ itself has changed. */
    char *kept = setting ? strdup(setting) : NULL;
    if (kept) {
        setenv("TZ", "UTC0", true);
        tzset();
        setenv("TZ", kept, true);
        free(kept);
    }
    tzset();
    return true;
}

/* Reads one of the characters in `before`, unless that is empty, and then a number. */
static bool take_number(const char **at, const char *before, int lowest, int highest, int *value) {
    char *end;

    if (*before && (!**at || !strchr(before, *(*at)++)))
        return false;
    *at += strspn(*at, " ");
    long number = strtol(*at, &end, 10);
    if (!isdigit((unsigned char)**at) || number < lowest || number > highest)
        return false;
    *at = end;
    *value = (int)number;
    return true;
}

/* In a repeated hour this takes the first pass. mktime() would depend on the call before it. */
static const char *from_local(int64_t local_sec, int64_t *unix_sec) {
    if (local_sec + SEC_PER_DAY > ZONE_SEC_MAX)
        return "is beyond the dates for which this system knows its time zone. Give it in UTC";
    for (int side = -1; side <= 1; side += 2) {
        *unix_sec = local_sec - date_zone_offset(local_sec + side * SEC_PER_DAY);
        if (*unix_sec + date_zone_offset(*unix_sec) == local_sec)
            return NULL;
    }
    return "does not exist in this time zone: summer time skips it";
}

static const char *parse_civil(const char *at, int64_t *unix_sec) {
    int hour, minute, second = 0;
    Date date;

    if (!take_number(&at, "", 1970, 9999, &date.year) ||
        !take_number(&at, "-", 1, 12, &date.month) ||
        !take_number(&at, "-", 1, civil_month_length(date.year, date.month), &date.day))
        return NOT_A_DATE;
    if (at[strspn(at, " ")] == '\0') { /* a day starts at 01:00 where summer time skips midnight */
        *unix_sec = date_first_at_local(civil_day_of(date) * SEC_PER_DAY);
        return NULL;
    }
    if (!take_number(&at, " T", 0, 23, &hour) || !take_number(&at, ":", 0, 59, &minute) ||
        (*at == ':' && !take_number(&at, ":", 0, 59, &second)))
        return NOT_A_DATE;
    *unix_sec = ((civil_day_of(date) * 24 + hour) * 60 + minute) * 60 + second;
    at += strspn(at, " ");
    if (*at == '\0')
        return from_local(*unix_sec, unix_sec);
    return strcasecmp(at, "UTC") == 0 ? NULL : NOT_A_DATE;
}

const char *date_parse(const char *text, int64_t *unix_ms) {
    const char *problem = NULL;
    int64_t unix_sec = 0;
    char *end;

    text += strspn(text, " ");
    if (strcasecmp(text, "now") == 0) {
        *unix_ms = realtime_ms();
        return NULL;
    }
    if (*text != '@')
        problem = parse_civil(text, &unix_sec);
    else if (unix_sec = strtoll(text + 1, &end, 10), !isdigit((unsigned char)text[1]) || *end)
        problem = NOT_A_DATE;
    if (!problem && (unix_sec < 0 || unix_sec >= YEAR_10000_SEC))
        problem = "is not between 1970 and 9999";
    *unix_ms = problem ? 0 : unix_sec * MS_PER_SEC;
    return problem;
}

static DateText date_format(int64_t unix_ms, bool iso) {
    int64_t unix_sec = floor_div(unix_ms, MS_PER_SEC);
    struct tm zone =
        unix_sec > ZONE_SEC_MAX ? (struct tm){.tm_zone = "UTC"} : local_time_of(unix_sec);
    int64_t local_sec = unix_sec + zone.tm_gmtoff, day = floor_div(local_sec, SEC_PER_DAY);
    int second = (int)(local_sec - day * SEC_PER_DAY), ahead = abs((int)zone.tm_gmtoff / 60);
    Date date = civil_date_of(day);
    DateText result;
    Text text = text_on(result.text, sizeof(result.text));

    if (!iso)
        text_printf(&text, "%s ", civil_weekday_name(day));
    text_printf(&text, "%04d-%02d-%02d%c%02d:%02d:%02d", date.year, date.month, date.day,
                iso ? 'T' : ' ', second / 3600, second / 60 % 60, second % 60);
    if (iso)
        text_printf(&text, "%c%02d:%02d", zone.tm_gmtoff < 0 ? '-' : '+', ahead / 60, ahead % 60);
    else
        text_printf(&text, " %s", zone.tm_zone);
    return result;
}

DateText date_plain(int64_t unix_ms) {
    return date_format(unix_ms, false);
}

DateText date_iso(int64_t unix_ms) {
    return date_format(unix_ms, true);
}
