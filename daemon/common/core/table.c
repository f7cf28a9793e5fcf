#include "core/table.h"

#include <assert.h>
#include <string.h>

/* Link 0 means "none". The heads of the lists follow it, and then the entries. */
typedef struct IndexLink {
    uint32_t previous, next;
} IndexLink;

static uint32_t index_link(const IndexLists *lists, uint32_t index) {
    return 1 + lists->n_lists + index;
}

static void join(IndexLists *lists, uint32_t first, uint32_t second) {
    lists->links[first].next = second;
    lists->links[second].previous = first;
}

static uint32_t head_link(IndexLists *lists, uint32_t list) {
    if (lists->links[1 + list].next == 0)
        join(lists, 1 + list, 1 + list);
    return 1 + list;
}

bool index_lists_init(IndexLists *lists, uint32_t n_lists, uint32_t n_indexes) {
    lists->n_lists = n_lists;
    lists->links = calloc(index_link(lists, n_indexes), sizeof(IndexLink));
    return lists->links != NULL;
}

void index_lists_deinit(IndexLists *lists) {
    free(lists->links);
}

bool index_lists_contain(const IndexLists *lists, uint32_t index) {
    return lists->links[index_link(lists, index)].next != 0;
}

void index_lists_remove(IndexLists *lists, uint32_t index) {
    IndexLink *link = &lists->links[index_link(lists, index)];

    if (link->next != 0) {
        join(lists, link->previous, link->next);
        *link = (IndexLink){0};
    }
}

void index_lists_append(IndexLists *lists, uint32_t list, uint32_t index) {
    uint32_t head = head_link(lists, list), link = index_link(lists, index);

    index_lists_remove(lists, index);
    join(lists, lists->links[head].previous, link);
    join(lists, link, head);
}

static uint32_t index_after(const IndexLists *lists, uint32_t link) {
    uint32_t next = lists->links[link].next;

    return next <= lists->n_lists ? NO_INDEX : next - index_link(lists, 0);
}

uint32_t index_lists_first(const IndexLists *lists, uint32_t list) {
    return index_after(lists, 1 + list);
}

uint32_t index_lists_next(const IndexLists *lists, uint32_t index) {
    return index_after(lists, index_link(lists, index));
}

void index_lists_splice(IndexLists *lists, uint32_t to, uint32_t from) {
    if (index_lists_first(lists, from) == NO_INDEX)
        return;
    uint32_t target = head_link(lists, to), source = head_link(lists, from);
    IndexLink ends = lists->links[source];

    join(lists, lists->links[target].previous, ends.next);
    join(lists, ends.previous, target);
    join(lists, source, source);
}

/* The id index is swept once this many of its entries are dead: constant time, amortised. */
static uint32_t removed_max(uint32_t live) {
    return live / 4 + 64;
}

bool table_init(Table *table, uint32_t capacity, uint32_t seed) {
    size_t n_ids = (size_t)capacity + removed_max(capacity) + 1;
    uint32_t n_buckets = 1;

    while (n_buckets < capacity / 2)
        n_buckets *= 2;
    *table = (Table){
        .pool = calloc(capacity, sizeof(Timer)),
        .positions = calloc(capacity, sizeof(CalendarPosition)),
        .handler_states = calloc(capacity, sizeof(HandlerState)),
        .capacity = capacity,
        .buckets = calloc(n_buckets, sizeof(uint32_t)),
        .chain = calloc(capacity, sizeof(uint32_t)),
        .bucket_mask = n_buckets - 1,
        .seed = seed,
        .ids = calloc(n_ids, sizeof(int64_t)),
        .indexes = calloc(n_ids, sizeof(uint32_t)),
    };
    return table->pool && table->positions && table->handler_states && table->buckets &&
           table->chain && table->ids && table->indexes;
}

void table_deinit(Table *table) {
    for (uint32_t index = 0; index < table->n_touched; index++)
        options_free(&table->pool[index].options, NULL);
    free(table->pool);
    free(table->positions);
    free(table->handler_states);
    free(table->buckets);
    free(table->chain);
    free(table->ids);
    free(table->indexes);
}

/* FNV-1a from a random start, folded so that the high bits count. */
static uint32_t *bucket_of(const Table *table, const char *name) {
    uint32_t hash = 2166136261U ^ table->seed;

    for (; *name; name++)
        hash = (hash ^ (unsigned char)*name) * 16777619U;
    return &table->buckets[(hash ^ hash >> 15) & table->bucket_mask];
}

void table_unhide(Table *table, Timer *timer) {
    uint32_t *bucket = bucket_of(table, timer->name), index = table_index(table, timer);

    table->chain[index] = *bucket;
    *bucket = index + 1;
    timer->hidden = false;
    table->count++;
    table->count_calendars += timer_is_calendar(timer);
    table->count_saved += !timer->options.transient;
}

void table_hide(Table *table, Timer *timer) {
    uint32_t *link = bucket_of(table, timer->name), index = table_index(table, timer);

    while (*link != index + 1)
        link = &table->chain[*link - 1];
    *link = table->chain[index];
    timer->hidden = true;
    table->count--;
    table->count_calendars -= timer_is_calendar(timer);
    table->count_saved -= !timer->options.transient;
}

Timer *table_add(Table *table, const Timer *timer) {
    uint32_t index = table->first_free ? table->first_free - 1 : table->n_touched++;

    assert(index < table->capacity);
    assert(table->n_ids == 0 || timer->id > table->ids[table->n_ids - 1]);
    if (table->first_free)
        table->first_free = table->chain[index];
    table->ids[table->n_ids] = timer->id;
    table->indexes[table->n_ids++] = index;

    Timer *added = &table->pool[index];
    *added = *timer;
    added->handler_state = &table->handler_states[index];
    if (timer->options.held)
        *added->handler_state = *timer->handler_state;
    if (timer_is_calendar(timer))
        added->position =
            memcpy(&table->positions[index], timer->position, sizeof(CalendarPosition));
    table_unhide(table, added);
    return added;
}

static void sweep_ids(Table *table) {
    uint32_t kept = 0;

    for (uint32_t i = 0; i < table->n_ids; i++) {
        if (table->indexes[i] != NO_INDEX) {
            table->ids[kept] = table->ids[i];
            table->indexes[kept++] = table->indexes[i];
        }
    }
    table->n_ids = kept;
    table->n_removed = 0;
}

void table_remove(Table *table, Timer *timer) {
    uint32_t index = table_index(table, timer);

    if (!timer->hidden)
        table_hide(table, timer);
    table->indexes[table_seek(table, timer->id - 1)] = NO_INDEX;
    table->n_removed++;
    if (table->n_removed >= removed_max(table->n_ids - table->n_removed))
        sweep_ids(table);

    options_free(&timer->options, NULL);
    if (timer->options.held)
        *timer->handler_state = (HandlerState){0};
    *timer = (Timer){0};
    table->chain[index] = table->first_free;
    table->first_free = index + 1;
}

Timer *table_find_name(const Table *table, const char *name) {
    for (uint32_t link = *bucket_of(table, name); link; link = table->chain[link - 1])
        if (strcmp(table->pool[link - 1].name, name) == 0)
            return &table->pool[link - 1];
    return NULL;
}

uint32_t table_seek(const Table *table, int64_t after_id) {
    uint32_t low = 0, high = table->n_ids;

    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (table->ids[middle] <= after_id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

Timer *table_find_id(const Table *table, int64_t id) {
    uint32_t after = table_seek(table, id);

    return after > 0 && table->ids[after - 1] == id ? table_at(table, table->indexes[after - 1])
                                                    : NULL;
}

Timer *table_next(const Table *table, uint32_t *position) {
    while (*position < table->n_ids) {
        Timer *timer = table_at(table, table->indexes[(*position)++]);
        if (timer && !timer->hidden)
            return timer;
    }
    return NULL;
}
