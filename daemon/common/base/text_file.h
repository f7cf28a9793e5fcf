/* Text files as editors save them: their lines, and Key=Value pairs. */
#pragma once

#include "base/text.h"

/* The lines of a text file in UTF-8, however an editor has ended them. */

typedef struct TextLines {
    char *at, *end;
    int number;  /* of the last line, from 1 */
    bool is_cut; /* it ended at a zero byte, and the next is the rest of it */
} TextLines;

/* Cuts off the next line, at any kind of line end. NULL after the last. */
char *text_file_next_line(TextLines *lines);

/*
 * Word processors and web pages put in typographic characters. This adds the text with plain quotes
 * and spaces, and with `all` also plain dashes and dots. The text never grows.
 */
void typography_undo(Text *out, const char *text, bool all);

char *skip_blanks(char *at);

/*
 * Key=Value lines, however an editor has saved them: in UTF-8, with any line ending, quotes,
 * comments in any encoding, section headers. It knows no keys.
 */

typedef bool IniPairFn(void *context, const char *key, const char *value, ErrorMessage *why);

/* Stops at the first error, its own or the callback's, and puts the path and line before it. */
bool ini_parse(Span bytes, const char *path, IniPairFn *on_pair, void *context, ErrorMessage *why);
