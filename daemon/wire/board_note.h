/* The file `board` beside the socket: whether this boot's date came from an alarm program. */
#pragma once

#include "base/base.h"

typedef enum BoardClock {
    BOARD_NONE,
    BOARD_OK,
    BOARD_UNSET, /* it read a date before 2025 */
    BOARD_SILENT,
} BoardClock;

/* Returns 0 or an errno value. */
int board_note_write(const char *socket, BoardClock clock);
BoardClock board_note_read(const char *socket);
