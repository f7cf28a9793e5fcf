#include "client.h"

int client_fail(nosh_client *client, int error, const char *format, ...) {
    Text text = text_on(client->why.text, sizeof(client->why.text));
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&text, format, arguments);
    va_end(arguments);
    return -error;
}

int client_refused(nosh_client *client, Span error, const char *action, const char *object) {
    TEXT(message, sizeof(ErrorMessage));

    scan_string(scan_member(error, "message"), &message);
    return client_fail(client, error_errno(scan_int(scan_member(error, "code"))),
                       "Cannot %s %s: %s", action, object, message.data);
}
