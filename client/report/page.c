#include "report/page.h"

#include "report/report.h"
#include "report/svg.h"
#include "shared/messages.h"

static const char style[] =
    "body{font:16px/1.45 system-ui,sans-serif;color:#1c2530;background:#fff;max-width:72rem;"
    "margin:0 auto;padding:1rem;overflow-wrap:anywhere}\n"
    "h1{font-size:1.4rem;margin:0}h2{font-size:1.15rem;margin:0}p,ul{margin:.3rem 0}\n"
    "ul{padding-left:1.2rem}a{color:#14508c}.faint{color:#4a5360}\n"
    ".verdict{margin:1rem 0;padding:.7rem 1rem;border-left:.5rem solid "
    "#1a7f37;background:#e9f6ec}\n"
    ".verdict.trouble{border-color:#c01515;background:#fdeeee}\n"
    ".verdict.unknown{border-color:#9a6700;background:#fdf6e3}\n"
    ".columns{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(30rem,100%),1fr));"
    "gap:1rem 2.5rem;align-items:start;margin:1rem 0}\n"
    "section{border-top:1px solid #d5dae1;padding-top:.6rem;break-inside:avoid}\n"
    "table{border-collapse:collapse;width:100%;font-size:.92rem}\n"
    "th,td{padding:.25rem 0 .25rem .5rem;text-align:right;white-space:nowrap;"
    "border-bottom:1px solid #e6e9ee}\n"
    "tr>:first-child{text-align:left;padding-left:0;white-space:normal;min-width:4.6em}\n"
    "@media(max-width:30rem){table{font-size:.78rem}th,td{padding-left:.3rem}}\n"
    "td.bad{color:#a31515;font-weight:700}\n"
    "dl{display:grid;grid-template-columns:max-content 1fr;gap:.15rem "
    "1rem;margin:0;font-size:.92rem}\n"
    "dt{color:#4a5360}dd{margin:0}.failures{font-size:.92rem}\n";

/* All text that is not the page's own goes through here. A job's name needs no escaping. */
static void print_escaped(FILE *out, const char *text) {
    CLEANUP(free_chars) char *safe = printable(text);

    for (const char *at = safe; *at; at++) {
        if (strchr("<>&\"'", *at))
            fprintf(out, "&#%d;", *at);
        else
            fputc(*at, out);
    }
}

static void print_element(FILE *out, const char *tag, const char *text) {
    fprintf(out, "<%s>", tag);
    print_escaped(out, text);
    fprintf(out, "</%s>\n", tag);
}

static bool had_trouble(const TimelineJob *job) {
    return job->totals.failed + job->totals.missed + job->n_left_on > 0 || *job->pause;
}

static void print_trouble_of(FILE *out, const TimelineJob *job) {
    const struct {
        int64_t count;
        const char *what;
    } parts[] = {{job->totals.missed, "missed slot"},
                 {job->totals.failed, "failed run"},
                 {job->n_left_on, "failed switch-off"}};
    const char *separator = ": ";

    fprintf(out, "<li><a href=\"#job-%s\">%s</a>", job->name, job->name);
    if (*job->pause) {
        fputs(" is ", out);
        print_escaped(out, job->pause);
        fputs(", so it does not run", out);
        separator = ". ";
    }
    for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
        if (parts[i].count == 0)
            continue;
        fprintf(out, "%s%jd %s%s", separator, (intmax_t)parts[i].count, parts[i].what,
                plural(parts[i].count));
        separator = ", ";
    }
    fputs(".", out);
    if (job->totals.failed + job->n_left_on > 0) {
        fputs(" The last failure: ", out);
        print_escaped(out, job->failures[0].reason);
    }
    fputs("</li>\n", out);
}

static bool has_trouble(const Report *report) {
    const Timeline *timeline = &report->timeline;
    bool any =
        report->warnings.count + report->findings.count > 0 || timeline->totals.power_cuts > 0;

    for (size_t i = 0; i < timeline->n_jobs; i++)
        any |= had_trouble(timeline->jobs[i]);
    return any;
}

/* Returns whether it says that all is well. That needs the whole period to be known. */
static bool print_headline(FILE *out, const Report *report) {
    const char *kind = "", *sign = "&#10003;";
    const char *words = report->is_preview   ? "Every slot gets its run"
                        : report->has_status ? "All is well"
                                             : "Nothing went wrong in these days";

    if (has_trouble(report)) {
        kind = " trouble";
        sign = "&#10007;";
        words = report->is_preview           ? "Look at this before you leave"
                : report->warnings.count > 0 ? "The device needs attention"
                                             : "Some things need a look";
    } else if (report->unknowns.count > 0) {
        kind = " unknown";
        sign = "?";
        words = "No trouble is known, but the history is not complete";
    }
    fprintf(out, "<div class=\"verdict%s\"><h2>%s %s</h2>\n", kind, sign, words);
    return !*kind;
}

static void print_items(FILE *out, const Strings *sentences) {
    for (size_t i = 0; strings_at(sentences, i); i++)
        print_element(out, "li", strings_at(sentences, i));
}

static void print_verdict(FILE *out, const Report *report) {
    const Timeline *timeline = &report->timeline;
    int64_t n_cuts = timeline->totals.power_cuts;
    bool is_well = print_headline(out, report);

    if (is_well && !report->is_preview)
        fprintf(out,
                "<p>Up to %s, no run failed, no slot was missed, and there was no power cut.</p>\n",
                phrase_time(timeline->period.to).text);
    fputs(is_well ? "" : "<ul>\n", out);
    print_items(out, &report->warnings);
    print_items(out, &report->findings);
    if (n_cuts > 0)
        fprintf(out, "<li><a href=\"#device\">The power</a> was cut %jd time%s.</li>\n",
                (intmax_t)n_cuts, plural(n_cuts));
    /* A preview's warnings have told of each job already, with the reasons. */
    for (size_t i = 0; i < timeline->n_jobs && !report->is_preview; i++)
        if (had_trouble(timeline->jobs[i]))
            print_trouble_of(out, timeline->jobs[i]);
    print_items(out, &report->unknowns);
    fputs(is_well ? "</div>\n" : "</ul></div>\n", out);
}

static void print_bad_count(FILE *out, int64_t count) {
    fprintf(out, "<td%s>%jd</td>", count > 0 ? " class=\"bad\"" : "", (intmax_t)count);
}

static void print_totals(FILE *out, const Timeline *timeline) {
    fputs("<table><tr><th>Job</th><th>Ran</th><th>Failed</th><th>Missed</th><th>Unmet</th>"
          "<th>Running</th></tr>\n",
          out);
    for (size_t i = 0; i < timeline->n_jobs; i++) {
        const TimelineJob *job = timeline->jobs[i];

        fprintf(out, "<tr><td><a href=\"#job-%s\">%s</a></td><td>%jd</td>", job->name, job->name,
                (intmax_t)job->totals.ran);
        print_bad_count(out, job->totals.failed);
        print_bad_count(out, job->totals.missed);
        fprintf(out, "<td>%jd</td><td>%s</td></tr>\n", (intmax_t)job->totals.unmet,
                phrase_hours(job->totals.running_ms).text);
    }
    fputs("</table>\n", out);
}

static void print_facts(FILE *out, const Report *report) {
    fprintf(out, "<dl><dt>Awake</dt><dd>%s</dd><dt>Boots</dt><dd>%jd</dd>\n",
            phrase_time_awake(&report->timeline).text, (intmax_t)report->timeline.totals.boots);
    for (size_t i = 0; i < report->facts.count; i++) {
        print_element(out, "dt", report->labels.all[i]);
        print_element(out, "dd", report->facts.all[i]);
    }
    fputs("</dl>\n", out);
}

static void print_job(FILE *out, const Timeline *timeline, const TimelineJob *job) {
    fprintf(out, "<section id=\"job-%s\"><h2>%s</h2>\n<p class=\"faint\">", job->name, job->name);
    print_escaped(out, job->schedule);
    fputs(*job->next ? ". Next run: " : "", out);
    print_escaped(out, job->next);
    fputs("</p>\n", out);
    if (job->failures[0].count > 0) {
        fputs("<ul class=\"failures\">\n", out);
        for (size_t i = 0; i < FAILURES_KEPT && job->failures[i].count > 0; i++)
            print_element(out, "li", phrase_failure(&job->failures[i]).text);
        fputs("</ul>\n", out);
    }
    if (*job->condition_said) {
        fputs("<p class=\"failures\">At the last unmet slot, the condition said: ", out);
        print_escaped(out, job->condition_said);
        fputs("</p>\n", out);
    }
    if (job_has_chart(job))
        svg_print_chart(out, timeline, job);
    fputs("</section>\n", out);
}

void page_print(FILE *out, const Report *report) {
    const Timeline *timeline = &report->timeline;

    fputs("<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n"
          "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n"
          "<meta http-equiv=\"Content-Security-Policy\" "
          "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n",
          out);
    print_element(out, "title", report->title);
    fprintf(out, "<style>\n%s%s</style></head><body>\n", style, svg_style);
    print_element(out, "h1", report->title);
    fprintf(out, "<p class=\"faint\">%s</p>\n", phrase_period(timeline->period).text);
    print_verdict(out, report);
    fputs("<div class=\"columns\">\n", out);
    if (timeline->n_jobs > 0)
        print_totals(out, timeline);
    print_facts(out, report);
    fputs("</div>\n", out);
    for (size_t i = 0; strings_at(&report->remarks, i); i++)
        print_element(out, "p", strings_at(&report->remarks, i));
    if (timeline->n_jobs > CHARTS_MAX)
        fprintf(out, "<p>Only %d of the %zu jobs have a chart.</p>\n", CHARTS_MAX,
                timeline->n_jobs);
    svg_print_definitions(out, timeline);
    fputs("<div class=\"columns\">\n", out);
    for (size_t i = 0; i < timeline->n_jobs; i++)
        print_job(out, timeline, timeline->jobs[i]);
    fputs(
        "<section id=\"device\"><h2>The power</h2>\n<p class=\"faint\">When the device is on</p>\n",
        out);
    svg_print_chart(out, timeline, NULL);
    fputs("</section></div></body></html>\n", out);
}
