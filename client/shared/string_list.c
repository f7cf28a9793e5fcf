#include "shared/string_list.h"

#include <search.h>

#include "shared/messages.h"

void strings_free(Strings *strings) {
    while (strings->count > 0)
        free(strings->all[--strings->count]);
    free((void *)strings->all);
    strings->all = NULL;
}

static const char *take(Strings *strings, char *string) {
    strings->all = (char **)grow((void *)strings->all, strings->count + 2, sizeof(char *));
    strings->all[strings->count++] = must_have(string);
    strings->all[strings->count] = NULL;
    return string;
}

const char *strings_add(Strings *strings, const char *string) {
    return take(strings, strdup(string));
}

const char *strings_printf(Strings *strings, const char *format, ...) {
    va_list arguments;
    char *string;

    va_start(arguments, format);
    if (vasprintf(&string, format, arguments) < 0)
        string = NULL;
    va_end(arguments);
    return take(strings, string);
}

void strings_add_once(Strings *strings, const char *string) {
    if (!strings_have(strings, string))
        strings_add(strings, string);
}

void strings_add_all(Strings *strings, const Strings *more) {
    for (size_t i = 0; i < more->count; i++)
        strings_add(strings, more->all[i]);
}

bool strings_have(const Strings *strings, const char *string) {
    for (size_t i = 0; i < strings->count; i++)
        if (strcmp(strings->all[i], string) == 0)
            return true;
    return false;
}

bool strings_equal(const Strings *one, const Strings *other) {
    for (size_t i = 0; i < one->count && i < other->count; i++)
        if (strcmp(one->all[i], other->all[i]) != 0)
            return false;
    return one->count == other->count;
}

static int compare(const void *one, const void *other) {
    return strcmp(one, other);
}

void string_set_free(StringSet *set) {
    tdestroy(set->root, free);
    set->root = NULL;
}

bool string_set_add(StringSet *set, const char *string) {
    return !string_set_has(set, string) &&
           must_have(tsearch(must_have(strdup(string)), &set->root, compare));
}

bool string_set_has(const StringSet *set, const char *string) {
    return tfind(string, &set->root, compare) != NULL;
}
