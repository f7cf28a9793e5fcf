/* Directories and small files. */
#pragma once

#include <sys/types.h>

enum {
    DIRECTORY_PATH_MAX = 1024 /* of one that is given as a setting */
};

/*
 * Opens a directory, first making it and its parents if they are missing, durably. `mode` is for
 * the directory itself. Returns the descriptor, or -1 with errno set.
 */
int directory_open(const char *path, mode_t mode);

/* Reads a short file, less the white space at its end. Returns 0 or an errno value. */
int file_read_word(const char *path, char *word, size_t size);
/* All of an open file, terminated, to free(). Or NULL, and EINVAL if it is not regular or EFBIG. */
char *file_read_all(int fd, size_t most, size_t *length);
/* Writes one that anyone may read, and follows no link. Returns 0 or an errno value. */
int file_write(const char *path, const char *text);
