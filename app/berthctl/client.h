/* Calls the admin API of one daemon or of many at once, over Unix sockets or TCP. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#include "dataplane/base/error.h"

struct node {
    char name[320]; /* as the user wrote it; for a Unix socket, its path */
    char host[256]; /* empty for a Unix socket */
    char port[8];
};

struct request {
    const char *path;
    bool is_post;
    const json_t *arguments; /* an object of strings and whole numbers, or NULL */
    const char *token;       /* or NULL */
    uint64_t timeout;        /* for the whole call, with the look-up of a name */
};

struct reply {
    int result;     /* -EINVAL if the daemon found the request malformed */
    json_t *answer; /* the caller's; NULL after a failure */
    struct error error;
};

/* Fills a reply for each node. */
void client_call(const struct node *nodes, unsigned count, const struct request *request,
                 struct reply *replies);
