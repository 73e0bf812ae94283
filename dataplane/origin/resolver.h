/*
 * Host names to addresses without blocking, through c-ares and the worker's epoll set. A name keeps
 * its last good answer for as long as look-ups fail. Everything here belongs to one worker.
 */
#pragma once

#include "dataplane/base/log.h"
#include "dataplane/origin/counters.h"
#include "dataplane/origin/settings.h"
#include "dataplane/stream/kernel/kernel.h"

struct resolver;

struct resolver_params {
    struct kernel *kernel;
    struct wheel *wheel;
    const struct origin_settings *settings;
    struct origin_counters *counters;
};

struct name {
    const char *host;
    struct address *addresses; /* the best first; replaced only from a poll, timer or refresh */
    unsigned address_count;
    const char *failure; /* why the last look-up failed, or NULL */

    struct resolver *resolver;
    uint64_t expiry;
    bool looking_up;
    uint64_t lookup_start;
    struct list waiters;
    struct log_limit log;
};

/* Waits for a look-up. When that ends, the waiter leaves the name and its timer is made due. */
struct name_waiter {
    struct list link;
    struct timer timer;
};

struct resolver *resolver_create(const struct resolver_params *params, struct error *error);

/* Call it before its names are released. */
void resolver_destroy(struct resolver *resolver);

/* `host` is borrowed. It may be an address, which is then never looked up. */
int name_init(struct name *name, struct resolver *resolver, const char *host);
void name_release(struct name *name);

/* Begins a look-up if the answer has expired. One from the hosts file ends at once. */
void name_refresh(struct name *name);

/* Until when a new connection should wait for the look-up under way; 0 if it should not. */
uint64_t name_worth_waiting_until(const struct name *name);

void name_wait(struct name *name, struct name_waiter *waiter);

bool name_has_address(const struct name *name, const struct address *address);
