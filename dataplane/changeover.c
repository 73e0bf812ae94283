#include "dataplane/changeover.h"

#include "dataplane/state.h"

/* A removed tenant's id is free once its objects are evicted and its last request has ended. */
static bool is_free(const struct dataplane *dataplane, unsigned id)
{
    if (dataplane_tenant_index(dataplane, id) >= 0)
        return false;
    for (unsigned index = 0; index < dataplane->settings->worker_count; index++)
        if (counter_read(&dataplane->workers[index].server->tenant_counters[id].open_queries))
            return false;
    return store_tenant_usage(dataplane->store, id).objects == 0;
}

static int find_former(const struct dataplane_settings *old, const char *name)
{
    for (unsigned tenant = 0; tenant < old->tenant_count; tenant++)
        if (strcmp(old->tenants[tenant].name, name) == 0)
            return (int)tenant;
    return -1;
}

static int assign_ids(struct changeover *changeover, struct dataplane_settings *settings,
                      struct error *error)
{
    const struct dataplane_settings *old = changeover->dataplane->settings;
    unsigned unused = 0;
    for (unsigned tenant = 0; tenant < settings->tenant_count; tenant++) {
        int former = changeover->former[tenant] = find_former(old, settings->tenants[tenant].name);
        if (former >= 0) {
            settings->tenants[tenant].id = old->tenants[former].id;
            parent_group_inherit(&settings->tenants[tenant].origins.parents,
                                 &old->tenants[former].origins.parents);
            continue;
        }
        while (unused < MAX_TENANT_IDS && !is_free(changeover->dataplane, unused))
            unused++;
        if (unused == MAX_TENANT_IDS)
            return error_set(error, -EBUSY,
                             "too many removed tenants still have objects or requests; try again "
                             "when their downloads have ended");
        settings->tenants[tenant].id = unused++;
    }
    return 0;
}

static bool has_pattern(const struct tenant_settings *tenant, const char *pattern)
{
    for (unsigned i = 0; i < tenant->ignore_query_count; i++)
        if (strcmp(tenant->ignore_query[i], pattern) == 0)
            return true;
    return false;
}

static enum tenant_loss loss_of(const struct tenants *tenants, const struct tenant_settings *old)
{
    for (unsigned i = 0; i < old->ignore_query_count; i++)
        if (!has_pattern(tenants_get(tenants, old->id), old->ignore_query[i]))
            return LOSS_PATTERN;
    for (unsigned i = 0; i < old->host_count; i++) /* a wildcard covers its own spelling */
        if (tenants_find(tenants, span_of(old->hosts[i])) != old->id)
            return LOSS_HOST;
    return LOSS_NONE;
}

static void find_losses(struct changeover *changeover)
{
    for (unsigned tenant = 0; tenant < changeover->settings->tenant_count; tenant++) {
        if (changeover->former[tenant] < 0)
            continue;
        const struct tenant_settings *old =
            &changeover->dataplane->settings->tenants[changeover->former[tenant]];
        changeover->losses[old->id] = loss_of(changeover->tenants, old);
        changeover->has_losses |= changeover->losses[old->id] != LOSS_NONE;
    }
}

static struct changeover *changeover_of(struct errand *errand)
{
    return CONTAINER_OF(errand, struct changeover, errand);
}

static enum errand_result prepare(struct errand *errand, struct worker *worker,
                                  bool is_first UNUSED)
{
    struct changeover *changeover = changeover_of(errand);
    /* A new tenant's figures must be clear before the control core first reads them. */
    for (unsigned tenant = 0; tenant < changeover->settings->tenant_count; tenant++) {
        unsigned id = changeover->settings->tenants[tenant].id;
        if (changeover->former[tenant] < 0) {
            worker->server->tenant_counters[id] = (struct tenant_counters){0};
            partitions_clear_totals(worker->cache->shard->partitions, id);
        }
    }
    if (worker_prepare_origins(worker, changeover->settings) < 0) /* ordered by the errand */
        __atomic_store_n(&changeover->has_failed, true, __ATOMIC_RELAXED);
    return ERRAND_DONE;
}

int changeover_init(struct changeover *changeover, struct dataplane *dataplane,
                    struct dataplane_settings *settings, struct error *error)
{
    *changeover =
        (struct changeover){.errand.step = prepare, .dataplane = dataplane, .settings = settings};
    int result = assign_ids(changeover, settings, error);
    if (result < 0)
        return result;
    changeover->tenants =
        tenants_create(settings->tenants, settings->tenant_count, &dataplane->store->secret);
    if (!changeover->tenants)
        return error_set(error, -ENOMEM, "out of memory");
    find_losses(changeover);
    return 0;
}

static void switch_tenants(const struct changeover *changeover, struct worker *worker)
{
    /* The control core leaves its table alone until this errand is done. */
    const struct tenants *tenants = changeover->dataplane->tenants;
    struct shard *shard = worker->cache->shard;
    for (unsigned id = 0; id < MAX_TENANT_IDS; id++) {
        if (tenants_index(worker->server->tenants, id) >= 0 && tenants_index(tenants, id) < 0) {
            shard_set_quota(shard, id, 0);
            worker->samples.thresholds[id] = 0;
        }
        if (changeover->losses[id])
            worker->server->rekeyed[id] = worker->wheel.now;
    }
    worker->server->tenants = tenants;
}

static bool is_lost(const struct changeover *changeover, const struct object *object)
{
    enum tenant_loss loss = changeover->losses[object->tenant];
    if (loss != LOSS_HOST || object->kind == OBJECT_PART) /* slices go with their head */
        return loss == LOSS_PATTERN;
    struct span host = object_url(object);
    const char *slash = memchr(host.data, '/', host.length);
    host.length = slash ? (size_t)(slash - host.data) : host.length;
    return tenants_find(changeover->dataplane->tenants, host) != object->tenant;
}

static void remove_if_lost(void *changeover, struct shard *shard, struct object *object)
{
    if (is_lost(changeover, object))
        shard_remove(shard, object);
}

/* Once no worker offers objects under the old keys, what is still in the mail can be refused. */
static enum errand_result drop_lost(struct changeover *changeover, struct worker *worker)
{
    /* Acquire: each worker's last such letter was dated before it was counted here. */
    if (__atomic_load_n(&changeover->switched, __ATOMIC_ACQUIRE) < worker->settings->worker_count)
        return ERRAND_WAIT;
    uint32_t *position = &changeover->positions[worker->index];
    for (unsigned id = 0; *position == 0 && id < MAX_TENANT_IDS; id++)
        if (changeover->losses[id])
            purge_log_add(&worker->cache->shard->purge_log,
                          &(struct purge_rule){PURGE_SCOPE_TENANT, id, .time = clock_now()});
    return worker_scan(worker, position, remove_if_lost, changeover);
}

static enum errand_result switch_over(struct errand *errand, struct worker *worker, bool is_first)
{
    struct changeover *changeover = changeover_of(errand);
    if (is_first) {
        switch_tenants(changeover, worker);
        worker_switch_settings(worker, changeover->settings);
        __atomic_add_fetch(&changeover->switched, 1, __ATOMIC_RELEASE); /* see drop_lost */
    }
    return changeover->has_losses ? drop_lost(changeover, worker) : ERRAND_DONE;
}

void changeover_commit(struct changeover *changeover)
{
    struct dataplane *dataplane = changeover->dataplane;
    struct tenants *old = dataplane->tenants;
    dataplane->tenants = changeover->tenants;
    dataplane->settings = changeover->settings;
    changeover->tenants = old;
    changeover->errand.step = switch_over;
}

void changeover_release(struct changeover *changeover)
{
    tenants_destroy(changeover->tenants);
}
