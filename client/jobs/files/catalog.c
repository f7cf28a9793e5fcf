#include "jobs/files/catalog.h"

#include "jobs/files/command.h"
#include "jobs/locate.h"
#include "jobs/vet.h"
#include "shared/fields.h"
#include "shared/status.h"

struct Item {
    const Entry *entry;
    size_t sheet;
};

static void listed_free(Listed *listed) {
    json_decref(listed->job.command);
    json_decref(listed->job.files);
    free(listed->program);
}

static void lay(Listed *listed, const Entry *entry, bool is_first) {
    Job *job = &listed->job;
    int64_t is_enabled = true;

    listed->where[entry->key] = entry->where;
    if (entry->key == ENTRY_SECTION) {
        words_add(job->files, entry->where.file);
    } else if (entry->key == OPTION_ENABLED) {
        read_bool(entry->value, &is_enabled);
        listed->is_disabled = !is_enabled;
        job->enabled_by = entry->where.file;
    } else if (entry->key == OPTION_COMMAND) {
        json_decref(job->command);
        job->command = command_split(entry->value, &(Why){0});
    } else {
        if (is_first || !*entry->value)
            job_clear(job, entry->key);
        if (*entry->value)
            job_set(job, entry->key, "", entry->value, &(Why){0});
    }
}

/* Returns the first sheet in which the job has a line with a fault, or `n_sheets`. */
static size_t lay_all(Listed *listed, Items items) {
    size_t faulty = items.n_sheets;

    *listed = (Listed){{items.all->entry->job, .files = json_array()}, items};
    for (const Item *item = items.all;
         item < items.all + items.count && item->sheet < items.n_sheets; item++) {
        const Entry *entry = item->entry;

        if (entry->key != ENTRY_FAULT)
            lay(listed, entry, listed->where[entry->key].file != entry->where.file);
        else if (item->sheet < faulty)
            faulty = item->sheet;
    }
    return faulty;
}

static bool follows_sun(const Job *job) {
    Wording wording = job_wording(job);

    wording.location = "0,0";
    Calendar *calendar = calendar_of(&wording);
    bool result = calendar && calendar_follows_sun(calendar);
    free(calendar);
    return result;
}

/* False if a file that gives it later may have been meant to, and has a fault there. */
static bool give_location(const Stack *stack, size_t n_sheets, Job *job) {
    if (job->given[OPTION_LOCATION] || !follows_sun(job))
        return true;
    for (const Sheet *sheet = stack->sheets + n_sheets; sheet-- > stack->sheets;) {
        if (!sheet->location && sheet->has_stray_fault)
            return false;
        if (!sheet->location)
            continue;
        job->given[OPTION_LOCATION] = *sheet->location ? sheet->location : NULL;
        if (!words_have(job->files, sheet->path))
            json_array_insert_new(job->files, 0, json_string_nocheck(sheet->path));
        break;
    }
    return true;
}

static bool vet_together(const Job *job, Flaw *flaw) {
    Wording wording = job_wording(job);
    Schedule schedule = {SCHEDULE_EVERY, {wording.every_ms}};
    Parsed parsed;

    flaw->option = OPTION_COMMAND;
    if (!job->command)
        return why_set(&flaw->why,
                       "It has no command. Add a line 'command = PROGRAM', or mend its name.");
    flaw->option = OPTION_AT;
    if (!job->given[OPTION_LOCATION] && follows_sun(job))
        return why_set(&flaw->why,
                       "The sun needs a place. Add a line such as 'location = 47.37, 8.54'.");
    if (!vet_timing(job, "", &parsed, flaw))
        return false;
    if (job->given[OPTION_AT])
        schedule = (Schedule){SCHEDULE_AT, .calendar = calendar_new(&wording, &parsed)};
    bool is_sound = vet_limits(job, &schedule, flaw);
    free(schedule_calendar(&schedule));
    return is_sound;
}

static bool find_program(Listed *listed, Flaw *flaw) {
    Path program;

    flaw->option = OPTION_COMMAND;
    return locate_program(word_at(listed->job.command, 0), SYSTEMD_PATH, &program, &flaw->why) &&
           (listed->job.program = listed->program = strdup(program.text));
}

static bool find_user(Job *job, Flaw *flaw) {
    flaw->option = OPTION_UID;
    return !job->given[OPTION_UID] || locate_user(job->given[OPTION_UID], &job->uid, &flaw->why);
}

static Where where_of(const Listed *listed, Option key) {
    return listed->where[listed->where[key].file ? key : ENTRY_SECTION];
}

/* A disk that is mounted for the job may not be there yet. */
static bool may_come_later(const Job *job) {
    return job_has_property(job, "RequiresMountsFor=") && *word_at(job->command, 0) == '/';
}

static void warn(Catalog *catalog, Listed *listed) {
    Faults *faults = &catalog->stack->faults;
    TEXT(doubts, 4 * KIB);
    Flaw flaw;

    vet_doubts(listed->job.at, &doubts);
    faults_warn(faults, where_of(listed, OPTION_AT), doubts.data);
    if (!listed->program && !find_program(listed, &flaw))
        faults_warn(faults, where_of(listed, flaw.option), flaw.why.text);
    if (!catalog->for_use && !find_user(&listed->job, &flaw))
        faults_warn(faults, where_of(listed, flaw.option), flaw.why.text);
}

/* A `flaw` without words is one that has been told of. */
static bool describe(const Catalog *catalog, Listed *listed, Items items, Flaw *flaw) {
    bool lines_are_sound = lay_all(listed, items) == items.n_sheets;
    Job *job = &listed->job;

    *flaw = (Flaw){0};
    job->program = word_at(job->command, 0);
    return lines_are_sound && !listed->is_disabled &&
           give_location(catalog->stack, items.n_sheets, job) && vet_together(job, flaw) &&
           (!catalog->for_use ||
            ((may_come_later(job) || find_program(listed, flaw)) && find_user(job, flaw)));
}

/* To the most files that give a sound job, if any do. */
static void fall_back(const Catalog *catalog, Listed *listed) {
    Items items = listed->items;

    listed->is_usable = false;
    while (!listed->is_usable && !listed->is_disabled && items.n_sheets > items.all->sheet + 1) {
        items.n_sheets--;
        listed_free(listed);
        listed->is_usable = describe(catalog, listed, items, &(Flaw){0});
    }
    listed->is_disabled = false;
    listed->has_fault = true;
}

static void list_job(Catalog *catalog, Items items) {
    Listed *listed = &catalog->all[catalog->count++];
    Flaw flaw;

    listed->is_usable = describe(catalog, listed, items, &flaw);
    if (listed->is_usable)
        warn(catalog, listed);
    else if (flaw.why.text[0])
        catalog_refuse(catalog, listed, flaw.option, flaw.why.text);
    else if (!listed->is_disabled)
        fall_back(catalog, listed);
    else if (!listed->job.command && catalog->stack->count > 1)
        faults_warn(
            &catalog->stack->faults, where_of(listed, ENTRY_SECTION),
            "No file gives this job a command. Unless it was added by hand, is its name right?");
}

static int by_job(const void *left, const void *right) {
    const Item *a = left, *b = right;
    int order = strcmp(a->entry->job, b->entry->job);

    return order                  ? order
           : a->sheet != b->sheet ? (a->sheet > b->sheet) - (a->sheet < b->sheet)
                                  : a->entry->where.line - b->entry->where.line;
}

void catalog_make(Catalog *catalog, Stack *stack, bool for_use) {
    size_t count = 0, n_sections = 0;
    Item *items = grow(NULL, 0, sizeof(Item));

    for (size_t sheet = 0; sheet < stack->count; sheet++) {
        items = grow(items, count + stack->sheets[sheet].n_entries, sizeof(Item));
        for (size_t i = 0; i < stack->sheets[sheet].n_entries; i++) {
            items[count++] = (Item){&stack->sheets[sheet].entries[i], sheet};
            n_sections += stack->sheets[sheet].entries[i].key == ENTRY_SECTION;
        }
    }
    qsort(items, count, sizeof(Item), by_job);
    *catalog = (Catalog){stack, grow(NULL, n_sections, sizeof(Listed)), .items = items,
                         .for_use = for_use};
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && strcmp(items[end].entry->job, items[first].entry->job) == 0)
            end++;
        list_job(catalog, (Items){items + first, end - first, stack->count});
    }
}

void catalog_free(Catalog *catalog) {
    while (catalog->count > 0)
        listed_free(&catalog->all[--catalog->count]);
    free(catalog->all);
    free(catalog->items);
}

static int by_name(const void *name, const void *listed) {
    return strcmp(name, ((const Listed *)listed)->job.name);
}

Listed *catalog_find(const Catalog *catalog, const char *name) {
    return bsearch(name, catalog->all, catalog->count, sizeof(Listed), by_name);
}

void catalog_refuse(Catalog *catalog, Listed *listed, Option key, const char *sentences) {
    Where where = where_of(listed, key);

    faults_add(&catalog->stack->faults, where, "[%s]: %s", listed->job.name, sentences);
    stack_find(catalog->stack, where.file)->has_fault = true;
    fall_back(catalog, listed);
}
