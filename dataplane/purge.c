#include "dataplane/purge.h"

#include "dataplane/state.h"

static enum errand_result step(struct errand *errand, struct worker *worker, bool is_first)
{
    struct purge_order *order = &CONTAINER_OF(errand, struct purge, errand)->order;
    if (is_first)
        shard_purge(worker->cache->shard, order);
    /* Relaxed: the errand's own count orders each shard's work before the answer. */
    return __atomic_load_n(&order->unfinished, __ATOMIC_RELAXED) ? ERRAND_WAIT : ERRAND_DONE;
}

int purge_init(struct purge *purge, const struct dataplane *dataplane, enum purge_scope scope,
               unsigned tenant, struct span subject, char *room, struct error *error)
{
    *purge = (struct purge){
        .errand.step = step,
        .order = {.rule = {.scope = scope, .time = clock_now()},
                  .unfinished = dataplane->settings->worker_count},
    };
    struct purge_rule *rule = &purge->order.rule;
    struct text text = text_in(room, subject.length);
    if (scope == PURGE_SCOPE_TAG || scope == PURGE_SCOPE_TENANT) {
        text_add(&text, subject);
        rule->tenant = dataplane->settings->tenants[tenant].id;
        rule->subject = text_span(&text);
        return 0;
    }
    struct http_target target;
    struct key key;
    int result = dataplane_key_of(dataplane, subject, &target, &text, &key, error);
    if (result < 0)
        return result;
    rule->tenant = key.tenant;
    rule->subject = key.url;
    purge->order.digest = key.digest;
    return 0;
}
