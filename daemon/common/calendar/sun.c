#include "calendar/sun.h"

#include <math.h>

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
