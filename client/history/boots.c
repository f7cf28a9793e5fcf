#include "history/boots.h"

#include "wire/protocol.h"

/* Short rows that come this soon before a `boot` row may be of that boot. */
#define BOOTING_MS (2 * MS_PER_MIN)

int64_t add_step_ms(int64_t sum_ms, int64_t ms) {
    return max64(-AGE_MS_MAX, min64(sum_ms + (ms == NO_VALUE ? 0 : ms), AGE_MS_MAX));
}

/* A short row has no tag for this, so its date has to tell. */
static bool seems_early(const struct RecentRow *row, const Row *boot_row) {
    int64_t before_ms = (boot_row->unix_sec - row->unix_sec) * MS_PER_SEC;
    int64_t up_ms = row->is_cut_short || boot_row->took_ms == NO_VALUE
                        ? BOOTING_MS
                        : min64(boot_row->took_ms, BOOTING_MS);

    return row->event == ROW_ROTATED ||
           ((row_event_has_name(row->event) || row->event == ROW_LOST) && before_ms >= 0 &&
            before_ms <= up_ms);
}

static int64_t count_early_rows(const BootReader *self, const Row *boot_row) {
    int64_t count = 0;

    if (!boot_row->is_short)
        return self->n_booting;
    while (count < min64(self->n_recent, SHORT_ROWS_KEPT) &&
           seems_early(&self->recent[(self->n_recent - 1 - count) % SHORT_ROWS_KEPT], boot_row))
        count++;
    return count;
}

static void forget_recent_rows(BootReader *self) {
    self->n_recent = self->n_booting = self->booting_steps_ms = 0;
}

/* A `rotated` row is written together with the row after it, so it may be early too. */
static void add_row(BootReader *self, Boot *boot, const Row *row) {
    bool is_booting = row->tags & TAG_BOOTING || row->event == ROW_ROTATED;

    if (row->event == ROW_BOOT) {
        boot->has_row = true;
        boot->row = *row;
        boot->n_early = boot->n_rows++;
        boot->early_steps_ms = self->booting_steps_ms;
        boot->is_measured = row->tags & TAG_MEASURED;
        forget_recent_rows(self);
        return;
    }
    boot->n_rows++;
    boot->is_measured |= row->event == ROW_CREDIT && row->tags & TAG_MEASURED;
    self->recent[self->n_recent++ % SHORT_ROWS_KEPT] =
        (struct RecentRow){row->unix_sec, row->event, row->tags & TAG_CUT_SHORT};
    self->n_booting = is_booting ? self->n_booting + 1 : 0;
    if (!is_booting)
        self->booting_steps_ms = 0;
    if (row->event == ROW_CLOCK) {
        int64_t *steps_ms = is_booting ? &self->booting_steps_ms : &boot->later_steps_ms;
        *steps_ms = add_step_ms(*steps_ms, row->dt_ms);
    }
}

bool boot_reader_next(BootReader *self, Boot *boot) {
    Row row;

    *boot = self->next;
    self->next = (Boot){0};
    while (row_reader_next(&self->reader, &row)) {
        if (row.follows_hole)
            forget_recent_rows(self);

        int64_t n_early = row.event == ROW_BOOT ? count_early_rows(self, &row) : 0;
        if (row.follows_hole || (row.event == ROW_BOOT && n_early < boot->n_rows)) {
            boot->n_rows -= n_early;
            self->next = (Boot){n_early, .follows_hole = row.follows_hole};
            add_row(self, &self->next, &row);
            return true;
        }
        add_row(self, boot, &row);
    }
    return boot->n_rows > 0;
}
