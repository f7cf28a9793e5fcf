/* The jobs that a stack of files describes. It adds their faults to the stack's, and borrows it. */
#pragma once

#include "jobs/files/stack.h"

typedef struct Listed {
    Job job;
    Where where[N_KEYS + 1]; /* of each key that it has, and last of its latest heading */
    char *program;
    bool is_disabled;
    bool has_fault;
    bool is_usable; /* `job` is sound. With a fault, it is what the files before that one say */
    bool is_finished;
} Listed;

typedef struct Catalog {
    Stack *stack;
    Listed *all; /* by name */
    size_t count;
} Catalog;

/* Unless it is `for_use`, a program or a user that this machine lacks is only a warning. */
void catalog_make(Catalog *catalog, Stack *stack, bool for_use);
void catalog_free(Catalog *catalog);

Listed *catalog_find(const Catalog *catalog, const char *name);
/* For a fault that shows only later. It is put at that key's line, or else at the heading. */
void catalog_refuse(Catalog *catalog, Listed *listed, Option key, const char *sentences);
