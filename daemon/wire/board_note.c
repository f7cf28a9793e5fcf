#include "wire/board_note.h"

#include "base/fs.h"
#include "wire/socket.h"

static const char *const words[] = {
    [BOARD_OK] = "ok", [BOARD_UNSET] = "unset", [BOARD_SILENT] = "silent"};

int board_note_write(const char *socket, BoardClock clock) {
    return file_write(socket_beside(socket, "board").text, words[clock]);
}

BoardClock board_note_read(const char *socket) {
    char word[16];

    if (file_read_word(socket_beside(socket, "board").text, word, sizeof(word)) != 0)
        return BOARD_NONE;
    for (BoardClock clock = BOARD_OK; clock <= BOARD_SILENT; clock++)
        if (strcmp(word, words[clock]) == 0)
            return clock;
    return BOARD_NONE;
}
