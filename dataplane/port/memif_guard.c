#include "dataplane/port/memif_guard.h"

#include <dlfcn.h>
#include <linux/membarrier.h>
#include <pthread.h>
#include <rte_interrupts.h>
#include <sys/syscall.h>
#include <unistd.h>

#define PAUSE 100

/* Global, since the function that we stand in for takes no context of ours. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static const struct port *guarded[RTE_MAX_ETHPORTS];

void memif_guard_add(struct port *port)
{
    syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0, 0);
    pthread_mutex_lock(&lock);
    guarded[port->id] = port;
    pthread_mutex_unlock(&lock);
}

void memif_guard_remove(const struct port *port)
{
    pthread_mutex_lock(&lock);
    if (guarded[port->id] == port)
        guarded[port->id] = NULL;
    pthread_mutex_unlock(&lock);
}

static void wait_for_bursts(const struct port *port)
{
    /*
     * A barrier on the workers' behalf: after it, each either shows that it is inside the driver or
     * will see the port disconnected. Failing that, store buffers drain well within a pause.
     */
    if (syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0) != 0)
        usleep(PAUSE);
    for (unsigned worker = 0; worker < port->worker_count; worker++) {
        const uint64_t *count = &port->driver_calls[worker].count;
        /* Acquire: the burst's accesses to the rings come before their unmapping. */
        uint64_t seen = __atomic_load_n(count, __ATOMIC_ACQUIRE);
        while (seen % 2 == 1 && __atomic_load_n(count, __ATOMIC_ACQUIRE) == seen)
            usleep(PAUSE);
    }
}

__attribute__((used)) int rte_intr_callback_unregister(const struct rte_intr_handle *handle,
                                                       rte_intr_callback_fn callback,
                                                       void *argument)
{
    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < COUNT_OF(guarded); i++)
        if (guarded[i])
            wait_for_bursts(guarded[i]);
    pthread_mutex_unlock(&lock);

    __typeof__(&rte_intr_callback_unregister) real =
        dlsym(RTLD_NEXT, "rte_intr_callback_unregister");
    return real(handle, callback, argument);
}
