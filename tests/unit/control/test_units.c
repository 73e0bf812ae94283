#include <criterion/criterion.h>

#include "controlplane/config/spelling.h"
#include "controlplane/config/units.h"
#include "dataplane/base/clock.h"

typedef int parser(const char *text, uint64_t *result, struct error *error);

Test(units, every_usual_spelling_is_read)
{
    static const struct {
        parser *parse;
        const char *text;
        uint64_t value;
    } cases[] = {
        {units_parse_size, "1GiB", GIB},
        {units_parse_size, "1GB", GIB},
        {units_parse_size, " 1 GiB ", GIB},
        {units_parse_size, "1g", GIB},
        {units_parse_size, "1Gi", GIB},
        {units_parse_size, "1.5 mb", 3 * MIB / 2},
        {units_parse_size, "4096", 4096},
        {units_parse_size, "0", 0},
        {units_parse_size, "2T", 2048 * GIB},
        {units_parse_count, "65_536", 65536},
        {units_parse_count, "1e6", 1000000},
        {units_parse_count, "2.5k", 2500},
        {units_parse_count, "010", 10},
        {units_parse_count, "+80.0", 80},
        {units_parse_count, "18446744073709551615", UINT64_MAX},
        {units_parse_duration, "250ms", 250 * MILLISECOND},
        {units_parse_duration, "0.1", 100 * MILLISECOND},
        {units_parse_duration, "5 Min", 300 * SECOND},
        {units_parse_duration, "1h 30m", 5400 * SECOND},
        {units_parse_duration, "7d", 604800 * SECOND},
    };
    for (unsigned i = 0; i < COUNT_OF(cases); i++) {
        struct error error;
        uint64_t value;
        cr_assert_eq(cases[i].parse(cases[i].text, &value, &error), 0, "%s", error.message);
        cr_assert_eq(value, cases[i].value, "%s", cases[i].text);
    }
}

Test(units, what_is_malformed_or_ambiguous_is_refused_and_quoted)
{
    static const struct {
        parser *parse;
        const char *text;
    } cases[] = {
        {units_parse_size, ""},          {units_parse_size, "MiB"},
        {units_parse_size, "-1MiB"},     {units_parse_size, "1,5GiB"},
        {units_parse_size, "1G 512M"},   {units_parse_size, "1.2.3"},
        {units_parse_size, "0x10"},      {units_parse_size, "99999999T"},
        {units_parse_size, "10s"},       {units_parse_count, "1.5"},
        {units_parse_count, "1,000"},    {units_parse_count, "1 000"},
        {units_parse_count, "1e99999"},  {units_parse_count, "18446744073709551616"},
        {units_parse_count, "nan"},      {units_parse_duration, "1h30"},
        {units_parse_duration, "0.1us"}, {units_parse_duration, "5 months"},
    };
    for (unsigned i = 0; i < COUNT_OF(cases); i++) {
        struct error error;
        uint64_t value;
        cr_assert_lt(cases[i].parse(cases[i].text, &value, &error), 0, "%s", cases[i].text);
        cr_assert_not_null(strstr(error.message, cases[i].text), "%s", error.message);
    }
}

Test(units, reals_are_finite_and_have_a_point)
{
    struct error error;
    double real;
    cr_assert(units_parse_real("-2.5e-1", &real, &error) == 0 && real == -0.25);
    cr_assert(units_parse_real(".5", &real, &error) == 0 && real == 0.5);
    cr_assert_lt(units_parse_real("0,5", &real, &error), 0);
    cr_assert_lt(units_parse_real("1e999", &real, &error), 0);
    cr_assert_lt(units_parse_real("inf", &real, &error), 0);
}

Test(units, formats_round_for_people)
{
    char text[UNITS_TEXT_SIZE];
    cr_assert_str_eq(units_format_size(0, text), "0 B");
    cr_assert_str_eq(units_format_size(1536, text), "1.5 KiB");
    cr_assert_str_eq(units_format_size(MIB - 1, text), "1 MiB");
    cr_assert_str_eq(units_format_size(UINT64_MAX, text), "16 EiB");
    cr_assert_str_eq(units_format_duration(0, text), "0 s");
    cr_assert_str_eq(units_format_duration(250 * MILLISECOND, text), "250 ms");
    cr_assert_str_eq(units_format_duration(7505 * SECOND, text), "2h 5m");
    cr_assert_str_eq(units_format_duration(86400 * SECOND, text), "1d");
}

static const char *nearest(const char *word)
{
    static const char *const candidates[] = {"slot", "size", "slice", "origins"};
    struct spelling spelling = {.written = word};
    for (unsigned i = 0; i < COUNT_OF(candidates); i++)
        spelling_consider(&spelling, candidates[i]);
    return spelling.best;
}

Test(spelling, suggests_only_what_is_near)
{
    cr_assert_str_eq(nearest("szie"), "size");
    cr_assert_str_eq(nearest("SLOTS"), "slot");
    cr_assert_str_eq(nearest("origin"), "origins");
    cr_assert_null(nearest("parents"));
    cr_assert_null(nearest(""));
}
