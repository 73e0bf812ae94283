/*
 * What a purge covers, and a shard's memory of recent ones. A fetch that began before a purge may
 * finish after it; the memory lets the shard refuse what that fetch brings.
 */
#pragma once

#include "dataplane/cache/object.h"

#define PURGE_LOG_SIZE 64
#define PURGE_URL_SLOTS 16384

enum purge_scope {
    PURGE_SCOPE_URL,
    PURGE_SCOPE_PREFIX,
    PURGE_SCOPE_TAG,
    PURGE_SCOPE_TENANT,
};

struct purge_rule {
    enum purge_scope scope;
    uint16_t tenant;
    struct span subject; /* a key's URL, the start of one, or a tag */
    uint64_t time;       /* when it was ordered */
};

/* A purge on its way through the shards. */
struct purge_order {
    struct purge_rule rule;
    uint64_t digest;     /* for PURGE_SCOPE_URL */
    uint32_t unfinished; /* atomic: shards; the last access of each is to lower it */
    uint64_t removed;    /* atomic: responses */
};

/* Where it must guess, it refuses: that costs one more fetch, and is never wrong. */
struct purge_log {
    struct purge_rule rules[PURGE_LOG_SIZE]; /* they own their subjects */
    unsigned next;
    uint64_t tenant_times[MAX_TENANT_IDS];
    struct url_purge {
        uint64_t digest;
        uint64_t time;
        uint64_t others_time; /* of the other URLs that have had this slot */
    } urls[PURGE_URL_SLOTS];
};

/* A claim has no tags yet, so every tag covers it. */
bool purge_covers(const struct purge_rule *rule, const struct object *object);

void purge_log_add(struct purge_log *log, const struct purge_rule *rule);
void purge_log_add_url(struct purge_log *log, uint64_t digest, uint64_t time);

/* Whether a purge since `began` covers the object. */
bool purge_log_forbids(const struct purge_log *log, const struct object *object, uint64_t began);

void purge_log_release(struct purge_log *log);
