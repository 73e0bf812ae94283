/*
 * The generator's connections, and the schedule on which they send. It knows streams but no
 * transport, and takes its time from a wheel, so tests drive it in virtual time. One thread uses
 * it.
 */
#pragma once

#include "dataplane/stream/stream.h"
#include "tools/replay/source.h"
#include "tools/replay/statistics.h"

enum client_pass {
    CLIENT_LOAD, /* the workload, at a pace */
    CLIENT_WARM, /* every object once, in a closed loop */
    CLIENT_HOLD, /* once: each idle connection makes one request, and is then kept open */
};

struct client_params {
    const struct replay_settings *settings;
    struct source *source;
    const struct wheel *wheel;
    /* Returns NULL if no connection can be opened now. */
    struct stream *(*connect)(void *context, const struct endpoint *server);
    void *context;
};

struct client_state {
    bool running;     /* a pass is sending, or waiting for its last responses */
    bool unreachable; /* the server refused or ignored us, and has never answered */
    uint64_t in_flight;
    uint64_t idle_held;
    uint64_t idle_lost;
    struct error first_failure; /* an empty message if there has been none */
    struct statistics statistics;
};

struct client;

/* The most connections that a client with these settings has open. */
uint64_t client_most_connections(const struct replay_settings *settings);

/* NULL without memory. What `params` points to must outlive it. */
struct client *client_create(const struct client_params *params);

/* Resets its connections, so their transport must still be open. */
void client_destroy(struct client *client);

/* Starts a pass with fresh statistics. Only CLIENT_LOAD reads `pace`. None may be running. */
void client_begin(struct client *client, enum client_pass pass, const struct pace *pace);

/* Changes the pace of a running CLIENT_LOAD from now on; its bounds still count from its start. */
void client_set_pace(struct client *client, const struct pace *pace);

/* Sends no more. The pass ends when the requests in flight have. */
void client_stop(struct client *client);

/* Starts the statistics again from now. */
void client_clear(struct client *client);

/* Sends what is due and expires what is late. Returns when it must be called again at the latest.
 */
uint64_t client_advance(struct client *client);

const struct client_state *client_state(const struct client *client);
