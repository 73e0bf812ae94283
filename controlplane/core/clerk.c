#include "controlplane/core/clerk.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct clerk {
    pthread_t thread;
    int bell; /* an eventfd, rung when a chore has run */
    struct event *listener;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t changed;
    struct list waiting;
    struct list finished;
    bool must_stop;
};

static void *work(void *argument)
{
    struct clerk *clerk = argument;
    pthread_mutex_lock(&clerk->lock);
    while (!clerk->must_stop || !list_is_empty(&clerk->waiting)) {
        struct list *link = list_pop(&clerk->waiting);
        if (!link) {
            pthread_cond_wait(&clerk->changed, &clerk->lock);
            continue;
        }
        struct chore *chore = CONTAINER_OF(link, struct chore, link);
        pthread_mutex_unlock(&clerk->lock);
        chore->run(chore);
        pthread_mutex_lock(&clerk->lock);
        list_append(&clerk->finished, link);
        eventfd_write(clerk->bell, 1);
    }
    pthread_mutex_unlock(&clerk->lock);
    return NULL;
}

static void on_bell(evutil_socket_t bell, short what UNUSED, void *context)
{
    struct clerk *clerk = context;
    struct list finished;
    list_init(&finished);
    eventfd_read(bell, &(eventfd_t){0});
    pthread_mutex_lock(&clerk->lock);
    list_splice(&finished, &clerk->finished);
    pthread_mutex_unlock(&clerk->lock);
    for (struct list *link; (link = list_pop(&finished));) {
        struct chore *chore = CONTAINER_OF(link, struct chore, link);
        chore->done(chore);
    }
}

static void release(struct clerk *clerk)
{
    if (clerk->listener)
        event_free(clerk->listener);
    if (clerk->bell >= 0)
        close(clerk->bell);
    free(clerk);
}

struct clerk *clerk_create(struct event_base *events, const char *name)
{
    struct clerk *clerk = malloc(sizeof(*clerk));
    if (!clerk)
        return NULL;
    *clerk = (struct clerk){.bell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .changed = PTHREAD_COND_INITIALIZER};
    list_init(&clerk->waiting);
    list_init(&clerk->finished);
    if (clerk->bell >= 0)
        clerk->listener = event_new(events, clerk->bell, EV_READ | EV_PERSIST, on_bell, clerk);
    if (!clerk->listener || event_add(clerk->listener, NULL) < 0 ||
        pthread_create(&clerk->thread, NULL, work, clerk) != 0) {
        release(clerk);
        return NULL;
    }
    pthread_setname_np(clerk->thread, name);
    return clerk;
}

void clerk_destroy(struct clerk *clerk)
{
    if (!clerk)
        return;
    pthread_mutex_lock(&clerk->lock);
    clerk->must_stop = true;
    pthread_cond_signal(&clerk->changed);
    pthread_mutex_unlock(&clerk->lock);
    pthread_join(clerk->thread, NULL);
    release(clerk);
}

void clerk_start(struct clerk *clerk, struct chore *chore)
{
    pthread_mutex_lock(&clerk->lock);
    list_append(&clerk->waiting, &chore->link);
    pthread_cond_signal(&clerk->changed);
    pthread_mutex_unlock(&clerk->lock);
}
