#include <criterion/criterion.h>
#include <getopt.h>

#include "tools/workload/arguments.h"

static struct error error;

Test(arguments, a_wrong_value_names_its_option)
{
    uint64_t value;
    double real;
    cr_assert_eq(argument_count("--slots", "1e3", 1, 1000, &value, &error), 0);
    cr_assert_eq(value, 1000);
    cr_assert_eq(argument_count("--slots", "1001", 1, 1000, &value, &error), -EINVAL);
    cr_assert_str_eq(error.message, "--slots must be from 1 to 1000, not 1001");
    cr_assert_eq(argument_real("--rate", "-0.5", 0, 1, &real, &error), -EINVAL);
    cr_assert_str_eq(error.message, "--rate must be from 0 to 1, not -0.5");
    cr_assert_eq(argument_size("--size", "big", &value, &error), -EINVAL);
    cr_assert(strstr(error.message, "--size: ") && strstr(error.message, "big"));
    cr_assert_eq(argument_duration("--warmup", "soon", &value, &error), -EINVAL);
    cr_assert(strstr(error.message, "--warmup: ") && strstr(error.message, "soon"));
}

static const char *refusal_of(char *word)
{
    static const struct option known[] = {
        {"json", no_argument, NULL, 'j'}, {"seed", required_argument, NULL, 's'}, {0}};
    char *argv[] = {"program", word, NULL};
    optind = 0;
    argument_refuse(getopt_long(2, argv, ":h", known, NULL), argv, &error);
    return error.message;
}

Test(arguments, a_refused_option_is_explained)
{
    cr_assert_str_eq(refusal_of("--frob"), "unknown option '--frob'");
    cr_assert_str_eq(refusal_of("-xy"), "unknown option '-x'");
    cr_assert_str_eq(refusal_of("--seed"), "--seed needs a value");
    cr_assert_str_eq(refusal_of("--json=1"), "--json takes no value");
}
