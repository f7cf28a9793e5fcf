/* What the clocks read at a save, and everything else that is saved and is not about one timer. */
#pragma once

#include "core/gap.h"
#include "core/name_list.h"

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
    NameList unclean, off_failed; /* see engine/cleanups.h */
    bool simulated;
    char boot_id[BOOT_ID_MAX + 1];
} Checkpoint;
