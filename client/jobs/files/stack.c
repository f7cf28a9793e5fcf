#include "jobs/files/stack.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <sys/stat.h>

#include "base/folder.h"
#include "shared/guard.h"
#include "shared/status.h"

static Sheet *new_sheet(Stack *stack, const char *path) {
    size_t size = strlen(path) + 1;

    stack->sheets = grow(stack->sheets, stack->count + 1, sizeof(Sheet));
    stack->sheets[stack->count] = (Sheet){memcpy(grow(NULL, size, 1), path, size)};
    return &stack->sheets[stack->count++];
}

static void refuse_unread(Sheet *sheet, Faults *faults, int error) {
    Why why;

    if (error == EFBIG)
        why_set(&why, "It has more than %d KiB. Split it, or make it shorter.",
                (int)(SHEET_BYTES_MAX / KIB));
    else
        why_set(&why, "It cannot be read: %s.",
                error == EINVAL ? "it is no regular file" : strerror(error));
    sheet_refuse(sheet, faults, why.text);
}

static void load(Sheet *sheet, const char *path, Faults *faults) {
    CLEANUP(close_fd) int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    size_t length = 0;
    CLEANUP(free_chars) char *bytes = fd < 0 ? NULL : file_read_all(fd, SHEET_BYTES_MAX, &length);

    if (bytes)
        sheet_read(sheet, (Span){bytes, length}, faults);
    else
        refuse_unread(sheet, faults, errno);
}

void stack_add(Stack *stack, const char *path) {
    load(new_sheet(stack, path), path, &stack->faults);
}

static void add_guarded(Stack *stack, const char *path) {
    Sheet *sheet = new_sheet(stack, path);
    Path found;
    int error = guard_resolve(path, 0, &found);
    Why why;

    if (error == 0) {
        load(sheet, found.text, &stack->faults);
    } else if (error == EPERM) {
        why_set(
            &why, "It is not read, since %.400s has to be root's and writable by nobody else. %s",
            found.text,
            strcmp(path, CARD_FILE) == 0 ? "Mount the card without uid=, and with umask=022."
                                         : "Use 'sudo chown root' and 'sudo chmod go-w' on it.");
        sheet_refuse(sheet, &stack->faults, why.text);
    } else {
        refuse_unread(sheet, &stack->faults, error);
    }
}

static int is_job_file(const struct dirent *entry) {
    return fnmatch("*.conf", entry->d_name, FNM_PERIOD) == 0;
}

static void load_folder(Stack *stack) {
    struct dirent **entries = NULL;
    int count = scandir(JOBS_FOLDER, &entries, is_job_file, alphasort), error = errno;

    if (count < 0 && error != ENOENT)
        refuse_unread(new_sheet(stack, JOBS_FOLDER), &stack->faults, error);
    for (int i = 0; i < count; i++) {
        add_guarded(stack, path_in(JOBS_FOLDER, entries[i]->d_name).text);
        free(entries[i]);
    }
    free(entries);
}

/* Windows hides extensions, and TextEdit writes rich text. Such a file is not in force. */
static void find_misnamed(Stack *stack) {
    static const char *const paths[] = {CARD_FILE ".txt", CARD_FILE ".rtf",
                                        CARD_FOLDER "/nosh-jobs.rtf"};

    for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
        if (access(paths[i], F_OK) < 0)
            continue;
        stack->has_misnamed_card = true;
        if (stack->lacks_card)
            faults_add(&stack->faults, (Where){paths[i]},
                       "It is not read. Save it as plain text, and name it nosh-jobs.txt.");
        else
            faults_warn(&stack->faults, (Where){paths[i]}, "It is not read, but nosh-jobs.txt is.");
    }
}

void stack_load(Stack *stack) {
    load_folder(stack);
    stack->lacks_card = lstat(CARD_FILE, &(struct stat){0}) < 0 && errno == ENOENT;
    if (!stack->lacks_card)
        add_guarded(stack, CARD_FILE);
    find_misnamed(stack);
}

void stack_free(Stack *stack) {
    while (stack->count > 0)
        sheet_free(&stack->sheets[--stack->count]);
    free(stack->sheets);
    faults_free(&stack->faults);
}

Sheet *stack_find(const Stack *stack, const char *path) {
    for (size_t i = 0; i < stack->count; i++)
        if (strcmp(stack->sheets[i].path, path) == 0)
            return &stack->sheets[i];
    return NULL;
}
