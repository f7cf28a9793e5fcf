#include "calendar/location.h"

#include <ctype.h>
#include <math.h>

#include "wire/protocol.h"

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
