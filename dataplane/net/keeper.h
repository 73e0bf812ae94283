/*
 * The keeper runs on worker 0 and does what only one worker may: it writes the neighbour table,
 * solicits and ages neighbours, and announces our addresses when a link comes up. The other workers
 * tell it what they have heard or need.
 */
#pragma once

#include "dataplane/net/interface.h"

#define KEEPER_WORKER 0

enum news_kind {
    NEWS_WANTED, /* a packet waits for this neighbour */
    NEWS_HEARD,  /* the neighbour is at `mac`, it says */
    NEWS_QUERY,  /* a router asked which multicast groups we are in */
};

struct news {
    enum news_kind kind;
    uint32_t interface;
    struct address address;
    uint8_t mac[MAC_SIZE]; /* all zero if the message gave none */
    bool may_add;          /* it is talking to us, so we will need it */
    bool is_answer;        /* to our own solicitation, so it hears us */
    bool overrides;        /* it may replace another address that we know */
    bool is_old_query;     /* MLDv1 */
    uint32_t max_delay;    /* of the answer to a query */
};

struct keeper;

size_t keeper_memory_needed(void);

/* NULL without memory. */
struct keeper *keeper_create(struct net *net, int socket);

/* Once the worker has its wheel. */
void keeper_start(struct keeper *keeper);
void keeper_destroy(struct keeper *keeper);

/* On the keeper's worker; others use handoff_news. */
void keeper_hear(struct keeper *keeper, const struct news *news);
