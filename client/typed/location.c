/* Locations as maps and receivers give them. */
#include <ctype.h>
#include <math.h>

#include "calendar/location.h"
#include "typed/cursor.h"
#include "typed/typed.h"

typedef struct Coordinate {
    double degrees;
    char axis; /* 'N' or 'E' if a letter or a label names its axis; or 0 */
} Coordinate;

typedef struct LocationReader {
    const char *at;
    bool has_decimal_commas;
    bool letters_lead; /* as in N48.86 E2.29 */
} LocationReader;

static bool take_decimal(LocationReader *reader, double *value) {
    const char *at = reader->at + strspn(reader->at, " ");
    double unit = 1;

    if (!isdigit((unsigned char)*at))
        return false;
    for (*value = 0; isdigit((unsigned char)*at); at++)
        *value = *value * 10 + (*at - '0');
    if ((*at == '.' || (*at == ',' && reader->has_decimal_commas)) && isdigit((unsigned char)at[1]))
        for (at++; isdigit((unsigned char)*at); at++)
            *value += (*at - '0') * (unit /= 10);
    reader->at = at;
    return true;
}

/* Returns 1 or -1 for a hemisphere, and 0 if there is none. */
static int take_hemisphere(LocationReader *reader, char *axis) {
    static const char *const names[] = {"N|north", "S|south", "E|east", "W|west"};

    for (int i = 0; i < 4; i++) {
        if (cursor_take(&reader->at, names[i])) {
            *axis = i < 2 ? 'N' : 'E';
            return i % 2 ? -1 : 1;
        }
    }
    return 0;
}

/*
 * Minutes or seconds of arc. Without its mark, a number is one only if a hemisphere shows where the
 * angle ends.
 */
static bool take_sixtieths(LocationReader *reader, const char *marks, double *value) {
    LocationReader ahead = *reader;
    double number;

    if (!take_decimal(&ahead, &number) ||
        (!cursor_take(&ahead.at, marks) && !reader->letters_lead && !strpbrk(ahead.at, "NSEW")))
        return false;
    *reader = ahead;
    *value = number;
    return true;
}

static bool take_coordinate(LocationReader *reader, Coordinate *coordinate) {
    double degrees, minutes = 0, seconds = 0;
    char label = (char)(cursor_take(&reader->at, "latitude|lat")             ? 'N'
                        : cursor_take(&reader->at, "longitude|long|lon|lng") ? 'E'
                                                                             : 0);

    if (label)
        cursor_take(&reader->at, ":|=|.");
    coordinate->axis = label;
    int hemisphere = take_hemisphere(reader, &coordinate->axis);
    int sign = cursor_take(&reader->at, "-") ? -1 : cursor_take(&reader->at, "+");

    reader->letters_lead = hemisphere != 0;
    if (!take_decimal(reader, &degrees))
        return false;
    cursor_take(&reader->at, "\u00b0|deg");
    if (degrees == floor(degrees) && take_sixtieths(reader, "'", &minutes) &&
        minutes == floor(minutes))
        take_sixtieths(reader, "\"|''", &seconds);
    if (hemisphere == 0)
        hemisphere = take_hemisphere(reader, &coordinate->axis);
    coordinate->degrees =
        (degrees + minutes / 60 + seconds / 3600) * (sign < 0 || hemisphere < 0 ? -1 : 1);
    return minutes < 60 && seconds < 60 && !(sign && hemisphere) &&
           (!label || label == coordinate->axis);
}

static bool read_both(LocationReader reader, Coordinate *north, Coordinate *east) {
    cursor_take(&reader.at, "(|[|geo:|@");
    if (!take_coordinate(&reader, north))
        return false;
    if (!cursor_take(&reader.at, ",|;|/") && *reader.at != ' ' && !north->axis)
        return false;
    if (!take_coordinate(&reader, east))
        return false;
    cursor_take(&reader.at, ")|]");
    if (north->axis == 'E' && east->axis == 'N') {
        Coordinate first = *north;

        *north = *east;
        *east = first;
    }
    return cursor_is_at_end(reader.at) && north->axis != 'E' && east->axis != 'N' &&
           fabs(north->degrees) <= 90 && fabs(east->degrees) <= 180;
}

/* Four decimals are 11 m, in which the sun's times differ by far less than a second. */
static void add_degrees(Text *out, double degrees) {
    text_printf(out, "%.8g", round(degrees * 1e4) / 1e4 + 0.0);
}

/* Adds the coordinates alone, without the rest of a link to a map or of a geo: URI. */
static void add_coordinates(Text *plain, const char *typed) {
    /* A link has the centre after an @, and then the zoom: .../@48.86,2.29,15z */
    const char *centre = starts_with(typed, "http") ? strstr(typed, "/@") : NULL;
    char *end = NULL;

    cursor_add_plain(plain, centre ? centre + 1 : typed);
    if (centre && (end = strchr(plain->data, ',')))
        end = strchr(end + 1, ',');
    else if (starts_with(typed, "geo:"))
        end = strchr(plain->data, '?');
    if (end)
        plain->data[plain->length = (size_t)(end - plain->data)] = '\0';
}

void typed_location(const char *typed, Text *out) {
    TEXT(plain, TYPED_BYTES);
    Coordinate north, east;

    add_coordinates(&plain, typed);
    /* Decimal commas are certain only if something else separates the two numbers. */
    bool may_have_commas = !strchr(plain.data, '.') && strpbrk(plain.data, " ;/");

    if (location_read(typed, &(Location){0}, &(ErrorMessage){0}) || plain.overflow ||
        !(read_both((LocationReader){plain.data}, &north, &east) ||
          (may_have_commas && read_both((LocationReader){plain.data, true}, &north, &east)))) {
        text_add(out, typed);
        return;
    }
    add_degrees(out, north.degrees);
    text_add(out, ",");
    add_degrees(out, east.degrees);
}
