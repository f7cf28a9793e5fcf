/* Sentences for people, wrapped to the width of a terminal and made safe for one. */
#pragma once

#include <stdio.h>

enum { PRINT_COLUMNS = 80 };

/*
 * The caller has printed a label of `indent` columns. Each line starts one column after that. A
 * command in quotes stays on one line.
 */
void paragraph_print(FILE *out, size_t indent, const char *sentences);
