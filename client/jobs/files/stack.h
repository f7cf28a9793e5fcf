/* The job files, in the order in which each lies over the one before. Start from zeros. */
#pragma once

#include "jobs/files/sheet.h"

#define JOBS_FOLDER "/etc/nosh-sched/jobs.d"
#define CARD_FOLDER "/boot/firmware"
#define CARD_FILE CARD_FOLDER "/nosh-jobs.txt"

typedef struct Stack {
    Sheet *sheets;
    size_t count;
    bool lacks_card;
    bool has_misnamed_card;
    Faults faults;
} Stack;

/* The system's, which have to be root's alone. */
void stack_load(Stack *stack);
/* One more, which may be anyone's. */
void stack_add(Stack *stack, const char *path);
void stack_free(Stack *stack);

/* NULL if there is none of that path. */
Sheet *stack_find(const Stack *stack, const char *path);
