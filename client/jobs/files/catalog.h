/* The jobs that a stack of files describes. It adds their faults to the stack's, and borrows it. */
#pragma once

#include "jobs/files/stack.h"

typedef struct Item Item; /* an entry, and which sheet it is from */

/* One job's, in order, as far as the first `n_sheets` have them. */
typedef struct Items {
    const Item *all;
    size_t count, n_sheets;
} Items;

typedef struct Listed {
    Job job;
    Items items;
    Where where[N_KEYS + 1]; /* of each key that it has, and last of its latest heading */
    char *program;
    bool is_disabled;
    bool has_fault;
    bool is_usable; /* `job` is sound. With a fault, it is what the files before that one say */
    bool is_finished;
    bool is_absent; /* it has a fault, and no unit from before that can run */
} Listed;

typedef struct Catalog {
    Stack *stack;
    Listed *all; /* by name */
    size_t count;
    Item *items;
    bool for_use;
} Catalog;

/* Unless it is `for_use`, a program or a user that this machine lacks is only a warning. */
void catalog_make(Catalog *catalog, Stack *stack, bool for_use);
void catalog_free(Catalog *catalog);

Listed *catalog_find(const Catalog *catalog, const char *name);
/* For a fault that shows only later, at that key's line or else the heading. It changes `job`. */
void catalog_refuse(Catalog *catalog, Listed *listed, Option key, const char *sentences);
