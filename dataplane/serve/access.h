/* Records a finished request for the access log. Call these only if the settings have a log. */
#pragma once

#include "dataplane/serve/access_ring.h"
#include "dataplane/serve/reply.h"
#include "dataplane/stream/stream.h"

struct access {
    const struct client *client;
    struct address address;
    const struct http_head *head; /* NULL if it could not be read */
    const char *tenant;           /* NULL if there is none */
    bool is_secure;
    enum access_outcome outcome;
    struct answer answer;
    uint64_t began;
};

void access_note(struct server *server, const struct access *access);

/* For a request that was refused as it arrived. This one looks at the settings itself. */
void access_note_refusal(struct server *server, const struct client *client,
                         const struct stream *stream, const struct http_head *head,
                         struct answer answer);
