#include "calendar/sun.h"

#include <ctype.h>
#include <math.h>

#include "wire/protocol.h"

#define DEGREE (M_PI / 180)
#define PARALLAX (0.00244 * DEGREE) /* how much higher the sun is from the centre of the earth */
#define SEC_PER_RADIAN (SEC_PER_DAY / (2 * M_PI))
#define J2000_SEC 946728000.0
#define CENTURY_SEC (36525.0 * SEC_PER_DAY)

enum { REFINEMENTS = 3 };

typedef struct SunPosition {
    double declination_sine;
    double ahead; /* of the mean sun, as an hour angle: the equation of time */
} SunPosition;

typedef struct SunResult {
    Location location;
    int64_t solar_day, sec;
} SunResult;

/* The low-precision series of Meeus, Astronomical Algorithms, chapters 25 and 28. */
static SunPosition position_at(double unix_sec) {
    double t = (unix_sec - J2000_SEC) / CENTURY_SEC;
    double mean = (280.46646 + 36000.76983 * t) * DEGREE;
    double anomaly = (357.52911 + 35999.05029 * t) * DEGREE;
    double node = (125.04 - 1934.136 * t) * DEGREE;
    double e = 0.016708634 - 0.000042037 * t;
    double sine = sin(anomaly), double_sine = 2 * sine * cos(anomaly);
    double centre = (1.914602 - 0.004817 * t) * sine + 0.019993 * double_sine +
                    0.000289 * sine * (3 - 4 * sine * sine);
    double longitude = mean + (centre - 0.00569 - 0.00478 * sin(node)) * DEGREE;
    double tilt = (23.439291 - 0.0130042 * t + 0.00256 * cos(node)) * DEGREE;
    double y = (1 - cos(tilt)) / (1 + cos(tilt)), s = sin(2 * mean), c = cos(2 * mean);

    return (SunPosition){sin(tilt) * sin(longitude), y * s - 2 * e * sine + 4 * e * y * sine * c -
                                                         y * y * s * c -
                                                         1.25 * e * e * double_sine};
}

int64_t sun_mean_noon_sec(Location location, int64_t solar_day) {
    return solar_day * SEC_PER_DAY + SEC_PER_DAY / 2 - lround((double)location.longitude * 240);
}

int64_t sun_day_at(Location location, int64_t unix_sec) {
    return floor_div(unix_sec - sun_mean_noon_sec(location, 0) + SEC_PER_DAY / 2, SEC_PER_DAY);
}

static int64_t compute_event_sec(Location location, SunEvent event, int64_t solar_day) {
    double line = event == SUN_RISE || event == SUN_SET ? sin(-0.833 * DEGREE + PARALLAX)
                                                        : sin(-6 * DEGREE + PARALLAX);
    double north = sin(location.latitude * DEGREE), radius = cos(location.latitude * DEGREE);
    double noon = (double)sun_mean_noon_sec(location, solar_day);
    double side = sun_is_morning(event) ? -1 : 1, share = 0.5, when = noon;
    /* Over half a day the sun's position changes evenly, so two of them serve for all. */
    SunPosition high = position_at(noon), low = position_at(noon + side * SEC_PER_DAY / 2);

    for (int i = 0; i < REFINEMENTS; i++) {
        double up = high.declination_sine + share * (low.declination_sine - high.declination_sine);
        double ahead = high.ahead + share * (low.ahead - high.ahead);
        double cosine = (line - north * up) / (radius * sqrt(1 - up * up));

        share = acos(fmax(-1, fmin(1, cosine))) / M_PI;
        when = noon + (side * share * M_PI - ahead) * SEC_PER_RADIAN;
    }
    return llround(when);
}

/*
 * The expressions of a calendar, and the steps of a search, ask for the same days again and again.
 * So the latest results are cached: 512 days of each event. A page is touched only once it is used.
 */
int64_t sun_event_sec(Location location, SunEvent event, int64_t solar_day) {
    static SunResult results[SUN_DUSK + 1][512];
    SunResult *result = &results[event][(uint64_t)solar_day % ARRAY_SIZE(results[0])];

    if (result->sec == 0 || result->solar_day != solar_day ||
        result->location.latitude != location.latitude ||
        result->location.longitude != location.longitude) {
        result->location = location;
        result->solar_day = solar_day;
        result->sec = compute_event_sec(location, event, solar_day);
    }
    return result->sec;
}

#define HOW "Give the latitude and then the longitude in degrees, as in " LOCATION_EXAMPLES "."

typedef struct Angle {
    double degrees;
    char letter; /* N, S, E, W or none */
    bool has_sign;
} Angle;

static const char *skip_spaces(const char *at) {
    while (*at == ' ' || *at == '\t' || starts_with(at, "\u00a0"))
        at += *at == ' ' || *at == '\t' ? 1 : 2;
    return at;
}

/* Returns what follows it, or NULL. strtod() would take the E of "8.54E1" for an exponent. */
static const char *take_angle(const char *at, Angle *angle) {
    double sign = *at == '-' ? -1 : 1, unit = 1;

    *angle = (Angle){.has_sign = *at == '-' || *at == '+'};
    at += angle->has_sign;
    if (!isdigit((unsigned char)*at))
        return NULL;
    for (; isdigit((unsigned char)*at); at++)
        angle->degrees = angle->degrees * 10 + (*at - '0');
    for (at += *at == '.'; isdigit((unsigned char)*at); at++)
        angle->degrees += (*at - '0') * (unit /= 10);
    at += starts_with(at, "\u00b0") ? 2 : 0;

    const char *letter = skip_spaces(at);
    if (*letter && strchr("NSEW", toupper((unsigned char)*letter))) {
        angle->letter = (char)toupper((unsigned char)*letter);
        at = letter + 1;
    }
    angle->degrees *= angle->letter == 'S' || angle->letter == 'W' ? -1 : sign;
    return at;
}

static bool take_both(const char *text, Angle *first, Angle *second) {
    const char *end = take_angle(skip_spaces(text), first);
    const char *at = end ? skip_spaces(end) : NULL;

    if (!at || (at == end && *at != ',' && !first->letter))
        return false;
    at = take_angle(skip_spaces(at + (*at == ',')), second);
    return at && *skip_spaces(at) == '\0';
}

bool location_read(const char *text, Location *location, ErrorMessage *why) {
    Angle north, east;

    if (strlen(text) > LOCATION_BYTES_MAX)
        return error_set(why, "It is longer than %d bytes. Two decimals are enough, as in %s.",
                         LOCATION_BYTES_MAX, LOCATION_EXAMPLES);
    if (!take_both(text, &north, &east))
        return error_set(why, "It is not two numbers with decimal points. " HOW);
    if ((north.letter && north.has_sign) || (east.letter && east.has_sign))
        return error_set(why, "It has both a sign and a letter. " HOW);
    if (north.letter == 'E' || north.letter == 'W' || east.letter == 'N' || east.letter == 'S')
        return error_set(why, "The latitude, N or S, has to come first. " HOW);
    if (fabs(north.degrees) > 90)
        return error_set(why, "%g is no latitude from -90 to 90. " HOW, north.degrees);
    if (fabs(east.degrees) > 180)
        return error_set(why, "%g is no longitude from -180 to 180. " HOW, east.degrees);
    *location = (Location){(float)north.degrees, (float)east.degrees};
    return true;
}
