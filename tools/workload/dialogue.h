/*
 * Follows the HTTP/1 messages on one captured connection, and pairs responses with requests. Unlike
 * a server's parser it forgives: a capture starts anywhere and has holes, so after anything it
 * cannot follow it waits for the next segment that begins a message.
 */
#pragma once

#include "dataplane/base/list.h"
#include "tools/workload/trace.h"

/* One request and what is known of its response. Whoever takes it from the log frees it. */
struct exchange {
    struct list log_link;
    struct list dialogue_link; /* on no list once nothing more will be learned */
    struct trace_request request;
    char text[];
};

/* What the dialogues of one capture share. */
struct dialogue_log {
    struct list exchanges; /* in the order of their requests */
    size_t bytes_held;
    bool out_of_memory;
    uint64_t time; /* of the packet in hand */
    uint64_t packet_number;
    struct trace_summary *summary;
};

enum dialogue_step {
    DIALOGUE_LOST,
    DIALOGUE_HEAD,
    DIALOGUE_BODY,
    DIALOGUE_CHUNK_SIZE,
    DIALOGUE_CHUNK,
    DIALOGUE_TRAILER,
    DIALOGUE_UNTIL_CLOSE,
};

struct dialogue_side {
    enum dialogue_step step;
    bool responding;
    bool is_http;       /* it has sent a sound message since it was last lost */
    uint64_t started;   /* when the text began */
    uint64_t remaining; /* of a body or chunk */
    char *text;         /* the head or line so far */
    size_t length;
};

struct dialogue {
    struct dialogue_log *log;
    struct list unanswered;
    bool answering;     /* the first of them is getting its body */
    unsigned abandoned; /* responses still due to requests that the log has given up */
    struct dialogue_side sides[2];
};

void dialogue_init(struct dialogue *dialogue, struct dialogue_log *log);

/* The next bytes that one side sent, and then how many more the capture lacks. */
void dialogue_feed(struct dialogue *dialogue, unsigned side_index, struct span bytes,
                   uint64_t missing);

/* Leaves its exchanges as they stand, and frees the rest. */
void dialogue_finish(struct dialogue *dialogue);

/* Takes the oldest exchange if it is complete, or regardless with `force`. NULL if none. */
struct exchange *dialogue_log_take(struct dialogue_log *log, bool force);
