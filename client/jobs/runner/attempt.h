/* One run of the command of `noshctl run`, for one fire. */
#pragma once

#include "child.h"
#include "common/words.h"

typedef enum Result {
    RESULT_EXITED, /* so its exit status decides */
    /* The rest are of a continuous timer. */
    RESULT_RAN_OUT,
    RESULT_CLOSED,
    RESULT_TIMED_OUT,
    RESULT_STOPPED,
    RESULT_LOST_DAEMON,
} Result;

typedef struct Attempt {
    Result result;
    int code;
} Attempt;

Attempt attempt_run(Rpc *rpc, const Args *args, Signals *signals, const json_t *fire);
