/* berthctl's commands: from the words of a command line to a call of the admin API. */
#pragma once

#include <stdbool.h>

/* A command line, sorted. Options that were not given are NULL. */
struct command_line {
    const char *socket;
    bool json;
    const char *limit;
    const char *prefix;
    const char *tenant;
    const char *tag;
    char *const *words; /* the command and its operands */
    unsigned word_count;
};

/* Runs the command, prints its answer or its error, and returns the exit status. */
int commands_run(const struct command_line *line);
