#include <fcntl.h>
#include <stdio.h>

#include "store/store.h"
#include "suites.h"

enum { TIMERS = 5, MANY = 3000 };

static Sched *sched;
static Store *store;

static void reopen(uint32_t max_timers) {
    ErrorMessage why = {""};

    store_free(store);
    sched_free(sched);
    sched = sched_new(max_timers + 8, 0);
    store = store_new(scratch_directory(), sched, max_timers, &why);
    ck_assert_msg(store, "%s", why.text);
}

static void save(void) {
    Checkpoint now = {
        .virtual_us = sched->clocks.now_us, .last_id = sched->last_id, .boot_id = "boot"};

    for (int64_t ticket = store_ticket(store); store->done_ticket < ticket; store_step(store, &now))
        syncer_collect(&store->syncer, true);
    ck_assert_int_eq(store->error, 0);
}

static Timer *add(int number) {
    TimerOptions options = {.schedule = {SCHEDULE_EVERY, {45 * MS_PER_DAY}},
                            .max_gap_ms = NO_MAX_GAP,
                            .payload = strdup("[1]")};
    char name[16];

    snprintf(name, sizeof(name), "t%d", number);
    Timer *timer = sched_add(sched, name, &options);
    store_touch(store, timer, true);
    return timer;
}

static void cancel(Timer *timer) {
    store_forget(store, timer);
    sched_remove(sched, timer);
}

/* A file with one save for each timer. `ends[i]` is its length after that of timer i. */
static size_t sample(char *bytes, size_t size, size_t *ends) {
    reopen(TIMERS);
    for (int i = 0; i < TIMERS; i++) {
        sched->clocks.now_us += MS_PER_YEAR * US_PER_MS;
        add(i);
        save();
        ends[i] = (size_t)store->file.length;
    }
    CLEANUP(close_fd) int fd = openat(store->file.directory_fd, STATE_NAME, O_RDONLY);
    ck_assert_int_ge(read(fd, bytes, size), (ssize_t)ends[TIMERS - 1]);
    return ends[TIMERS - 1];
}

/* Returns how many timers came back, and checks that each has the age that it should. */
static size_t load(const char *bytes, size_t length, LoadResult *loaded) {
    Sched *fresh = sched_new(TIMERS, 0);
    uint32_t position = 0;
    ErrorMessage why;

    ck_assert(load_bytes((Span){bytes, length}, fresh, TIMERS, loaded, &why));
    for (const Timer *timer; (timer = table_next(&fresh->table, &position));)
        if (timer->origin_us != timer->id * MS_PER_YEAR * US_PER_MS ||
            timer->origin_us > fresh->clocks.now_us || strcmp(timer->options.payload, "[1]") != 0 ||
            fresh->last_id < timer->id)
            ck_abort_msg("%s came back wrong", timer->name);
    size_t count = fresh->table.count;
    sched_free(fresh);
    return count;
}

START_TEST(the_checksum_is_crc32) {
    ck_assert_uint_eq(frame_checksum("123456789", 9), 0xcbf43926);
}
END_TEST

START_TEST(cut_at_every_byte_and_followed_by_anything) {
    char bytes[4096], torn[4096];
    size_t ends[TIMERS], length = sample(bytes, sizeof(bytes), ends), answered = 0;
    LoadResult loaded;

    for (size_t cut = 0; cut <= length; cut++) {
        answered += cut == ends[answered];
        for (int tail = 0; tail < 3; tail++) {
            for (size_t i = 0; i < sizeof(torn); i++)
                torn[i] = (char)(i < cut     ? bytes[i]
                                 : tail == 1 ? 0
                                             : bytes[i] ^ (1 + random_below(255)));
            size_t count = load(torn, tail == 0 ? cut : sizeof(torn), &loaded);
            ck_assert(count == answered || count == answered + 1);
            ck_assert(loaded_is_damaged(&loaded) == (answered == 0) || tail == 1);
        }
    }
}
END_TEST

START_TEST(any_flipped_bit_costs_at_most_its_record) {
    char bytes[4096];
    size_t ends[TIMERS], length = sample(bytes, sizeof(bytes), ends);
    LoadResult loaded;

    for (size_t bit = 0; bit < 8 * length; bit++) {
        bytes[bit / 8] = (char)(bytes[bit / 8] ^ 1 << bit % 8);
        size_t count = load(bytes, length, &loaded);
        /* Only the closing record can pass for a torn write, and it holds no timer. */
        ck_assert(loaded_is_damaged(&loaded) ? count >= TIMERS - 1
                                             : count == TIMERS && loaded.torn_bytes > 0);
        bytes[bit / 8] = (char)(bytes[bit / 8] ^ 1 << bit % 8);
    }
}
END_TEST

START_TEST(the_file_is_compacted) {
    off_t longest = 0;

    reopen(MANY);
    add(-1);
    for (int round = 0; round < 20; round++) {
        for (int i = 0; i < 1000; i++)
            cancel(add(i));
        save();
        longest = max64(longest, store->file.length);
    }
    ck_assert_int_lt(longest, 100 * KIB);
    reopen(1);
    ck_assert(sched->table.count == 1 && sched->last_id == 20001);
}
END_TEST

START_TEST(changes_in_the_middle_of_a_rewrite) {
    Checkpoint now = {.boot_id = "boot"};

    reopen(MANY);
    for (int i = 0; i < MANY; i++)
        add(i);
    store_step(store, &now);
    ck_assert_int_eq(store->phase, STORE_WRITING);
    cancel(table_find_name(&sched->table, "t0"));
    cancel(table_find_name(&sched->table, "t2999"));
    change_pause(table_find_name(&sched->table, "t1"), &sched->clocks);
    store_touch(store, table_find_name(&sched->table, "t1"), true);
    add(MANY);
    save();
    reopen(MANY - 1);
    ck_assert_uint_eq(sched->table.count, MANY - 1);
    ck_assert(!table_find_name(&sched->table, "t0") &&
              table_find_name(&sched->table, "t1")->paused);
}
END_TEST

SUITE("store", the_checksum_is_crc32, cut_at_every_byte_and_followed_by_anything,
      any_flipped_bit_costs_at_most_its_record, the_file_is_compacted,
      changes_in_the_middle_of_a_rewrite)
