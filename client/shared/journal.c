#include "shared/journal.h"

#include <glob.h>

/* journald removes its directory under /run once it has moved the journal to the disk. */
static bool journal_is_in_memory(void) {
    glob_t found = {0};
    bool result = glob("/run/log/journal/*", GLOB_ONLYDIR | GLOB_NOSORT, NULL, &found) == 0;

    globfree(&found);
    return result;
}

const char *journal_caveat(void) {
    return journal_is_in_memory()
               ? " The journal is in memory, so it holds only this boot; 'noshctl history' has the "
                 "runs before. To keep it, put [Journal] and Storage=persistent in "
                 "/etc/systemd/journald.conf.d/99-keep.conf."
               : "";
}

/* In memory, users have no journals of their own. */
const char *journal_user_options(void) {
    return journal_is_in_memory() ? "--user-unit" : "--user -u";
}
