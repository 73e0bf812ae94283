#include "controlplane/snapshot/context.h"

#include <fcntl.h>
#include <time.h>
#include <unistd.h>

#include "controlplane/snapshot/container.h"
#include "controlplane/snapshot/records.h"

struct moment moment_now(void)
{
    struct timespec uptime;
    clock_gettime(CLOCK_BOOTTIME, &uptime);
    struct moment moment = {clock_now(), clock_wall(),
                            (uint64_t)uptime.tv_sec * SECOND + (uint64_t)uptime.tv_nsec / 1000, ""};
    int descriptor = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    if (descriptor >= 0) {
        if (read(descriptor, moment.boot_id, BOOT_ID_SIZE) != BOOT_ID_SIZE)
            moment.boot_id[0] = '\0';
        close(descriptor);
    }
    return moment;
}

/* Either clock may have missed some time, so the one that has seen more is believed. */
struct passage passage_between(const struct moment *then, const struct moment *now)
{
    bool is_same_boot =
        now->boot_id[0] && strcmp(then->boot_id, now->boot_id) == 0 && now->uptime >= then->uptime;
    uint64_t by_uptime = is_same_boot ? now->uptime - then->uptime : 0;
    uint64_t by_wall = now->wall > then->wall ? now->wall - then->wall : 0;
    uint64_t elapsed = MAX_OF(by_uptime, by_wall);
    return (struct passage){.now = now->now,
                            .elapsed = MIN_OF(elapsed, RECORD_LONGEST_TIME),
                            .is_unknown = !is_same_boot && now->wall < then->wall};
}

void context_pack(struct packer *out, const struct moment *moment,
                  const struct dataplane_settings *settings)
{
    pack_u64(out, moment->wall);
    pack_u64(out, moment->uptime);
    pack_text(out, span_of(moment->boot_id));
    pack_u32(out, settings->tenant_count);
    for (unsigned i = 0; i < settings->tenant_count; i++) {
        const struct tenant_settings *tenant = &settings->tenants[i];
        pack_u32(out, tenant->id);
        pack_text(out, span_of(tenant->name));
        pack_u32(out, tenant->ignore_query_count);
        for (unsigned k = 0; k < tenant->ignore_query_count; k++)
            pack_text(out, span_of(tenant->ignore_query[k]));
    }
}

uint64_t context_digest_tenant(const struct tenant_settings *tenant)
{
    uint64_t digest = container_checksum(span_of(tenant->name), 0);
    for (unsigned i = 0; i < tenant->ignore_query_count; i++)
        digest = container_checksum(span_of(tenant->ignore_query[i]), digest);
    return digest | 1;
}

static const struct tenant_settings *find_tenant(const struct dataplane_settings *settings,
                                                 struct span name)
{
    for (unsigned i = 0; i < settings->tenant_count; i++)
        if (span_equals(span_of(settings->tenants[i].name), name))
            return &settings->tenants[i];
    return NULL;
}

static bool ignores(const struct tenant_settings *tenant, struct span pattern)
{
    for (unsigned i = 0; i < tenant->ignore_query_count; i++)
        if (span_equals(span_of(tenant->ignore_query[i]), pattern))
            return true;
    return false;
}

static void unpack_tenant(struct context *context, struct unpacker *in,
                          const struct dataplane_settings *settings)
{
    uint32_t id = unpack_u32(in);
    const struct tenant_settings *tenant = find_tenant(settings, unpack_text(in));
    /* Any of its objects may have been fetched with a parameter that now belongs in the key. */
    for (uint32_t left = unpack_u32(in); left > 0 && !in->failed; left--) {
        struct span pattern = unpack_text(in);
        if (tenant && !ignores(tenant, pattern))
            tenant = NULL;
    }
    if (unpack_require(in, id < MAX_TENANT_IDS))
        context->tenants[id] = tenant;
}

bool context_unpack(struct context *context, struct span saved, const struct moment *now,
                    const struct dataplane_settings *settings)
{
    struct unpacker in = {saved, false};
    struct moment then = {0};
    then.wall = unpack_u64(&in);
    then.uptime = unpack_u64(&in);
    struct span boot_id = unpack_text(&in);
    if (boot_id.length == BOOT_ID_SIZE)
        memcpy(then.boot_id, boot_id.data, BOOT_ID_SIZE);
    *context = (struct context){.passage = passage_between(&then, now)};
    uint32_t count = unpack_u32(&in);
    for (uint32_t i = 0; i < count && unpack_require(&in, count <= MAX_TENANT_IDS); i++)
        unpack_tenant(context, &in, settings);
    return !in.failed;
}
