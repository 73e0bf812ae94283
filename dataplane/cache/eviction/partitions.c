#include "dataplane/cache/eviction/partitions.h"

#include <stdlib.h>

struct partition {
    struct partition_usage usage;
    struct lfu *lfu;
    struct list over_link; /* on the list of tenants over their quotas */
    uint64_t settled;      /* growth past this many bytes is a refill */
};

struct partitions {
    struct partitions_params params;
    uint64_t bytes;
    uint64_t objects;
    uint64_t excess; /* bytes over quota, of all tenants */
    struct list over;
    unsigned crowded; /* the tenant last found over its share of max_objects */
    struct partition tenants[];
};

struct partitions *partitions_create(const struct partitions_params *params)
{
    struct partitions *partitions =
        calloc(1, sizeof(*partitions) + params->tenant_count * sizeof(struct partition));
    if (!partitions)
        return NULL;
    partitions->params = *params;
    partitions->params.quotas = NULL;
    list_init(&partitions->over);
    for (unsigned i = 0; i < params->tenant_count; i++) {
        struct partition *tenant = &partitions->tenants[i];
        tenant->usage.quota = tenant->settled = params->quotas[i];
        list_init(&tenant->over_link);
        tenant->lfu = lfu_create(params->quotas[i]);
        if (!tenant->lfu) {
            partitions_destroy(partitions);
            return NULL;
        }
    }
    return partitions;
}

void partitions_destroy(struct partitions *partitions)
{
    if (!partitions)
        return;
    for (unsigned i = 0; i < partitions->params.tenant_count; i++)
        lfu_destroy(partitions->tenants[i].lfu);
    free(partitions);
}

/* What a tenant may hold for now: over its quota it can exchange objects, but not grow. */
static uint64_t ceiling_of(const struct partition *tenant)
{
    return MAX_OF(tenant->usage.quota, tenant->usage.bytes);
}

static uint64_t excess_of(const struct partition *tenant)
{
    return ceiling_of(tenant) - tenant->usage.quota;
}

/* The one place where a tenant's bytes or quota change, so that the totals follow. */
static void set_level(struct partitions *partitions, struct partition *tenant, uint64_t bytes,
                      uint64_t quota)
{
    partitions->excess -= excess_of(tenant);
    partitions->bytes += bytes - tenant->usage.bytes;
    counter_set(&tenant->usage.bytes, bytes);
    counter_set(&tenant->usage.quota, quota);
    partitions->excess += excess_of(tenant);
    if (bytes <= quota)
        list_remove(&tenant->over_link);
    else if (list_is_empty(&tenant->over_link))
        list_append(&partitions->over, &tenant->over_link);
}

static void count_in(struct partitions *partitions, struct partition *tenant, uint64_t size)
{
    set_level(partitions, tenant, tenant->usage.bytes + size, tenant->usage.quota);
    counter_increment(&tenant->usage.objects);
    partitions->objects++;
}

/* Returns whether the bytes went into room that a raised quota had left empty. */
static bool charge(struct partitions *partitions, struct partition *tenant, uint64_t size)
{
    count_in(partitions, tenant, size);
    if (tenant->usage.bytes <= tenant->settled)
        return false;
    counter_add(&tenant->usage.refill_bytes, tenant->usage.bytes - tenant->settled);
    tenant->settled = tenant->usage.bytes;
    return true;
}

static void discharge(struct partitions *partitions, struct partition *tenant, uint64_t size)
{
    set_level(partitions, tenant, tenant->usage.bytes - size, tenant->usage.quota);
    counter_subtract(&tenant->usage.objects, 1);
    partitions->objects--;
}

static bool evict_one(struct partitions *partitions, struct partition *tenant, uint64_t incoming)
{
    struct lfu_node *victim = lfu_evict(tenant->lfu, incoming);
    if (!victim)
        return false;
    discharge(partitions, tenant, lfu_size(victim));
    counter_increment(&tenant->usage.evictions);
    partitions->params.evict(partitions->params.context, (unsigned)(tenant - partitions->tenants),
                             victim);
    return true;
}

/* The tenants over their quotas take turns, so that a large excess delays no small one. */
static void evict_excess(struct partitions *partitions)
{
    struct list *link = list_turn(&partitions->over);
    evict_one(partitions, CONTAINER_OF(link, struct partition, over_link), 0);
}

static bool has_share_of_objects(const struct partitions *partitions,
                                 const struct partition *tenant)
{
    return tenant->usage.objects > 0 &&
           (unsigned __int128)tenant->usage.objects * partitions->params.capacity >=
               (unsigned __int128)tenant->usage.quota * partitions->params.max_objects;
}

/*
 * Who gives way when max_objects is reached. The places are shared like the bytes, so that a tenant
 * of tiny objects cannot shut the others out.
 */
static struct partition *find_crowded(struct partitions *partitions, struct partition *asking)
{
    if (has_share_of_objects(partitions, asking))
        return asking;
    for (unsigned i = 0; i < partitions->params.tenant_count; i++) {
        if (has_share_of_objects(partitions, &partitions->tenants[partitions->crowded]))
            return &partitions->tenants[partitions->crowded];
        partitions->crowded = (partitions->crowded + 1) % partitions->params.tenant_count;
    }
    return asking;
}

/* Evicts no more than `size` needs, and nothing if it cannot fit. */
static bool make_room(struct partitions *partitions, struct partition *tenant, uint64_t size,
                      uint64_t ceiling)
{
    uint64_t capacity = partitions->params.capacity;
    uint64_t held_by_right =
        partitions->bytes - tenant->usage.bytes - (partitions->excess - excess_of(tenant));
    if (size > LFU_MAX_SIZE || size > tenant->usage.quota || size > capacity - held_by_right)
        return false;

    while (size > ceiling - tenant->usage.bytes)
        evict_one(partitions, tenant, size);
    while (size > capacity - partitions->bytes) {
        if (partitions->excess > 0)
            evict_excess(partitions);
        else
            evict_one(partitions, tenant, size);
    }
    if (partitions->objects < partitions->params.max_objects)
        return true;
    struct partition *crowded = find_crowded(partitions, tenant);
    return evict_one(partitions, crowded, crowded == tenant ? size : 0);
}

void partitions_set_quota(struct partitions *partitions, unsigned tenant, uint64_t quota)
{
    struct partition *partition = &partitions->tenants[tenant];
    partition->settled = MIN_OF(partition->settled, ceiling_of(partition));
    set_level(partitions, partition, partition->usage.bytes, quota);
    lfu_set_capacity(partition->lfu, quota);
}

void partitions_set_first_quota(struct partitions *partitions, unsigned tenant, uint64_t quota)
{
    partitions_set_quota(partitions, tenant, quota);
    partitions->tenants[tenant].settled = quota;
}

void partitions_clear_totals(struct partitions *partitions, unsigned tenant)
{
    struct partition_usage *usage = &partitions->tenants[tenant].usage;
    counter_set(&usage->evictions, 0);
    counter_set(&usage->refill_objects, 0);
    counter_set(&usage->refill_bytes, 0);
}

bool partitions_trim(struct partitions *partitions, unsigned budget)
{
    for (; budget > 0 && partitions->excess > 0; budget--)
        evict_excess(partitions);
    return partitions->excess > 0;
}

bool partitions_admit(struct partitions *partitions, unsigned tenant, struct lfu_node *node,
                      uint64_t size)
{
    struct partition *partition = &partitions->tenants[tenant];
    if (!make_room(partitions, partition, size, ceiling_of(partition)))
        return false;
    lfu_insert(partition->lfu, node, size);
    if (charge(partitions, partition, size))
        counter_increment(&partition->usage.refill_objects);
    return true;
}

bool partitions_restore(struct partitions *partitions, unsigned tenant, struct lfu_node *node,
                        uint64_t size, double heat)
{
    struct partition *partition = &partitions->tenants[tenant];
    if (size > LFU_MAX_SIZE || size > partition->usage.quota)
        return false;
    lfu_restore(partition->lfu, node, size, heat);
    count_in(partitions, partition, size);
    while (excess_of(partition) > 0 || partitions->objects > partitions->params.max_objects) {
        struct partition *loser =
            excess_of(partition) > 0 ? partition : find_crowded(partitions, partition);
        unsigned index = (unsigned)(loser - partitions->tenants);
        struct lfu_node *victim = lfu_lowest(loser->lfu);
        partitions_remove(partitions, index, victim);
        if (victim == node)
            return false;
        partitions->params.evict(partitions->params.context, index, victim);
    }
    return true;
}

bool partitions_replace(struct partitions *partitions, unsigned tenant, struct lfu_node *old,
                        struct lfu_node *node, uint64_t size)
{
    struct partition *partition = &partitions->tenants[tenant];
    uint64_t ceiling = ceiling_of(partition);
    partitions_remove(partitions, tenant, old);
    if (!make_room(partitions, partition, size, ceiling))
        return false;
    lfu_reinsert(partition->lfu, old, node, size);
    charge(partitions, partition, size);
    return true;
}

void partitions_remove(struct partitions *partitions, unsigned tenant, struct lfu_node *node)
{
    lfu_remove(partitions->tenants[tenant].lfu, node);
    discharge(partitions, &partitions->tenants[tenant], lfu_size(node));
}

bool partitions_evict(struct partitions *partitions, unsigned tenant)
{
    return evict_one(partitions, &partitions->tenants[tenant], 0);
}

double partitions_heat(const struct partitions *partitions, unsigned tenant,
                       const struct lfu_node *node)
{
    return lfu_heat(partitions->tenants[tenant].lfu, node);
}

const struct partition_usage *partitions_usage(const struct partitions *partitions, unsigned tenant)
{
    return &partitions->tenants[tenant].usage;
}
