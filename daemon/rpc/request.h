/* One request: its parsing, the choice of its method, and its reply. */
#pragma once

#include <stddef.h>

#include "rpc/call.h"

/*
 * jansson's memory. It parses one request at a time, so allocating is moving a pointer, and all is
 * freed at once between requests. There is one arena, since jansson's allocator is process-wide.
 */

/* `seed` is for jansson's hashes, and not 0: it would otherwise read /dev/urandom in the loop. */
void arena_install(size_t seed);

/* JSON-RPC: from one line to a method, and from its result to a reply. */

typedef struct Request {
    const Engine *engine;
    Caller *caller;
    Replies *replies;
    Text reply; /* of REPLY_BYTES_MAX, to build it in */
    int cost;   /* the work that it took, where a short request is 1 */
} Request;

/* Returns false if the request is not finished, and must be given again in a later turn. */
bool request_handle(Request *request, Span line);

/* Answers a line that cannot be taken, with its id if that can be read. The line may be empty. */
void request_refuse(Request *request, Span line, ErrorCode code, const ErrorMessage *why);
