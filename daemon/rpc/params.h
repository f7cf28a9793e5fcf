/* Every parameter of every method, checked against one table before the method runs. */
#pragma once

#include <jansson.h>

#include "base/text.h"
#include "wire/protocol.h"

typedef enum Param {
    PARAM_TIMER,
    PARAM_NAME,
    PARAM_EVERY_MS,
    PARAM_AFTER_MS,
    PARAM_AT,
    PARAM_UNTIL,
    PARAM_LOCATION,
    PARAM_PAYLOAD,
    PARAM_HOLD,
    PARAM_TRANSIENT,
    PARAM_MAX_GAP_MS,
    PARAM_DEADLINE_MS,
    PARAM_ACCURACY_MS,
    PARAM_LOG,
    PARAM_REPLACE,
    PARAM_OWNER,
    PARAM_RETRIES,
    PARAM_WAKE,
    PARAM_FROM_FILE,
    PARAM_FROM_CARD,
    PARAM_MATCH,
    PARAM_AFTER_ID,
    PARAM_LIMIT,
    PARAM_WAIT,
    PARAM_FOR_MS,
    PARAM_SINCE_MS,
    PARAM_TIMEOUT_MS,
    PARAM_WANTS_HUNG,
    PARAM_HEARS_OFFS,
    PARAM_REJOINS,
    PARAM_REJOIN_AGE_MS,
    PARAM_SWITCHES,
    PARAM_CHANGES,
    PARAM_OK,
    PARAM_RELEASE,
    PARAM_CODE,
    PARAM_INTERRUPTED,
    PARAM_GIVE_UP,
    PARAM_UNCLEAN,
    PARAM_UNMET,
    PARAM_NOTE,
    PARAM_MESSAGE,
    PARAM_OFF_FAILED,
    PARAM_TOPIC,
    PARAM_DATA,
    PARAM_MS,
    PARAM_OFF,
    PARAM_UNIX_MS,
    PARAM_SYNCHRONIZED,
    N_PARAMS,
} Param;

/* A set of parameters is these, or-ed together. */
#define TAKES(param) (UINT64_C(1) << PARAM_##param)

typedef struct Params {
    json_t *given[N_PARAMS];          /* borrowed from the request; NULL if absent */
    char json[PAYLOAD_BYTES_MAX + 1]; /* `payload` or `data` as compact JSON, or "null" */
} Params;

/* `object` may be NULL. On an error, `why` names the parameter. */
ErrorCode params_read(Params *params, json_t *object, uint64_t allowed, uint64_t required,
                      ErrorMessage *why);

/* Each gives `otherwise` if the parameter is absent or null. */
int64_t params_int(const Params *params, Param param, int64_t otherwise);
bool params_bool(const Params *params, Param param, bool otherwise);
const char *params_string(const Params *params, Param param, const char *otherwise);
