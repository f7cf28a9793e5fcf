#include "typed/place.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>

#include "calendar/date.h"
#include "calendar/location.h"

#define ZONE_TABLE "/usr/share/zoneinfo/zone.tab"
#define DEGREE (M_PI / 180)
#define EARTH_KM 6371.0
/* A town that is nearer is simply across the equator or the meridian. */
#define WARN_FROM_KM 1200.0
#define TIMES_NEARER 3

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

void place_add_warning(const char *text, Location location, Text *out) {
    TEXT(zone, PATH_MAX);
    Location city;

    date_add_zone_name(&zone);
    if (location_names_hemispheres(text) || !find_city(zone.data, &city))
        return;
    Location likely = nearest_variant(location, city);
    double km = distance_km(location, city);

    if (km >= WARN_FROM_KM && TIMES_NEARER * distance_km(likely, city) < km)
        text_printf(out,
                    "The location %s is %.0f km from the city of this device's time zone, %s. Did "
                    "you mean %g,%g? To keep it, write '%g%c %g%c'.\n",
                    text, km, zone.data, (double)likely.latitude, (double)likely.longitude,
                    fabs((double)location.latitude), location.latitude < 0 ? 'S' : 'N',
                    fabs((double)location.longitude), location.longitude < 0 ? 'W' : 'E');
}
