#include "report/svg.h"

#include "calendar/civil.h"
#include "report/report.h"

enum {
    AXIS_PX = 18,
    TEXT_PX = 12,    /* the least height of a row with its own label */
    CROSS_CELLS = 4, /* crosses keep this far apart, and CROSS_PX from row to row */
    CROSS_PX = 9,
};

/* Each kind differs from the others in shape, pattern or lightness, and not only in colour. */
const char svg_style[] =
    ".chart{padding:0 3.9rem 0 4rem}\n"
    ".chart svg{display:block;overflow:visible}\n"
    "text{font-size:11px;fill:#4a5360}\n"
    "text.day{text-anchor:end}text.hour{text-anchor:middle}text.bad{fill:#a31515;font-weight:700}\n"
    ".asleep{stroke:#eef1f6}.on{stroke:#f3d27a}.boot{stroke:#9a6700}.running{stroke:#14508c}\n"
    ".grid{stroke:#1c2530;stroke-opacity:.16}.rule{stroke:#fff}\n"
    ".off{fill:url(#off)}.unknown{fill:url(#unknown)}.missed{fill:url(#missed)}\n"
    ".paused{stroke:#5b3f9e;stroke-width:1.5;stroke-dasharray:5 "
    "3}.unmet{fill:#fff;stroke:#1c2530;stroke-width:1.5}\n"
    ".legend{display:flex;flex-wrap:wrap;gap:.3rem 1.1rem;margin:.6rem 0;font-size:.85rem}\n"
    ".legend svg{vertical-align:-2px;margin-right:.35rem;outline:1px solid #d5dae1}\n";

static const char symbols[] =
    "<pattern id=\"off\" width=\"4\" height=\"4\" patternUnits=\"userSpaceOnUse\">"
    "<path d=\"M0 0h4v4H0z\" fill=\"#b9bfc7\"/><path d=\"M1 1h1v1H1z\" "
    "fill=\"#30363d\"/></pattern>\n"
    "<pattern id=\"unknown\" width=\"4\" height=\"4\" patternUnits=\"userSpaceOnUse\">"
    "<path d=\"M0 0h1v4H0z\" fill=\"#98a1ad\"/></pattern>\n"
    "<pattern id=\"missed\" width=\"5\" height=\"5\" patternUnits=\"userSpaceOnUse\" "
    "patternTransform=\"rotate(45)\"><path d=\"M0 0h2.4v5H0z\" fill=\"#c2410c\"/></pattern>\n"
    "<g id=\"cross\" fill=\"none\" stroke-linecap=\"round\">"
    "<path d=\"M-4-4l8 8m0-8l-8 8\" stroke=\"#fff\" stroke-width=\"5\"/>"
    "<path d=\"M-4-4l8 8m0-8l-8 8\" stroke=\"#c01515\" stroke-width=\"2.4\"/></g>\n";

/* One chart, while it is being drawn. */
typedef struct Canvas {
    FILE *out;
    const Timeline *timeline;
    const TimelineJob *job; /* NULL for the device */
    int row_px;
} Canvas;

/* One kind of thing that is drawn. It is in those cells for which `is_in` returns true. */
typedef struct Layer {
    const char *class_name, *label;
    bool (*is_in)(const Canvas *canvas, size_t day, size_t cell, unsigned which);
    unsigned which; /* a Power or a Mark */
    enum { SHAPE_BAND, SHAPE_BAR, SHAPE_PATTERN, SHAPE_LINE, SHAPE_CIRCLE, SHAPE_CROSS } shape;
} Layer;

static Canvas canvas_of(FILE *out, const Timeline *timeline, const TimelineJob *job) {
    size_t n_days = timeline->n_days;

    return (Canvas){out, timeline, job,
                    n_days <= 16    ? 18
                    : n_days <= 35  ? 13
                    : n_days <= 125 ? 5
                                    : 2};
}

/* A cell shows the state that the power was in for longest. */
static bool has_power(const Canvas *canvas, size_t day, size_t cell, unsigned which) {
    const int32_t *ms = canvas->timeline->days[day].power_ms[cell];
    Power longest = 0;

    for (Power power = 0; power < N_POWERS; power++)
        longest = ms[power] > ms[longest] ? power : longest;
    return longest == which && ms[longest] > 0;
}

static bool is_briefly_on(const Canvas *canvas, size_t day, size_t cell, unsigned which) {
    return canvas->timeline->days[day].power_ms[cell][POWER_ON] > 0 &&
           has_power(canvas, day, cell, POWER_ASLEEP);
}

static bool has_cut(const Canvas *canvas, size_t day, size_t cell, unsigned which) {
    return canvas->timeline->days[day].has_cut[cell];
}

static bool has_mark(const Canvas *canvas, size_t day, size_t cell, unsigned which) {
    return canvas->job->days[day].marks[cell] & which;
}

/* Each list is drawn in order, and ends with an empty row. The first is behind every chart. */
static const Layer power_layers[] = {
    {"on", "device on", has_power, POWER_ON, SHAPE_BAND},
    {"asleep", "device asleep", has_power, POWER_ASLEEP, SHAPE_BAND},
    {"off", "device off", has_power, POWER_OFF, SHAPE_PATTERN},
    {"unknown", "not known", has_power, POWER_UNKNOWN, SHAPE_PATTERN},
    {0},
};
static const Layer device_layers[] = {
    {"boot", "briefly on", is_briefly_on, 0, SHAPE_BAR},
    {"cut", "power cut", has_cut, 0, SHAPE_CROSS},
    {0},
};
static const Layer job_layers[] = {
    {"paused", "paused or stopped", has_mark, MARK_PAUSED, SHAPE_LINE},
    {"missed", "missed", has_mark, MARK_MISSED, SHAPE_PATTERN},
    {"running", "running", has_mark, MARK_RUNNING, SHAPE_BAR},
    {"unmet", "condition not met", has_mark, MARK_UNMET, SHAPE_CIRCLE},
    {"failed", "failed", has_mark, MARK_FAILED, SHAPE_CROSS},
    {0},
};

/* Cells that follow one another within a day. */
typedef struct CellRange {
    size_t day, first, count;
} CellRange;

/* Moves `range`, which starts as zeros, to the layer's next cells. Returns false at the end. */
static bool next_range(const Canvas *canvas, const Layer *layer, CellRange *range) {
    size_t cell = range->first + range->count;

    for (; range->day < canvas->timeline->n_days; range->day++, cell = 0) {
        while (cell < CELLS_PER_DAY && !layer->is_in(canvas, range->day, cell, layer->which))
            cell++;
        range->first = cell;
        while (cell < CELLS_PER_DAY && layer->is_in(canvas, range->day, cell, layer->which))
            cell++;
        if ((range->count = cell - range->first) > 0)
            return true;
    }
    return false;
}

static double percent_of(double cells) {
    return cells * 100 / CELLS_PER_DAY;
}

static int top_px(const Canvas *canvas, size_t day) {
    return AXIS_PX + (int)day * canvas->row_px;
}

static int middle_px(const Canvas *canvas, size_t day) {
    return top_px(canvas, day) + canvas->row_px / 2;
}

/* There can be thousands, so they are one path, in units of a cell and a day. */
static void draw_bars(const Canvas *canvas, const Layer *layer) {
    size_t n_days = canvas->timeline->n_days;
    CellRange range = {0}, last = {SIZE_MAX};

    fprintf(canvas->out,
            "<svg y=\"%d\" width=\"100%%\" height=\"%d\" viewBox=\"0 -.5 %d %zu\" "
            "preserveAspectRatio=\"none\"><path class=\"%s\" stroke-width=\"%s\" "
            "shape-rendering=\"crispEdges\" d=\"",
            AXIS_PX, (int)n_days * canvas->row_px, CELLS_PER_DAY, n_days, layer->class_name,
            layer->shape == SHAPE_BAR && canvas->row_px >= TEXT_PX ? ".6" : "1");
    for (; next_range(canvas, layer, &range); last = range) {
        if (range.day == last.day)
            fprintf(canvas->out, "m%zu 0h%zu", range.first - last.first - last.count, range.count);
        else
            fprintf(canvas->out, "M%zu %zuh%zu", range.first, range.day, range.count);
    }
    fputs("\"/></svg>\n", canvas->out);
}

/* A single cell is drawn wider, or its pattern could not be made out. */
static void draw_patterns(const Canvas *canvas, const Layer *layer) {
    for (CellRange range = {0}; next_range(canvas, layer, &range);) {
        double cells = layer->is_in == has_mark && range.count == 1 ? 2 : (double)range.count;

        fprintf(canvas->out,
                "<rect class=\"%s\" x=\"%.2f%%\" y=\"%d\" width=\"%.2f%%\" height=\"%d\"/>\n",
                layer->class_name, percent_of((double)range.first), top_px(canvas, range.day),
                percent_of(cells), canvas->row_px);
    }
}

static void draw_lines(const Canvas *canvas, const Layer *layer) {
    for (CellRange range = {0}; next_range(canvas, layer, &range);)
        fprintf(canvas->out,
                "<line class=\"%1$s\" x1=\"%2$.2f%%\" x2=\"%3$.2f%%\" y1=\"%4$d\" y2=\"%4$d\"/>\n",
                layer->class_name, percent_of((double)range.first),
                percent_of((double)(range.first + range.count)), middle_px(canvas, range.day));
}

/* Symbols that would cover one another are left out. */
static void draw_symbols(const Canvas *canvas, const Layer *layer) {
    int free_from_px[CELLS_PER_DAY / CROSS_CELLS] = {0};

    for (CellRange range = {0}; next_range(canvas, layer, &range);) {
        for (size_t cell = range.first; cell < range.first + range.count; cell++) {
            double x = percent_of((double)cell + 0.5);
            int y = middle_px(canvas, range.day);

            if (y < free_from_px[cell / CROSS_CELLS])
                continue;
            free_from_px[cell / CROSS_CELLS] = y + CROSS_PX;
            if (layer->shape == SHAPE_CROSS)
                fprintf(canvas->out, "<use href=\"#cross\" x=\"%.1f%%\" y=\"%d\"/>\n", x, y);
            else
                fprintf(canvas->out,
                        "<circle class=\"unmet\" cx=\"%.1f%%\" cy=\"%d\" r=\"3.5\"/>\n", x, y);
        }
    }
}

static void draw_layers(const Canvas *canvas, const Layer *layers) {
    for (const Layer *layer = layers; layer->is_in; layer++) {
        if (layer->shape == SHAPE_BAND || layer->shape == SHAPE_BAR)
            draw_bars(canvas, layer);
        else if (layer->shape == SHAPE_PATTERN)
            draw_patterns(canvas, layer);
        else if (layer->shape == SHAPE_LINE)
            draw_lines(canvas, layer);
        else
            draw_symbols(canvas, layer);
    }
}

/* Every day has a label if there is room, or else each Monday, or else the first of each month. */
static void draw_day_labels(const Canvas *canvas) {
    for (size_t i = 0; i < canvas->timeline->n_days; i++) {
        int64_t day = canvas->timeline->first_day + (int64_t)i;
        Date date = civil_date_of(day);
        bool by_month = canvas->row_px * 7 < 2 * TEXT_PX;
        int top = top_px(canvas, i);

        if (canvas->row_px < TEXT_PX && (by_month ? date.day != 1 : civil_weekday(day) != 1))
            continue;
        fprintf(canvas->out, "<line class=\"%s\" x2=\"100%%\" y1=\"%d\" y2=\"%d\"/>",
                canvas->row_px < TEXT_PX ? "grid" : "rule", top, top);
        fprintf(canvas->out, "<text class=\"day\" x=\"-6\" y=\"%d\">", middle_px(canvas, i) + 4);
        if (by_month)
            fprintf(canvas->out, "%04d-%02d</text>\n", date.year, date.month);
        else
            fprintf(canvas->out, "%s</text>\n", phrase_day(day).text);
    }
}

static void draw_hours(const Canvas *canvas) {
    for (int hour = 0; hour <= 24; hour += 6)
        fprintf(canvas->out,
                "<line class=\"grid\" x1=\"%1$d%%\" x2=\"%1$d%%\" y1=\"%2$d\" y2=\"%3$d\"/>"
                "<text class=\"hour\" x=\"%1$d%%\" y=\"11\">%4$02d:00</text>\n",
                hour * 100 / 24, AXIS_PX - 3, top_px(canvas, canvas->timeline->n_days), hour);
}

/* Beside each day: the hours awake, or the good runs. Where rows are thin, only bad days show. */
static void draw_day_totals(const Canvas *canvas) {
    int free_from_px = 0;

    for (size_t day = 0; day < canvas->timeline->n_days; day++) {
        const DeviceTotals *device = &canvas->timeline->days[day].totals;
        const JobTotals *job = canvas->job ? &canvas->job->days[day].totals : NULL;
        bool is_bad = job ? job->failed + job->missed > 0 : device->power_cuts > 0;
        bool has_figure = canvas->row_px >= TEXT_PX && (job ? job->ran : device->awake_ms) > 0;
        int y = middle_px(canvas, day) + 4;

        if ((!is_bad && !has_figure) || y < free_from_px)
            continue;
        free_from_px = y + TEXT_PX;
        fprintf(canvas->out, "<text%s x=\"100%%\" dx=\"7\" y=\"%d\">%s",
                is_bad ? " class=\"bad\"" : "", y, is_bad ? "! " : "");
        if (job && canvas->row_px >= TEXT_PX)
            fprintf(canvas->out, "%jd ran", (intmax_t)job->ran);
        else if (has_figure)
            fprintf(canvas->out, "%.1f h", (double)device->awake_ms / (double)MS_PER_HOUR);
        fputs("</text>\n", canvas->out);
    }
}

void svg_print_definitions(FILE *out, const Timeline *timeline) {
    Canvas canvas = canvas_of(out, timeline, NULL);

    fprintf(
        out,
        "<svg width=\"0\" height=\"0\" style=\"position:absolute\" aria-hidden=\"true\"><defs>\n%s"
        "<g id=\"power\">\n",
        symbols);
    draw_layers(&canvas, power_layers);
    draw_day_labels(&canvas);
    draw_hours(&canvas);
    fputs("</g></defs></svg>\n", out);
}

static void print_legend_entry(FILE *out, const Layer *layer) {
    fputs("<span><svg width=\"24\" height=\"14\" aria-hidden=\"true\">", out);
    if (layer->shape == SHAPE_CROSS)
        fputs("<use href=\"#cross\" x=\"12\" y=\"7\"/>", out);
    else if (layer->shape == SHAPE_CIRCLE)
        fputs("<circle class=\"unmet\" cx=\"12\" cy=\"7\" r=\"3.5\"/>", out);
    else if (layer->shape == SHAPE_LINE)
        fprintf(out, "<path class=\"%s\" d=\"M0 7h24\"/>", layer->class_name);
    else if (layer->shape == SHAPE_PATTERN)
        fprintf(out, "<rect class=\"%s\" width=\"24\" height=\"14\"/>", layer->class_name);
    else
        fprintf(out, "<path class=\"%s\" d=\"M0 7h24\" stroke-width=\"%d\"/>", layer->class_name,
                layer->shape == SHAPE_BAR ? 8 : 14);
    fprintf(out, "</svg>%s</span>\n", layer->label);
}

static void print_legend_of(Canvas canvas, const Layer *layers) {
    for (const Layer *layer = layers; layer->is_in; layer++)
        if (next_range(&canvas, layer, &(CellRange){0}))
            print_legend_entry(canvas.out, layer);
}

/* It has only the symbols that this chart uses. */
static void print_legend(Canvas canvas) {
    fputs("<div class=\"legend\">\n", canvas.out);
    print_legend_of(canvas, canvas.job ? job_layers : device_layers);
    print_legend_of(canvas, power_layers);
    fputs("</div>\n", canvas.out);
}

void svg_print_chart(FILE *out, const Timeline *timeline, const TimelineJob *job) {
    Canvas canvas = canvas_of(out, timeline, job);

    print_legend(canvas);
    fprintf(out,
            "<div class=\"chart\"><svg width=\"100%%\" height=\"%d\" role=\"img\" "
            "aria-label=\"Chart of %s, with a row for each day\">\n<use href=\"#power\"/>\n",
            top_px(&canvas, timeline->n_days) + 4, job ? job->name : "the power");
    draw_layers(&canvas, job ? job_layers : device_layers);
    draw_day_totals(&canvas);
    fputs("</svg></div>\n", out);
}
