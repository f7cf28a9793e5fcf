#include "wire/protocol.h"

#include <errno.h>
#include <string.h>

typedef struct ErrorRow {
    const char *name;
    ErrorCode code;
    int errno_value;
} ErrorRow;

static const ErrorRow errors[] = {
    {"parse", ERROR_PARSE, EINVAL},
    {"bad_request", ERROR_BAD_REQUEST, EINVAL},
    {"no_method", ERROR_NO_METHOD, EOPNOTSUPP},
    {"bad_params", ERROR_BAD_PARAMS, EINVAL},
    {"not_found", ERROR_NOT_FOUND, ENOENT},
    {"exists", ERROR_EXISTS, EEXIST},
    {"busy", ERROR_BUSY, EBUSY},
    {"denied", ERROR_DENIED, EPERM},
    {"full", ERROR_FULL, ENOSPC},
    {"storage", ERROR_STORAGE, EIO},
    {"too_large", ERROR_TOO_LARGE, EMSGSIZE},
    {"wrong_state", ERROR_WRONG_STATE, EPROTO},
};

static const ErrorRow *error_find(int64_t code) {
    static const ErrorRow unknown = {NULL, ERROR_NONE, EPROTO};

    for (size_t i = 0; i < ARRAY_SIZE(errors); i++)
        if (errors[i].code == code)
            return &errors[i];
    return &unknown;
}

const char *error_name(int64_t code) {
    return error_find(code)->name;
}

int error_errno(int64_t code) {
    return error_find(code)->errno_value;
}

/* Not isalpha(): the library runs in its caller's locale. */
static bool is_letter(char c) {
    return (c >= 'A' && c <= 'Z') || (c >= 'a' && c <= 'z');
}

const char *name_problem(const char *name, size_t length) {
    if (length == 0 || length > NAME_BYTES_MAX)
        return "must have 1 to 64 characters";
    if (!is_letter(name[0]))
        return "must start with a letter, A to Z or a to z";
    for (size_t i = 1; i < length; i++) {
        char c = name[i];
        if (!is_letter(c) && (c < '0' || c > '9') && c != '_' && c != '.' && c != '-')
            return "may hold only A-Z, a-z, 0-9, '_', '.' and '-'";
    }
    return NULL;
}

bool note_is_valid(const char *note) {
    for (const char *at = note; *at; at++)
        if ((unsigned char)*at < ' ' || *at == 0x7f)
            return false;
    return strlen(note) <= NOTE_BYTES_MAX;
}
