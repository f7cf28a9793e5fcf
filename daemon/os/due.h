/*
 * The directory due/ beside the socket. It has an empty file for each due timer that waits for a
 * handler.
 */
#pragma once

#include "base/text.h"

/* Makes the directory if need be and empties it. Returns its descriptor, or -1. */
int due_open(const char *socket_path, ErrorMessage *why);
void due_close(int fd);

/* Returns 0 or an errno value. */
int due_create(int fd, const char *name);
void due_remove(int fd, const char *name);
