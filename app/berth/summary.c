#include "app/berth/summary.h"

#include <stdio.h>

#include "app/berth/host/inspection.h"
#include "controlplane/config/units.h"
#include "dataplane/base/log.h"
#include "dataplane/base/text.h"

#define LISTENERS_NAMED 8
#define LISTENERS_TEXT_SIZE 512

static void add_listener(struct text *text, unsigned *count, const struct address *address,
                         uint16_t port, bool is_secure)
{
    char host[ADDRESS_TEXT_SIZE];
    if (++*count <= LISTENERS_NAMED)
        text_format(text, address_is_ipv4(address) ? "%s%s%s:%u" : "%s%s[%s]:%u",
                    *count > 1 ? " " : "", is_secure ? "https://" : "",
                    address_format(address, host), port);
}

static const char *format_listeners(const struct dataplane_settings *settings,
                                    char buffer[LISTENERS_TEXT_SIZE])
{
    struct text text = text_in(buffer, LISTENERS_TEXT_SIZE);
    unsigned count = 0;
    for (unsigned index = 0; index < settings->port_count; index++) {
        const struct port_settings *port = &settings->ports[index];
        for (unsigned i = 0; i < port->address_count; i++) {
            for (unsigned j = 0; j < port->http_port_count; j++)
                add_listener(&text, &count, &port->addresses[i].address, port->http_ports[j],
                             false);
            for (unsigned j = 0; j < port->https_port_count; j++)
                add_listener(&text, &count, &port->addresses[i].address, port->https_ports[j],
                             true);
        }
    }
    for (unsigned i = 0; i < settings->socket_count; i++)
        add_listener(&text, &count, &settings->sockets[i].address, settings->sockets[i].port,
                     settings->sockets[i].is_secure);
    if (count > LISTENERS_NAMED)
        text_format(&text, " and %u more", count - LISTENERS_NAMED);
    return buffer;
}

static void print_tenant(const struct tenant_settings *tenant, uint32_t slots)
{
    printf("tenant %s: %u slots; hosts", tenant->name, slots);
    for (unsigned i = 0; i < tenant->host_count; i++)
        printf(" %s", tenant->hosts[i]);
    printf("; origins");
    for (unsigned i = 0; i < tenant->origins.count; i++) {
        const struct origin_address *origin = &tenant->origins.origins[i];
        printf(strchr(origin->host, ':') ? " %s[%s]:%u" : " %s%s:%u",
               origin->is_secure ? "https://" : "", origin->host, origin->port);
    }
    putchar('\n');
}

int summary_print(const char *path, const struct config *config, struct error *error)
{
    struct allocator *allocator = allocator_create(&config->allocator, error);
    if (!allocator)
        return -ENOMEM;
    const struct dataplane_settings *settings = &config->dataplane;
    char size[UNITS_TEXT_SIZE], slot[UNITS_TEXT_SIZE], listeners[LISTENERS_TEXT_SIZE];
    uint64_t memory = eal_memory_needed(dataplane_memory_needed(settings), &config->dpdk);
    printf("%s: ok\n", path);
    printf("listeners: %s\n", format_listeners(settings, listeners));
    printf("cache: %s in %u slots of %s, divided by %s\n",
           units_format_size(settings->slots * settings->slot_bytes, size), settings->slots,
           units_format_size(settings->slot_bytes, slot),
           allocation_policy_names[config->allocator.settings.policy]);
    printf("memory for DPDK: %s\n", units_format_size(memory, size));
    printf("cores: control on CPU %u, workers on", config->control_cpu);
    for (unsigned i = 0; i < settings->worker_count; i++)
        printf(" %u", settings->worker_cpus[i]);
    putchar('\n');
    for (unsigned i = 0; i < settings->tenant_count; i++)
        print_tenant(&settings->tenants[i], allocator_slots(allocator, i));
    allocator_destroy(allocator);
    inspection_print(config, &(struct inspection_params){"", memory, stdout});
    return 0;
}

void summary_log_ready(const struct config *config, bool has_hugepages)
{
    const struct dataplane_settings *settings = &config->dataplane;
    char size[UNITS_TEXT_SIZE], listeners[LISTENERS_TEXT_SIZE];
    log_info("ready on %s: %u tenant%s, %s of cache in %s, %u worker%s, admin socket %s",
             format_listeners(settings, listeners), settings->tenant_count,
             settings->tenant_count == 1 ? "" : "s",
             units_format_size(settings->slots * settings->slot_bytes, size),
             has_hugepages ? "hugepages" : "ordinary pages", settings->worker_count,
             settings->worker_count == 1 ? "" : "s", config->admin_socket);
}
