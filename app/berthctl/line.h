/* berthctl's command line, sorted into options and words, and what every command does with it. */
#pragma once

#include "app/berthctl/nodes.h"
#include "app/usage.h"
#include "controlplane/config/token.h"

enum line_option {
    /* These are passed on to the API, under the same names. */
    OPTION_PREFIX,
    OPTION_TENANT,
    OPTION_TAG,
    OPTION_LIMIT,
    OPTION_THRESHOLD,

    OPTION_INTERVAL,
    OPTION_COUNT,
    OPTION_WAIT,
    OPTION_GRACE,
    OPTION_CANCEL,

    /* Every command takes the rest. */
    OPTION_SOCKET,
    OPTION_NODE,
    OPTION_NODES,
    OPTION_TOKEN_FILE,
    OPTION_TIMEOUT,
    OPTION_JSON,
    OPTION_HELP,
    OPTION_VERSION,
    OPTION_END,
};

#define TAKES(name) (1U << OPTION_##name)

/* Starts zeroed. */
struct command_line {
    const char *values[OPTION_END]; /* NULL if not given; empty for an option without a value */
    char *const *words;             /* the command and its operands */
    unsigned word_count;

    struct nodes nodes; /* at least one */
    bool has_node_list; /* they are from --node or --nodes */
    char token[TOKEN_SIZE];
    uint64_t timeout; /* 0 for the default */
};

/* These four return KEEP_GOING, or else complain and return an exit status. */
int line_parse(struct command_line *line, int argc, char **argv);

/* Adds the options that the API knows to `arguments`. */
int line_add_arguments(const struct command_line *line, json_t *arguments);

/* Both leave the value as it is if the option was not given. A duration is above zero. */
int line_count(const struct command_line *line, enum line_option option, uint64_t *count);
int line_duration(const struct command_line *line, enum line_option option, uint64_t *duration);

/* With the line's token and timeout. */
struct request line_request(const struct command_line *line, const char *path, bool is_post);

/* Calls the first node. Returns KEEP_GOING and an answer that the caller owns, or complains. */
int line_call(const struct command_line *line, const struct request *request, json_t **answer);

/* Prints it as JSON if the line asks for that, and else by `view`. */
void line_print(const struct command_line *line, const json_t *answer,
                void (*view)(const json_t *answer));
