#include "typed/typed_location.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>

#include "calendar/date.h"
#include "calendar/sun.h"
#include "typed/tokens.h"

#define ZONE_TABLE "/usr/share/zoneinfo/zone.tab"
#define DEGREE (M_PI / 180)
#define EARTH_KM 6371.0
#define WARN_FROM_KM 1200.0 /* a nearer town may simply be across the equator or the meridian */
#define TIMES_NEARER 3
#define NOON_OFF_MAX_SEC (4 * INT64_C(3600))

typedef struct Coordinate {
    double degrees;
    char axis; /* 'N' or 'E' if a letter or a label names its axis; or 0 */
} Coordinate;

/* `points` are the marks that count as a decimal point. */
static bool take_decimal(const Token **at, const char *points, double *value) {
    const Token *whole = *at;

    if (!take_number(at, 1, 3, &(int){0}))
        return false;
    *value = whole->value;
    if (take_field(at, points, 1, TYPED_BYTES, &(int){0}))
        for (int i = 0; i < whole[2].length; i++)
            *value += (whole[2].text[i] - '0') * pow(10, -1 - i);
    return true;
}

/* Returns 1 or -1 for a hemisphere, and 0 if there is none. */
static int take_hemisphere(const Token **at, char *axis) {
    static const char *const names[] = {"N|north", "S|south", "E|east", "W|west"};

    for (int i = 0; i < 4; i++) {
        if (take(at, names[i])) {
            *axis = i < 2 ? 'N' : 'E';
            return i % 2 ? -1 : 1;
        }
    }
    return 0;
}

/* Minutes or seconds of arc. They need no mark if a hemisphere shows where the angle ends. */
static bool take_sixtieths(const Token **at, const char *points, const char *marks,
                           bool letter_leads, double *value) {
    const Token *after = *at;
    double number;

    if (!take_decimal(&after, points, &number) ||
        (!take(&after, marks) && !letter_leads && !strpbrk(after->text, "NSEW")))
        return false;
    *at = after;
    *value = number;
    return true;
}

static bool take_coordinate(const Token **at, const char *points, Coordinate *coordinate) {
    double degrees, minutes = 0, seconds = 0;
    char label = (char)(take(at, "latitude|lat")             ? 'N'
                        : take(at, "longitude|long|lon|lng") ? 'E'
                                                             : 0);

    if (label)
        take(at, ":|=|.");
    coordinate->axis = label;
    int hemisphere = take_hemisphere(at, &coordinate->axis),
        sign = take(at, "-") ? -1 : take(at, "+");

    if (!take_decimal(at, points, &degrees))
        return false;
    take(at, "°|deg");
    if (degrees == floor(degrees) && take_sixtieths(at, points, "'", hemisphere, &minutes) &&
        minutes == floor(minutes))
        take_sixtieths(at, points, "\"|''", hemisphere, &seconds);
    if (hemisphere == 0)
        hemisphere = take_hemisphere(at, &coordinate->axis);
    coordinate->degrees =
        (degrees + minutes / 60 + seconds / 3600) * (sign < 0 || hemisphere < 0 ? -1 : 1);
    return minutes < 60 && seconds < 60 && !(sign && hemisphere) &&
           (!label || label == coordinate->axis);
}

static bool read_both(const Token *at, const char *points, Coordinate *north, Coordinate *east) {
    /* A link to a map has its centre after an @, and a geo: URI may have a query after it. */
    bool is_link = is_before(at, "https|http|geo:");

    while (is_link && at->kind != TOKEN_END && !is_before(at, "@|geo:"))
        at++;
    take(&at, "(|[|geo:|@");
    if (!take_coordinate(&at, points, north) ||
        (!take(&at, ",|;|/") && at->is_joined && !north->axis) ||
        !take_coordinate(&at, points, east))
        return false;
    take(&at, ")|]");
    if (north->axis == 'E' && east->axis == 'N') {
        Coordinate first = *north;

        *north = *east;
        *east = first;
    }
    return (at->kind == TOKEN_END || (is_link && is_before(at, ",|?"))) && north->axis != 'E' &&
           east->axis != 'N' && fabs(north->degrees) <= 90 && fabs(east->degrees) <= 180;
}

/* Four decimals are 11 m, in which the sun's times differ by far less than a second. */
static double rounded(double degrees) {
    return round(degrees * 1e4) / 1e4 + 0.0;
}

bool typed_location(const char *text, Text *out, ErrorMessage *why) {
    Coordinate north, east;
    Tokens tokens;

    if (location_read(text, &(Location){0}, why)) {
        text_add(out, text);
        return true;
    }
    if (!tokens_split(&tokens, text, why))
        return false;
    /* Decimal commas are certain only if something else separates the two numbers. */
    bool may_have_commas = !strchr(tokens.text, '.') && strpbrk(tokens.text, " ;/");

    if (!read_both(tokens.all, ".", &north, &east) &&
        !(may_have_commas && read_both(tokens.all, ",", &north, &east)))
        return false;
    text_printf(out, "%.8g,%.8g", rounded(north.degrees), rounded(east.degrees));
    return true;
}

/* The table has a sign, whole degrees, minutes, and perhaps seconds, with nothing in between. */
static float take_angle(char **at, int degree_digits) {
    char *start = *at;
    long number = strtol(start, at, 10);

    if (*at - start > 1 + degree_digits + 2)
        number /= 100;
    long degrees = number / 100;
    return (float)degrees + (float)(number % 100) / 60;
}

static bool find_city(const char *zone, Location *city) {
    FILE *table = fopen(ZONE_TABLE, "re");
    char line[512];
    bool is_found = false;

    while (table && !is_found && fgets(line, sizeof(line), table)) {
        char *at = strchr(line, '\t');

        if (*line == '#' || !at++)
            continue;
        city->latitude = take_angle(&at, 2);
        city->longitude = take_angle(&at, 3);
        is_found = *at == '\t' && span_equals((Span){at + 1, strcspn(at + 1, "\t\n")}, zone);
    }
    if (table)
        fclose(table);
    return is_found;
}

static double distance_km(Location a, Location b) {
    double cosine = sin(a.latitude * DEGREE) * sin(b.latitude * DEGREE) +
                    cos(a.latitude * DEGREE) * cos(b.latitude * DEGREE) *
                        cos((a.longitude - b.longitude) * DEGREE);

    return EARTH_KM * acos(fmax(-1, fmin(1, cosine)));
}

/* Of the location with either sign changed, or its numbers swapped, the one nearest to the city. */
static Location nearest_variant(Location location, Location city) {
    Location best = location;

    for (int changes = 1; changes < 8; changes++) {
        Location other = changes & 4 ? (Location){location.longitude, location.latitude} : location;

        other.latitude *= changes & 1 ? -1.0F : 1.0F;
        other.longitude *= changes & 2 ? -1.0F : 1.0F;
        if (fabsf(other.latitude) <= 90 && distance_km(other, city) < distance_km(best, city))
            best = other;
    }
    return best;
}

bool location_fits_zone(const char *text, ErrorMessage *why) {
    Location location, city = {0};
    TEXT(zone, PATH_MAX);

    date_add_zone_name(&zone);
    if ((strpbrk(text, "NSns") && strpbrk(text, "EWew")) || date_zone_is_utc() ||
        !location_read(text, &location, why))
        return true;
    int64_t noon_sec = sun_mean_noon_sec(location, YEAR_2025_SEC / SEC_PER_DAY);
    int64_t local_sec = (noon_sec + date_zone_offset(noon_sec)) % SEC_PER_DAY;
    double km = find_city(zone.data, &city) ? distance_km(location, city) : 0;
    Location likely = km > 0 ? nearest_variant(location, city) : location;

    if (km >= WARN_FROM_KM && TIMES_NEARER * distance_km(likely, city) < km)
        error_set(why,
                  "The location %s is %.0f km from the city of this device's time zone, %s. Did "
                  "you mean %g,%g?",
                  text, km, zone.data, (double)likely.latitude, (double)likely.longitude);
    else if (llabs(local_sec - SEC_PER_DAY / 2) > NOON_OFF_MAX_SEC)
        error_set(why,
                  "At %s the sun is highest at %02d:%02d on this device's clock. Is the longitude "
                  "second, and negative in the west? Is the time zone right?",
                  text, (int)(local_sec / 3600), (int)(local_sec / 60 % 60));
    else
        return true;
    return error_set(why, "%s To keep it, write '%g%c %g%c'.", why->text,
                     fabs((double)location.latitude), location.latitude < 0 ? 'S' : 'N',
                     fabs((double)location.longitude), location.longitude < 0 ? 'W' : 'E');
}
