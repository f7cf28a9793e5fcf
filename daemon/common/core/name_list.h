/*
 * A short list of timer names, oldest first. It is for what must be remembered about a name even
 * after its timer has ended. It has a fixed size, so when it is full the oldest name makes room.
 */
#pragma once

#include "base/text.h"

enum { NAME_LIST_BYTES_MAX = 384 };

typedef struct NameList {
    char text[NAME_LIST_BYTES_MAX + 1]; /* each name is followed by a space */
} NameList;

/* Adds the name or removes it. Returns whether the list has changed. */
bool name_list_set(NameList *list, const char *name, bool listed);

/* Steps through the names. Start from a zeroed Span. Returns false after the last. */
bool name_list_next(const NameList *list, Span *name);

/* For a list that was read from a file. */
bool name_list_is_valid(const NameList *list);
