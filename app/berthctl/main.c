/* berthctl: the command line. */
#include <errno.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>

#include "app/berthctl/commands.h"
#include "controlplane/config/socket_path.h"

static const char introduction[] = "Usage: berthctl [-s SOCKET | --node NODES] COMMAND [--json]\n"
                                   "Shows and steers running Berth daemons.\n"
                                   "\n";

static const char options[] =
    "\n"
    "  -s, --socket SOCKET    the daemon's admin socket (default: where your own daemon would\n"
    "                         put it, or else " SOCKET_PATH_OF_ROOT ")\n"
    "      --node NODES       ask these daemons at their admin.listen: HOST[:PORT], with commas\n"
    "                         between them or with the option repeated\n"
    "      --nodes FILE       ask those in a file, one on each line\n"
    "      --token-file FILE  the nodes' admin token, for changes and for URLs\n"
    "      --timeout TIME     how long to wait for an answer, or for the end of a drain\n"
    "      --json             print JSON in place of tables\n"
    "  -h, --help             print this and exit\n"
    "      --version          print the version and exit\n"
    "\n"
    "Exit status: 0 success, 1 failure on any node, 2 wrong usage.\n";

static int run(const struct command_line *line)
{
    if (line->values[OPTION_HELP]) {
        fputs(introduction, stdout);
        commands_print_help();
        fputs(options, stdout);
    } else if (line->values[OPTION_VERSION]) {
        puts("berthctl " BERTH_VERSION);
    } else {
        return commands_run(line);
    }
    return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    setlocale(LC_CTYPE, "");
    struct command_line line = {0};
    int status = line_parse(&line, argc, argv);
    if (status == KEEP_GOING)
        status = run(&line);
    nodes_release(&line.nodes);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        log_error("cannot write the output: %s", strerror(errno));
        return EXIT_FAILURE;
    }
    return status;
}
