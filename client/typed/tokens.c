#include "typed/tokens.h"

#include <ctype.h>
#include <strings.h>

#include "base/text_file.h"

static Token token_at(const char *text, bool is_joined) {
    const unsigned char *bytes = (const unsigned char *)text;
    Token token = {TOKEN_MARK, text, 1, .is_joined = is_joined};

    if (isdigit(*bytes)) {
        token.kind = TOKEN_NUMBER;
        token.length = (int)strspn(text, "0123456789");
        token.value = (int)min64(strtoll(text, NULL, 10), 1000000);
    } else if (isalpha(*bytes)) {
        token.kind = TOKEN_WORD;
        while (isalpha(bytes[token.length]))
            token.length++;
    } else {
        while ((bytes[token.length] & 0xc0) == 0x80) /* the rest of a character in UTF-8 */
            token.length++;
    }
    return token;
}

bool tokens_split(Tokens *tokens, const char *text, ErrorMessage *why) {
    Text out = text_on(tokens->text, sizeof(tokens->text));
    Token *token = tokens->all;
    TEXT(plain, TYPED_BYTES);

    typography_undo(&plain, text, true);
    for (const char *at = plain.data, *start; *(start = at + strspn(at, " \t\r\n")); token++) {
        *token = token_at(start, start == at && out.length > 0);
        text_add(&out, start > at && out.length > 0 ? " " : "");
        token->text = out.data + out.length;
        text_bytes(&out, start, (size_t)token->length);
        at = start + token->length;
    }
    *token = (Token){TOKEN_END, out.data + out.length};
    return !plain.overflow || error_set(why, "It is longer than %d bytes.", TYPED_BYTES - 1);
}

bool take(const Token **at, const char *phrases) {
    for (const char *phrase = phrases; *phrase; phrase += *phrase == '|') {
        size_t length = strcspn(phrase, "|");

        if (strncasecmp((*at)->text, phrase, length) == 0) {
            const char *end = (*at)->text + length;
            const Token *last = *at;

            while (last->text + last->length < end)
                last++;
            if (last->text + last->length == end) {
                *at = last + 1;
                return true;
            }
        }
        phrase += length;
    }
    return false;
}

bool is_before(const Token *at, const char *phrases) {
    return take(&at, phrases);
}

bool take_number(const Token **at, int fewest, int most, int *number) {
    if ((*at)->kind != TOKEN_NUMBER || (*at)->length < fewest || (*at)->length > most)
        return false;
    *number = (*at)++->value;
    return true;
}

bool take_field(const Token **at, const char *marks, int fewest, int most, int *number) {
    const Token *after = *at;

    if (!after->is_joined || !take(&after, marks) || !after->is_joined ||
        !take_number(&after, fewest, most, number))
        return false;
    *at = after;
    return true;
}

bool refuse_two_readings(const char *one, const char *other, ErrorMessage *why) {
    return error_set(why, "It has two readings. Write '%s' or '%s'.", one, other);
}
