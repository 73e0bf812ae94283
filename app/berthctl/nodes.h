/* The list of daemons that a command is for. */
#pragma once

#include "app/berthctl/client.h"

/* Starts zeroed. A node that is named twice is there once. */
struct nodes {
    struct node *items;
    unsigned count;
};

int nodes_add_socket(struct nodes *nodes, const char *path, struct error *error);

/* Nodes between commas or blanks: HOST, HOST:PORT, http://HOST:PORT/, or a socket's path. */
int nodes_add_list(struct nodes *nodes, const char *list, struct error *error);

/* Such a list on each line, with comments after #. */
int nodes_add_file(struct nodes *nodes, const char *path, struct error *error);

void nodes_release(struct nodes *nodes);
