/*
 * Cuts what a person has typed into words, numbers and marks. Every reader here walks such a list
 * with a cursor. A function that takes something moves the cursor on, and only if it matches.
 */
#pragma once

#include "base/text.h"

enum { TYPED_BYTES = 512 };

typedef enum TokenKind { TOKEN_END, TOKEN_WORD, TOKEN_NUMBER, TOKEN_MARK } TokenKind;

typedef struct Token {
    TokenKind kind;
    const char *text; /* it runs on to the end of all the text */
    int length;
    int value;      /* of a number; a huge one is cut down, and is still out of every range */
    bool is_joined; /* no space comes before it */
} Token;

typedef struct Tokens {
    char text[TYPED_BYTES]; /* in plain characters, with single spaces */
    Token all[TYPED_BYTES]; /* ended by TOKEN_END */
} Tokens;

/* Fails if the text is too long. */
bool tokens_split(Tokens *tokens, const char *text, ErrorMessage *why);

/* Takes the first of these phrases that is there, in any letter case. They are separated by '|'. */
bool take(const Token **at, const char *phrases);
bool is_before(const Token *at, const char *phrases);
/* Takes a number that has from `fewest` to `most` digits. */
bool take_number(const Token **at, int fewest, int most, int *number);
/* Takes one of these marks and such a number, if no space is before or between them. */
bool take_field(const Token **at, const char *marks, int fewest, int most, int *number);

/* Sets `why` and returns false, as error_set() does. */
bool refuse_two_readings(const char *one, const char *other, ErrorMessage *why);
