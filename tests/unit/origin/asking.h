/* Exchanges with scripted origins, on the rig. */
#pragma once

#include "dataplane/http/head.h"
#include "dataplane/origin/upstream.h"
#include "tests/unit/origin/rig.h"

#define GET "GET / HTTP/1.1\r\nHost: a\r\n\r\n"
#define POST "POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 4\r\n\r\n"
#define OK "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
#define CHUNKED "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"

/* Tenant 0 has the first origin, and tenant 1 has both. */
enum {
    LONE,
    PAIR
};

struct asking {
    struct origin_settings settings;
    struct origin_address addresses[2];
    int listeners[2];
    int nameserver; /* the only one that the resolver knows */
    struct origins *origins;
    const struct origin_counters *counters;
    unsigned wakes;
    struct upstream_response response; /* the last one */
};

extern struct asking asking;

/* Makes the sockets and the settings, which a test may change before its first exchange. */
void asking_start(void);
void asking_stop(void);

/* Gives LONE and PAIR other origins, as a reload does. NULL removes the tenant. */
void asking_switch(const struct origin_group *lone, const struct origin_group *pair);

struct upstream *ask_with(struct upstream_request request);
struct upstream *ask_get(unsigned tenant);

/* Sends POST with the body "data". */
struct upstream *ask_post(unsigned tenant, bool idempotent);

/* As a user would, these call again only after a wake. The first returns a status or an error. */
int await_head(struct upstream *upstream);
int await_body(struct upstream *upstream, struct span expected);

/* Turns the loop, and reads as a user would, until the request comes on a new connection. */
int accept_request(struct upstream *upstream, int listener, struct span request);

/* Answers OK, checks that it arrives, and closes the upstream. */
void finish(struct upstream *upstream, int peer);

/* One GET, on a new connection to `listener`. Returns the origin's end. */
int fetch_from(unsigned tenant, int listener);
