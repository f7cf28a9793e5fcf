#include <stdio.h>

#include "core/heap.h"
#include "suites.h"

enum { CAPACITY = 300 };

static Timer *add(Table *table, int64_t id, int64_t number) {
    Timer timer = {.id = id};

    snprintf(timer.name, sizeof(timer.name), "t%d", (int)number);
    return table_add(table, &timer);
}

START_TEST(indexes_survive_churn) {
    Timer *by_number[CAPACITY] = {0};
    Table table;

    ck_assert(table_init(&table, CAPACITY, 7));
    for (int64_t id = 1; id < 20000; id++) {
        int64_t number = random_below(CAPACITY);
        Timer *old = by_number[number];
        if (old) {
            int64_t old_id = old->id;
            ck_assert(table_find_name(&table, old->name) == old &&
                      table_find_id(&table, old_id) == old);
            table_remove(&table, old);
            ck_assert(!table_find_id(&table, old_id));
        }
        by_number[number] = add(&table, id, number);
    }
    uint32_t position = 0, count = 0;
    int64_t last_id = 0;
    for (Timer *timer; (timer = table_next(&table, &position)); last_id = timer->id, count++)
        ck_assert_int_gt(timer->id, last_id);
    ck_assert_uint_eq(count, table.count);
    table_deinit(&table);
}
END_TEST

START_TEST(a_hidden_timer_gives_up_its_name) {
    Table table;
    uint32_t position = 0;

    ck_assert(table_init(&table, 2, 0));
    Timer *old = add(&table, 1, 0);
    table_hide(&table, old);
    Timer *fresh = add(&table, 2, 0);
    ck_assert(table_find_name(&table, "t0") == fresh && table_next(&table, &position) == fresh);
    table_remove(&table, fresh);
    table_unhide(&table, old);
    ck_assert(table_find_name(&table, "t0") == old && table.count == 1);
    table_deinit(&table);
}
END_TEST

START_TEST(heap_orders_by_key_then_id) {
    uint32_t positions[CAPACITY] = {0};
    int64_t last = 0, count = 0;
    Table table;
    Heap heap;

    ck_assert(table_init(&table, CAPACITY, 0) && heap_init(&heap, &table, positions));
    for (int i = 0; i < CAPACITY; i++)
        heap_push(&heap, add(&table, i + 1, i), random_below(20));
    for (uint32_t index = 0; index < CAPACITY; index += 3)
        heap_remove(&heap, table_at(&table, index));
    for (Timer *timer; (timer = heap_first(&heap)); heap_remove(&heap, timer), count++) {
        ck_assert_int_gt(heap_first_key(&heap) * 1000 + timer->id, last);
        last = heap_first_key(&heap) * 1000 + timer->id;
    }
    ck_assert_int_eq(count, CAPACITY - CAPACITY / 3);
    heap_deinit(&heap);
    table_deinit(&table);
}
END_TEST

START_TEST(index_lists_move_and_splice) {
    static const uint32_t expected[] = {1, 2, 0, NO_INDEX};
    IndexLists index_lists;

    ck_assert(index_lists_init(&index_lists, 2, 3));
    index_lists_append(&index_lists, 0, 0);
    index_lists_append(&index_lists, 0, 1);
    index_lists_append(&index_lists, 1, 2);
    index_lists_append(&index_lists, 1, 0);
    index_lists_splice(&index_lists, 0, 1);
    ck_assert_uint_eq(index_lists_first(&index_lists, 1), NO_INDEX);
    for (size_t i = 0; i < ARRAY_SIZE(expected); i++) {
        ck_assert_uint_eq(index_lists_first(&index_lists, 0), expected[i]);
        if (expected[i] != NO_INDEX)
            index_lists_remove(&index_lists, expected[i]);
    }
    index_lists_deinit(&index_lists);
}
END_TEST

SUITE("table", indexes_survive_churn, a_hidden_timer_gives_up_its_name, heap_orders_by_key_then_id,
      index_lists_move_and_splice)
