/* berth-sim: runs the daemon's own policies in virtual time. This file picks the subcommand. */
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "tools/sim/sim.h"

static const struct command {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *summary;
} commands[] = {
    {"cache", sim_cache_main, "What one cache would save on a trace or on access logs"},
    {"alloc", sim_alloc_main, "How the allocator divides a cache among tenants, and at what cost"},
    {"retention", sim_retention_main, "How long unused objects are worth keeping, by the prices"},
    {"lifetime", sim_lifetime_main, "What learned freshness lifetimes cost, beside fixed ones"},
    {"routing", sim_routing_main, "How soon caches learn which of their parents lead to an origin"},
};

static void print_usage(FILE *stream)
{
    fputs("Usage: berth-sim COMMAND [OPTION]...\n\n"
          "Runs Berth's own policies in virtual time.\n\n",
          stream);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(stream, "  %-12s%s\n", commands[i].name, commands[i].summary);
    fputs("\n  -h, --help  Show this help; after a command, show its options\n"
          "  --version   Show the version\n\n"
          "Exit status: 0 success, 1 failure, 2 wrong usage.\n",
          stream);
}

static bool is(const char *argument, const char *word)
{
    return argument && strcmp(argument, word) == 0;
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        print_usage(stderr);
        return SIM_USAGE;
    }
    if (is(argv[1], "--help") || is(argv[1], "-h") || is(argv[1], "help")) {
        print_usage(stdout);
        return SIM_SUCCESS;
    }
    if (is(argv[1], "--version") || is(argv[2], "--version")) {
        puts("berth-sim " BERTH_VERSION);
        return SIM_SUCCESS;
    }
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (is(argv[1], commands[i].name))
            return commands[i].run(argc - 1, argv + 1);
    fprintf(stderr, "berth-sim: unknown %s '%s'\nTry 'berth-sim --help'.\n",
            argv[1][0] == '-' ? "option" : "command", argv[1]);
    return SIM_USAGE;
}
