/* berthctl: the command line. */
#include <errno.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "app/berthctl/commands.h"
#include "app/usage.h"
#include "controlplane/config/socket_path.h"

static const char help[] =
    "Usage: berthctl [-s SOCKET] COMMAND [--json]\n"
    "Shows and steers a running Berth daemon.\n"
    "\n"
    "  status                           tenants' traffic, and the counters\n"
    "  alloc                            how the cache is divided, and what that has cost\n"
    "  alloc history [--limit N]        the allocator's latest steps\n"
    "  alloc why [--limit N]            the latest moves: reason, forecast and outcome\n"
    "  alloc curves                     what each tenant would miss with more or fewer slots\n"
    "  alloc pin TENANT SLOTS           hold a tenant at so many slots\n"
    "  alloc unpin TENANT               hand a tenant back to the policy\n"
    "  purge URL                        remove every variant and slice of one URL\n"
    "  purge --prefix URL               remove every URL that starts so\n"
    "  purge --tenant NAME [--tag TAG]  remove all of a tenant's objects, or those with a tag\n"
    "\n"
    "  -s, --socket SOCKET  the daemon's admin socket (default: where your own daemon would\n"
    "                       put it, or else " SOCKET_PATH_OF_ROOT ")\n"
    "      --json           print JSON in place of tables\n"
    "  -h, --help           print this and exit\n"
    "      --version        print the version and exit\n"
    "\n"
    "Exit status: 0 success, 1 failure, 2 wrong usage.\n";

static const char **value_of(struct command_line *line, int option)
{
    switch (option) {
    case 's':
        return &line->socket;
    case 'l':
        return &line->limit;
    case 'p':
        return &line->prefix;
    case 'n':
        return &line->tenant;
    case 't':
        return &line->tag;
    default:
        return NULL;
    }
}

/* Options may stand anywhere. Returns KEEP_GOING, or the exit status. */
static int parse_options(int argc, char **argv, struct command_line *line)
{
    static const struct option known[] = {{"socket", required_argument, NULL, 's'},
                                          {"limit", required_argument, NULL, 'l'},
                                          {"prefix", required_argument, NULL, 'p'},
                                          {"tenant", required_argument, NULL, 'n'},
                                          {"tag", required_argument, NULL, 't'},
                                          {"json", no_argument, NULL, 'j'},
                                          {"help", no_argument, NULL, 'h'},
                                          {"version", no_argument, NULL, 'V'},
                                          {0}};
    int index = 0; /* stays at --socket for -s */
    for (int option; (option = getopt_long(argc, argv, ":s:h", known, &index)) != -1; index = 0) {
        const char **value = value_of(line, option);
        if (value && *value)
            return usage_error("--%s is given twice, but takes one value", known[index].name);
        if (value)
            *value = optarg;
        else if (option == 'j')
            line->json = true;
        else if (option == 'h' || option == 'V')
            return fputs(option == 'h' ? help : "berthctl " BERTH_VERSION "\n", stdout) < 0;
        else
            return usage_option_error(option, argv);
    }
    line->words = argv + optind;
    line->word_count = argc - optind;
    return KEEP_GOING;
}

int main(int argc, char **argv)
{
    setlocale(LC_CTYPE, "");
    struct command_line line = {0};
    int status = parse_options(argc, argv, &line);
    char own_socket[SOCKET_PATH_SIZE];
    if (!line.socket)
        line.socket =
            access(socket_path_default(own_socket), F_OK) == 0 ? own_socket : SOCKET_PATH_OF_ROOT;
    if (status == KEEP_GOING)
        status = commands_run(&line);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        log_error("cannot write the output: %s", strerror(errno));
        return EXIT_FAILURE;
    }
    return status;
}
