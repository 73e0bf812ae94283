/* A descriptor in a worker's epoll set. Streams, listeners and the resolver's sockets are these. */
#pragma once

#include <stdint.h>
#include <sys/epoll.h>

#include "dataplane/base/list.h"

struct kernel;

struct watch {
    struct list due; /* on the kernel's list of watches to handle */
    /* Called from kernel_poll with the epoll events. It may close any watch, itself included. */
    void (*handle)(struct watch *watch, uint32_t events);
    int descriptor;
    uint32_t events; /* reported and not yet handled */
    bool busy;       /* counts for kernel_has_work */
};

/* Starts to watch `descriptor`, which stays the caller's. */
int watch_start(struct kernel *kernel, struct watch *watch, int descriptor, uint32_t events,
                void (*handle)(struct watch *, uint32_t));

int watch_change(struct kernel *kernel, struct watch *watch, uint32_t events);

void watch_set_busy(struct kernel *kernel, struct watch *watch, bool busy);

/* Has the next poll handle the watch, with or without events. */
void watch_defer(struct kernel *kernel, struct watch *watch);

/* The caller must close the descriptor before the next poll: that takes it out of the set. */
void watch_stop(struct kernel *kernel, struct watch *watch);
