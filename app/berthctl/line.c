#include "app/berthctl/line.h"

#include <stdlib.h>
#include <unistd.h>

#include "controlplane/config/socket_path.h"
#include "controlplane/config/units.h"
#include "dataplane/base/clock.h"

#define LONGEST_DURATION (SECOND * 3600 * 24 * 365)

/* getopt_long returns an option's place plus this, which is beyond any letter. */
#define FIRST_CODE 256
#define KNOWN(option, name, argument)                                                              \
    [OPTION_##option] = {name, argument, NULL, FIRST_CODE + OPTION_##option}

static const struct option known[OPTION_END + 1] = {
    KNOWN(PREFIX, "prefix", required_argument),
    KNOWN(TENANT, "tenant", required_argument),
    KNOWN(TAG, "tag", required_argument),
    KNOWN(LIMIT, "limit", required_argument),
    KNOWN(THRESHOLD, "threshold", required_argument),
    KNOWN(INTERVAL, "interval", required_argument),
    KNOWN(COUNT, "count", required_argument),
    KNOWN(WAIT, "wait", no_argument),
    KNOWN(GRACE, "grace", required_argument),
    KNOWN(CANCEL, "cancel", no_argument),
    KNOWN(SOCKET, "socket", required_argument),
    KNOWN(NODE, "node", required_argument),
    KNOWN(NODES, "nodes", required_argument),
    KNOWN(TOKEN_FILE, "token-file", required_argument),
    KNOWN(TIMEOUT, "timeout", required_argument),
    KNOWN(JSON, "json", no_argument),
    KNOWN(HELP, "help", no_argument),
    KNOWN(VERSION, "version", no_argument),
};

static int take(struct command_line *line, enum line_option option, const char *value)
{
    struct error error;
    if (option == OPTION_NODE || option == OPTION_NODES) {
        line->has_node_list = true;
        if ((option == OPTION_NODE ? nodes_add_list : nodes_add_file)(&line->nodes, value ?: "",
                                                                      &error) < 0)
            return usage_error("%s", error.message);
    } else if (value && line->values[option]) {
        return usage_error("--%s is given twice, but takes one value", known[option].name);
    }
    line->values[option] = value ?: "";
    return KEEP_GOING;
}

static int find_daemon(struct command_line *line)
{
    const char *socket = line->values[OPTION_SOCKET], *token_file = line->values[OPTION_TOKEN_FILE];
    struct error error;
    if (line->has_node_list && socket)
        return usage_error("give -s or a list of nodes, not both; a node may be a socket's path");
    if (token_file && !line->has_node_list)
        return usage_error("--token-file is for --node and --nodes; the socket needs no token");
    if (token_file && token_read(token_file, line->token, &error) < 0)
        return usage_error("%s", error.message);
    if (line->has_node_list)
        return KEEP_GOING;
    char own[SOCKET_PATH_SIZE];
    if (!socket)
        socket = access(socket_path_default(own), F_OK) == 0 ? own : SOCKET_PATH_OF_ROOT;
    if (nodes_add_socket(&line->nodes, socket, &error) < 0)
        return usage_error("%s", error.message);
    return KEEP_GOING;
}

/* Options may stand anywhere. */
int line_parse(struct command_line *line, int argc, char **argv)
{
    for (int code; (code = getopt_long(argc, argv, ":s:h", known, NULL)) != -1;) {
        int option = code == 's' ? OPTION_SOCKET : code == 'h' ? OPTION_HELP : code - FIRST_CODE;
        int status = option < 0 ? usage_option_error(code, argv) : take(line, option, optarg);
        if (status != KEEP_GOING || option == OPTION_HELP || option == OPTION_VERSION)
            return status;
    }
    line->words = argv + optind;
    line->word_count = argc - optind;
    int status = line_duration(line, OPTION_TIMEOUT, &line->timeout);
    return status == KEEP_GOING ? find_daemon(line) : status;
}

int line_count(const struct command_line *line, enum line_option option, uint64_t *count)
{
    struct error error;
    if (line->values[option] && units_parse_count(line->values[option], count, &error) < 0)
        return usage_error("--%s: %s", known[option].name, error.message);
    return KEEP_GOING;
}

int line_duration(const struct command_line *line, enum line_option option, uint64_t *duration)
{
    struct error error;
    if (!line->values[option])
        return KEEP_GOING;
    if (units_parse_duration(line->values[option], duration, &error) < 0)
        return usage_error("--%s: %s", known[option].name, error.message);
    if (*duration < MILLISECOND || *duration > LONGEST_DURATION)
        return usage_error("--%s: give a time from 1ms to 365d", known[option].name);
    return KEEP_GOING;
}

int line_add_arguments(const struct command_line *line, json_t *arguments)
{
    for (enum line_option option = 0; option <= OPTION_THRESHOLD; option++) {
        if (!line->values[option])
            continue;
        uint64_t count = 0;
        bool is_count = option >= OPTION_LIMIT;
        if (is_count && line_count(line, option, &count) != KEEP_GOING)
            return EXIT_USAGE;
        json_t *value =
            is_count ? json_integer((json_int_t)count) : json_string(line->values[option]);
        /* To go on without it could widen a purge. */
        if (json_object_set_new(arguments, known[option].name, value) < 0)
            return usage_error("--%s is not UTF-8 text", known[option].name);
    }
    return KEEP_GOING;
}

struct request line_request(const struct command_line *line, const char *path, bool is_post)
{
    /* A POST may be a purge or a snapshot, which walk the whole cache. */
    uint64_t seconds = line->has_node_list ? (is_post ? 60 : 10) : (is_post ? 600 : 30);
    return (struct request){.path = path,
                            .is_post = is_post,
                            .token = *line->token ? line->token : NULL,
                            .timeout = line->timeout ?: seconds * SECOND};
}

int line_call(const struct command_line *line, const struct request *request, json_t **answer)
{
    struct reply reply;
    client_call(line->nodes.items, 1, request, &reply);
    *answer = reply.answer;
    if (reply.result == 0)
        return KEEP_GOING;
    log_error("%s", reply.error.message);
    return reply.result == -EINVAL ? EXIT_USAGE : EXIT_FAILURE;
}

void line_print(const struct command_line *line, const json_t *answer,
                void (*view)(const json_t *answer))
{
    if (!line->values[OPTION_JSON]) {
        view(answer);
        return;
    }
    json_dumpf(answer, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
    putchar('\n');
}
