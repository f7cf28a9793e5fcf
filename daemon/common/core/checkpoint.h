/* What is saved besides the timers. */
#pragma once

#include "base/text.h"
#include "core/gap.h"

/*
 * A short list of timer names, oldest first. It is for what must be remembered about a name even
 * after its timer has ended. It has a fixed size, so when it is full the oldest name makes room.
 */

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

/* What the clocks read at a save, and everything else that is saved and is not about one timer. */

enum { BOOT_ID_MAX = 64 };

typedef enum StartKind {
    START_SAME_BOOT, /* or the first start of all */
    START_NEW_GAP,
    START_GAP_GOES_ON,
} StartKind;

/* Power-offs by `noshctl sleep`. */
typedef struct Sleeps {
    bool announced;  /* this boot is ending in such a power-off */
    int64_t n_short; /* how many in a row have lasted under a minute, as far as is known */
} Sleeps;

typedef struct Checkpoint {
    int64_t virtual_us, boot_us, last_id, max_timers;
    int64_t date_offset_us; /* as in Clocks */
    Gap gap;
    Sleeps sleeps;
    NameList unclean, off_failed; /* see engine/timer_warnings.h */
    bool simulated;
    char boot_id[BOOT_ID_MAX + 1];
} Checkpoint;
