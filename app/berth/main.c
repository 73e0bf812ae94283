/* berth: the daemon's command line. */
#include <stdio.h>
#include <stdlib.h>

#include "app/berth/daemon.h"
#include "app/berth/summary.h"
#include "app/usage.h"

static const char help[] =
    "Usage: berth -c FILE [--check] [-- EAL ARGUMENTS]\n"
    "Runs the Berth edge cache in the foreground, until SIGTERM or SIGINT.\n"
    "\n"
    "  -c, --config FILE  the configuration, in YAML\n"
    "      --check        check the configuration, print what it amounts to and what this\n"
    "                     host lacks for it, and exit\n"
    "  -h, --help         print this and exit\n"
    "      --version      print the version and exit\n"
    "\n"
    "Berth derives DPDK's EAL arguments. Those after -- add to them or replace them.\n"
    "Exit status: 0 success, 1 failure, 2 wrong usage or configuration.\n";

struct options {
    const char *config_path;
    bool check;
    char **eal_arguments;
    unsigned eal_argument_count;
};

/* Returns KEEP_GOING, or the exit status. */
static int parse_options(int argc, char **argv, struct options *options)
{
    static const struct option known[] = {{"config", required_argument, NULL, 'c'},
                                          {"check", no_argument, NULL, 'k'},
                                          {"help", no_argument, NULL, 'h'},
                                          {"version", no_argument, NULL, 'V'},
                                          {0}};
    for (int option; (option = getopt_long(argc, argv, "+:c:h", known, NULL)) != -1;) {
        switch (option) {
        case 'c':
            if (options->config_path)
                return usage_error("-c is given twice, but there is one configuration file");
            options->config_path = optarg;
            break;
        case 'k':
            options->check = true;
            break;
        case 'h':
            fputs(help, stdout);
            return EXIT_SUCCESS;
        case 'V':
            puts("berth " BERTH_VERSION);
            return EXIT_SUCCESS;
        default:
            return usage_option_error(option, argv);
        }
    }
    if (optind < argc && strcmp(argv[optind - 1], "--") != 0)
        return usage_error("unexpected \"%s\": the configuration follows -c, and EAL arguments "
                           "follow --",
                           argv[optind]);
    if (!options->config_path)
        return usage_error("no configuration: name one with -c FILE");
    options->eal_arguments = argv + optind;
    options->eal_argument_count = argc - optind;
    return KEEP_GOING;
}

int main(int argc, char **argv)
{
    struct options options = {0};
    int status = parse_options(argc, argv, &options);
    if (status != KEEP_GOING)
        return status;

    struct error error;
    struct config *config = config_load(options.config_path, &error);
    if (!config) {
        log_error("%s", error.message);
        return EXIT_USAGE;
    }
    int result = options.check ? summary_print(options.config_path, config, &error)
                               : daemon_run(config, options.eal_arguments,
                                            options.eal_argument_count, &error);
    if (result < 0)
        log_error("%s", error.message);
    config_free(config);
    return result < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
