/*
 * Keeps the clients of the TCP listener within bounds that libevent's server lacks: how many there
 * are, how long each may take in all, and how much of the control core's time they get.
 */
#pragma once

#include <event2/http.h>
#include <event2/listener.h>

#include "controlplane/admin/counters.h"

struct gate_params {
    struct evhttp *http;
    struct evconnlistener *listener; /* bound to `http` */
    struct admin_counters *counters;
    /* Whether a request is served at once, and not in its turn. */
    bool (*is_urgent)(struct evhttp_request *request, void *context);
    void (*serve)(struct evhttp_request *request, void *context);
    void *context;
};

struct gate;

/* Takes over the server's callbacks and limits. */
struct gate *gate_create(const struct gate_params *params);

/* After evhttp_free. */
void gate_destroy(struct gate *gate);
