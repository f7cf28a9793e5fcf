#include "typed/reader.h"

#include <ctype.h>

#include "base/duration.h"
#include "calendar/notation.h"
#include "typed/grammar.h"

/* One part of a value, between two semicolons, as both readers see it. */
typedef struct Source {
    Tokens tokens;
    Reading words;
    bool is_in_words;
    CalendarExpr exprs[EXPRS_MAX];
    uint8_t n_exprs;
    bool is_standard;
    ErrorMessage not_standard;
} Source;

static bool read_source(Source *source, const char *text, bool closes, ErrorMessage *why) {
    *source = (Source){.words.schedule.closes = closes};
    if (!tokens_split(&source->tokens, text, why))
        return false;
    source->is_in_words = grammar_read(source->tokens.all, &source->words);
    source->is_standard =
        part_read(source->tokens.text, (ExprList){source->exprs, &source->n_exprs, closes},
                  &source->not_standard);
    return true;
}

/* The source with `replacement` in the place of the tokens from `first` up to `end`. */
static ScheduleText with_tokens(const Source *source, const Token *first, const Token *end,
                                const char *replacement) {
    ScheduleText result;
    Text out = text_on(result.text, sizeof(result.text));

    text_bytes(&out, source->tokens.text, (size_t)(first->text - source->tokens.text));
    text_printf(&out, "%s%s", replacement, end[-1].text + end[-1].length);
    return result;
}

/*
 * To systemd, 08:00,20:00 is hour 8, minutes 0 and 20, and second 0. In the same way, 06:00/18:00
 * and 06:00..22:00 stay within one hour.
 */
static bool check_two_times(const Source *source, const Token *colon, ErrorMessage *why) {
    const Token *at = colon, *joiner;
    int minute, hour, second;
    TEXT(meant, 32);
    TEXT(kept, 32);

    if (source->n_exprs > 1 || !take_field(&at, ":", 2, 2, &minute) ||
        (joiner = at, !take(&at, ",|/|..")) || !take_number(&at, 1, 2, &hour) ||
        !take_field(&at, ":", 2, 2, &second) || hour > 23)
        return true;
    text_printf(&meant, ":%02d, %02d:%02d", minute, hour, second);
    if (*joiner->text == '/')
        text_printf(&kept, ":%02d..59/%d:%02d", minute, hour, second);
    else if (*joiner->text == ',')
        text_printf(&kept, ":%02d,%d..%d:%02d", minute, hour, hour, second);
    else
        text_printf(&kept, ":%02d..%d/1:%02d", minute, hour, second);
    error_set(why,
              "That is HOUR:MINUTES:SECOND, and so stays within one hour. For that, write '%s'.",
              with_tokens(source, colon, at, kept.data).text);
    if (colon - source->tokens.all >= 3 && is_before(colon - 2, ",") &&
        colon[-3].kind == TOKEN_NUMBER)
        return error_set(why, "%s For a list of times, give each its minutes.", why->text);
    return error_set(why, "%s For two times, write '%s'.%s", why->text,
                     with_tokens(source, colon, at, meant.data).text,
                     *joiner->text == '.' ? " For a window, give the second time as 'until'." : "");
}

/* In "sunset-30" and "+20" the number counts seconds, and was probably meant as minutes. */
static bool check_unit(const Source *source, const Token *sign, ErrorMessage *why) {
    const Token *at = sign;
    TEXT(minutes, TYPED_BYTES);
    TEXT(seconds, TYPED_BYTES);

    if ((sign > source->tokens.all && !is_before(sign - 1, "dawn|sunrise|sunset|dusk")) ||
        !take(&at, "+|-") || !take_number(&at, 1, 9, &(int){0}))
        return true;
    take_field(&at, ".", 1, 9, &(int){0});
    if ((at->kind != TOKEN_END && !is_before(at, ",|UTC|every")) || strtod(sign[1].text, NULL) == 0)
        return true;
    int length = (int)(at[-1].text + at[-1].length - sign->text);

    text_printf(&minutes, "%.*smin", length, sign->text);
    text_printf(&seconds, "%.*ss", length, sign->text);
    return error_set(why, "A number has no unit. Write '%s' or '%s'.",
                     with_tokens(source, sign, at, minutes.data).text,
                     with_tokens(source, sign, at, seconds.data).text);
}

/* In cron a step that is longer than its field leaves only the field's first value. */
static bool check_cron_step(const Source *source, const Token *start, int field,
                            ErrorMessage *why) {
    static const struct {
        int n_values;
        int64_t unit_ms;
        const char *first;
    } fields[] = {{60, MS_PER_MIN, "0"}, {24, MS_PER_HOUR, "0"}, {31, MS_PER_DAY, "1"}};
    const Token *at = start;
    int step;

    if (field >= (int)ARRAY_SIZE(fields) || strchr(source->tokens.text, ':') || !take(&at, "*") ||
        !take_field(&at, "/", 1, 9, &step) || step <= fields[field].n_values)
        return true;
    return error_set(why,
                     "The step is longer than its field, so only the field's first value counts. "
                     "For that, write '%s'. For an interval, write 'every = %s' in its place.",
                     with_tokens(source, start, at, fields[field].first).text,
                     duration_exact(step * fields[field].unit_ms).text);
}

/* "0 9 8-14 * 2" looks like the second Tuesday, but cron takes those days and every Tuesday too. */
static bool check_either_day(const Pattern *pattern, ErrorMessage *why) {
    Pattern days = *pattern, weekdays = *pattern;

    days.weekdays = ALL_WEEKDAYS;
    weekdays.days = UINT32_MAX - 1;
    return !pattern->either_day ||
           (pattern->weekdays == days.weekdays && pattern->days == weekdays.days) ||
           error_set(why,
                     "Cron takes a date that matches either the day or the weekday. For that, "
                     "write '%s;%s'. For one that matches both, write '%s'.",
                     pattern_text(&days).text, pattern_text(&weekdays).text,
                     pattern_text(pattern).text);
}

/* "6-8" is 8 June to systemd. */
static bool check_hour_range(const Source *source, ErrorMessage *why) {
    const Token *at = source->tokens.all;
    int first, last;

    while (at->kind == TOKEN_WORD || at->kind == TOKEN_MARK)
        at++;
    return !take_number(&at, 1, 2, &first) || !take_field(&at, "-", 1, 2, &last) ||
           at->kind != TOKEN_END || last <= first || last > 24 ||
           error_set(why,
                     "It may be a date or hours. For the date, write '%s 00:00'. For a window, "
                     "give 'at' and 'until' a time each.",
                     source->tokens.text);
}

static bool check_days_first(const Source *source, ErrorMessage *why) {
    TypedPart part = source->words.schedule.parts[0], swapped = part;
    TEXT(digits, 16);

    text_printf(&digits, "%d-", part.first.month);
    if (!source->is_in_words || !part_may_have_days_first(&part) ||
        !strstr(source->tokens.text, digits.data))
        return true;
    swapped.first = (Date){0, part.first.day, part.first.month};
    swapped.last = (Date){0, part.last.day, part.last.month};
    return refuse_two_readings(typed_part_text(&part, SPELLING_TYPED).text,
                               typed_part_text(&swapped, SPELLING_TYPED).text, why);
}

/* For a text that is valid, but may not mean what it seems to. */
static bool check_standard(const Source *source, ErrorMessage *why) {
    int field = 0;

    for (const Token *at = source->tokens.all; at->kind != TOKEN_END; at++) {
        field += at > source->tokens.all && !at->is_joined;
        if (!check_two_times(source, at, why) || !check_unit(source, at, why) ||
            !check_cron_step(source, at, field, why))
            return false;
    }
    return check_either_day(&source->exprs[0].pattern, why) && check_hour_range(source, why);
}

static const Token *first_number(const Source *source) {
    const Token *at = source->tokens.all;

    while (at->kind != TOKEN_END && at->kind != TOKEN_NUMBER)
        at++;
    return at;
}

/* systemd takes 27-04-15 to be in 2027, but most people who write that have the day first. */
static bool has_short_year(const Source *source) {
    return source->is_standard && first_number(source)->length <= 2 &&
           !source->exprs->pattern.every_year && !expr_is_duration(source->exprs);
}

/* For a text that is not in words, and may have a day where the year or the month belongs. */
static bool check_month_first(const Source *source, ErrorMessage *why) {
    const Token *first = first_number(source), *at = first;
    int day, month, last_day, last_month;
    TEXT(fixed, 48);

    if (take_number(&at, 1, 2, &day) && take_field(&at, "-", 1, 2, &month) &&
        take_field(&at, "..", 1, 2, &last_day) && take_field(&at, "-", 1, 2, &last_month) &&
        day > 12 && day <= 31 && month <= 12 && last_month <= 12) {
        text_printf(&fixed, "%02d-%02d..%02d-%02d", month, day, last_month, last_day);
        return error_set(why, "The month comes first. Write '%s'.",
                         with_tokens(source, first, at, fixed.data).text);
    }
    text_printf(&fixed, "20%02d", first->value);
    return !has_short_year(source) ||
           error_set(why,
                     "A date begins with its year, in four digits, or with its month. For the year "
                     "%s, write '%s'.",
                     fixed.data, with_tokens(source, first, first + 1, fixed.data).text);
}

/*
 * If a time has a second reading, changes it to that. In "6:30, 8:30pm" the first time may be in
 * the evening too, and so may "nightly at 10:30". "Fri midnight" may be Friday's start or its end.
 * In "30min before sunrise and sunset" the offset may be for both.
 */
static bool find_other_reading(TypedPart *part, bool says_evening) {
    bool has_half_day = false, is_different = false;

    for (size_t i = 0; i < part->n_times; i++)
        has_half_day |= part->times[i].style == STYLE_HALF_DAY;
    for (TypedTime *time = part->times; time < part->times + part->n_times; time++) {
        bool lacks_pm = has_half_day && time->style <= STYLE_DOTTED && !time->has_leading_zero &&
                        time->hour >= 1;

        if (time->hour < 12 && (lacks_pm || (says_evening && time->hour >= 5)))
            time->hour += 12;
        else if (time->style == STYLE_MIDNIGHT && part_names_days(part))
            *time = (TypedTime){STYLE_COLON, 23, 59, 59};
        else if (time > part->times && time[-1].offset_leads && time->event && !time->offset_ms)
            time->offset_ms = time[-1].offset_ms;
        else
            continue;
        is_different = true;
    }
    return is_different;
}

/* So that the spelling that an error offers is not in doubt itself. */
static TypedSchedule made_certain(TypedSchedule schedule) {
    for (TypedPart *part = schedule.parts; part < schedule.parts + schedule.n_parts; part++)
        for (TypedTime *time = part->times; time < part->times + part->n_times; time++)
            time->style = time->event == SUN_NONE ? STYLE_HALF_DAY : time->style;
    return schedule;
}

/* For a text that is in words. What the printer makes of it has to be valid. */
static bool check_words(const Source *source, ErrorMessage *why) {
    TypedSchedule one = made_certain(source->words.schedule), other = source->words.schedule;
    CalendarExpr exprs[EXPRS_MAX];
    bool is_different = false;
    uint8_t count = 0;

    for (size_t i = 0; i < one.n_parts; i++) {
        if (!part_read(typed_part_text(&one.parts[i], SPELLING_STANDARD).text,
                       (ExprList){exprs, &count, one.closes}, why))
            return false;
        is_different |= find_other_reading(&other.parts[i], source->words.says_evening);
    }
    other = made_certain(other);
    return !is_different ||
           refuse_two_readings(typed_schedule_text(&one, SPELLING_TYPED).text,
                               typed_schedule_text(&other, SPELLING_TYPED).text, why);
}

/* What to write instead of the text from this token on. */
static const char *advice_for(const Token *unread, bool closes) {
    static const char *const wishes[][2] = {
        {"if|unless|when|whenever",
         "To run a job only when something is true, give it a 'condition'."},
        {"twice|thrice|times", "Name each time, as in '06:00, 18:00'."},
        {"other|fortnight|fortnightly|biweekly",
         "For every second week, give the first date, as in '2027-04-06 07:00 every 14 days'."},
        {"dark|darkness|twilight|daylight",
         "The events of the sun are dawn, sunrise, sunset and dusk."},
        {"month|monthly", "The last day of each month is as in '*-*~1 07:00', and its first Monday "
                          "as in 'Mon *-*-1..7 07:00'."},
    };

    if (closes)
        return "Closings that work are '18:30', 'sunrise' and '+20min'.";
    if (duration_has_unit(unread->text))
        return "An interval goes in 'every'.";
    if (is_before(unread, "-|..|to|until|till|for") ||
        take_field(&(const Token *){unread + 1}, "-", 1, 2, &(int){0}))
        return "For a window, give its opening as 'at', and its closing or its length as 'until'.";
    for (const Token *at = unread; at->kind != TOKEN_END; at++)
        for (size_t i = 0; i < ARRAY_SIZE(wishes); i++)
            if (is_before(at, wishes[i][0]))
                return wishes[i][1];
    return "Schedules that work are '05:00', 'Mon..Fri 07:30', '*:0/15', 'daily', 'sunset-30min' "
           "and '30 6 * * 1-5'.";
}

static bool looks_like_zone(const Token *at) {
    return at->kind == TOKEN_WORD && at->length >= 3 &&
           (is_before(at + 1, "/") ||
            (at[1].kind == TOKEN_END && at->length <= 4 && isupper((unsigned char)at->text[2])));
}

/* Whether the strict reader's error is the better one. */
static bool is_meant_as_standard(const Source *source) {
    const char *text = source->tokens.text, *rest = source->words.unread->text;

    return strpbrk(text, "*~") || (*text == '@' && text[1] != ' ') || (strstr(rest, "..") > rest) ||
           (strchr(rest, ':') && rest[strspn(rest, "0123456789: ,")] == '\0') ||
           (*rest == '+' && rest == text);
}

/* Says why neither reader takes the text. */
static bool explain(const Source *source, ErrorMessage *why) {
    const Token *unread = source->words.unread, *at = unread;
    int number = 0;

    if (!unread || is_meant_as_standard(source))
        return error_set(why, "%s", (unread ? source->not_standard : source->words.why).text);
    if (grammar_word_like(unread))
        return error_set(why, "'%.*s' is not understood. Did you mean %s?", unread->length,
                         unread->text, grammar_word_like(unread));
    if (looks_like_zone(unread))
        return error_set(why, "'%s' " ZONE_REFUSAL ".", unread->text);
    if (take_number(&at, 1, 2, &number) && at->kind == TOKEN_END && number > 0 && number < 24) {
        TEXT(morning, 8);
        TEXT(evening, 8);

        text_printf(&morning, "%02d:00", number);
        text_printf(&evening, "%02d:00", number + 12);
        return number < 12
                   ? refuse_two_readings(with_tokens(source, unread, at, morning.data).text,
                                         with_tokens(source, unread, at, evening.data).text, why)
                   : error_set(why, "A number alone is no time. Write '%s'.",
                               with_tokens(source, unread, at, morning.data).text);
    }
    if (take_field(&at, "/", 1, 2, &number))
        return error_set(why,
                         "'%.*s' is a date with slashes, which countries read in different orders. "
                         "Write it as in '2027-06-21' or '21 June'.",
                         (int)strcspn(unread->text, " "), unread->text);
    return error_set(why, "'%s' is not understood. %s", unread->text,
                     advice_for(unread, source->words.schedule.closes));
}

/* A text that is valid stays as it is. Then a timer that has it already is not changed. */
static bool add_parts(TypedSchedule *schedule, const Source *source, const char *standard,
                      ErrorMessage *why) {
    const TypedSchedule *words = &source->words.schedule;
    size_t count = standard ? 1 : words->n_parts;
    TypedPart *part = &schedule->parts[schedule->n_parts];

    if (schedule->n_parts + count > EXPRS_MAX)
        return error_set(why, TOO_MANY_TIMES);
    schedule->n_parts += count;
    if (!standard || (source->is_in_words && words->n_parts == 1))
        memcpy(part, words->parts, count * sizeof(*part));
    Text as_typed = text_on(part->as_typed, sizeof(part->as_typed));
    text_add(&as_typed, standard ? standard : "");
    return true;
}

static bool add_source(TypedSchedule *schedule, const char *text, ErrorMessage *why) {
    Source source;

    if (!read_source(&source, text, schedule->closes, why))
        return false;

    if (source.tokens.all->kind == TOKEN_END)
        return error_set(why, "A part of it is empty. Write two times as in '06:30;19:45'.");
    if (!check_days_first(&source, why))
        return false;
    if (source.is_standard && !has_short_year(&source)) {
        bool is_plain =
            strlen(text) <= SCHEDULE_BYTES_MAX &&
            part_read(text, (ExprList){source.exprs, &(uint8_t){0}, schedule->closes}, why);

        return check_standard(&source, why) &&
               add_parts(schedule, &source, is_plain ? text : source.tokens.text, why);
    }
    if (source.is_in_words)
        return check_words(&source, why) && add_parts(schedule, &source, NULL, why);
    return check_month_first(&source, why) && explain(&source, why);
}

/* In 'Mon..Fri 06:30;18:30' the weekdays belong to the first part only. */
static bool check_days_of_parts(const TypedPart *before, const TypedPart *part, ErrorMessage *why) {
    ScheduleText first = typed_part_text(before, SPELLING_TYPED),
                 second = typed_part_text(part, SPELLING_TYPED);
    const char *times = second.text + strspn(second.text, " ");

    return !part_names_days(before) || part_names_days(part) || part->n_times == 0 ||
           part->step_days ||
           error_set(why,
                     "The days belong to the first part alone. For the same days, write '%s, %s'. "
                     "For every day, write '%s;Mon..Sun %s'.",
                     first.text, times, first.text, times);
}

bool typed_schedule_add(TypedSchedule *schedule, const char *value, ErrorMessage *why) {
    TEXT(copy, TYPED_BYTES);

    text_add(&copy, value);
    if (copy.overflow)
        return error_set(why, "It is longer than %d bytes.", TYPED_BYTES - 1);
    for (char *rest = copy.data, *text; (text = strsep(&rest, ";"));) {
        const TypedPart *part = &schedule->parts[schedule->n_parts];

        if (!add_source(schedule, text, why) ||
            (text > copy.data && !schedule->closes && !check_days_of_parts(part - 1, part, why)))
            return false;
    }
    return true;
}

void typed_schedule_add_stored(TypedSchedule *schedule, const char *value) {
    TEXT(copy, TYPED_BYTES);
    ErrorMessage why;
    Source source;

    text_add(&copy, value);
    for (char *rest = copy.data, *text; (text = strsep(&rest, ";"));)
        if (read_source(&source, text, schedule->closes, &why))
            add_parts(schedule, &source, text, &why);
}
