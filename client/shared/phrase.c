#include "shared/phrase.h"

#include "base/text.h"

Phrase phrase(const char *format, ...) {
    Phrase result;
    Text text = text_on(result.text, sizeof(result.text));
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&text, format, arguments);
    va_end(arguments);
    return result;
}
