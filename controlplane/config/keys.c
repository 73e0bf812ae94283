#include "controlplane/config/keys.h"

#include <sched.h>

#include "controlplane/config/admin_keys.h"
#include "controlplane/config/config.h"
#include "controlplane/config/dpdk_keys.h"
#include "controlplane/config/key_macros.h"
#include "controlplane/config/lifetime_keys.h"
#include "controlplane/config/retention_keys.h"
#include "controlplane/config/values_subnet.h"
#include "dataplane/stream/tls/identity.h"

#define HTTP_PORTS LIST(http_ports, http_port_count, 1024, count), RANGE(1, UINT16_MAX)

#define HTTPS_PORTS LIST(https_ports, https_port_count, 1024, count), RANGE(1, UINT16_MAX)

static uint16_t default_http_port = 80;

#define TARGET struct port_settings
static const struct key port_keys[] = {
    {"device", VALUE(device, device), .example = "net_af_xdp0,iface=eth1"},
    {"addresses", LIST(addresses, address_count, 64, interface_address),
     .example = "[198.18.0.2/24]"},
    {"anycast", LIST(anycast, anycast_count, 64, address)},
    {"gateways", LIST(gateways, gateway_count, 8, address)},
    {"http", HTTP_PORTS},
    {"https", HTTPS_PORTS},
    {"vlan", VALUE(vlan, count), RANGE(0, 4094)},
    {"mtu", VALUE(mtu, count), RANGE(576, 9600)},
    {"verify_checksums", VALUE(verify_checksums, boolean)},
    {"offloads", VALUE(offloads, boolean)},
    {0},
};
#undef TARGET

static void set_port_defaults(void *target)
{
    *(struct port_settings *)target = (struct port_settings){.http_ports = &default_http_port,
                                                             .http_port_count = 1,
                                                             .mtu = 1500,
                                                             .verify_checksums = true,
                                                             .offloads = true};
}

#define TARGET struct config_socket
static const struct key socket_keys[] = {
    {"address", VALUE(address, address), .example = "127.0.0.1"},
    {"http", HTTP_PORTS},
    {"https", HTTPS_PORTS},
    {0},
};
#undef TARGET

static void set_socket_defaults(void *target)
{
    *(struct config_socket *)target =
        (struct config_socket){.http_ports = &default_http_port, .http_port_count = 1};
}

#define TARGET struct config_certificate
static const struct key certificate_keys[] = {
    {"certificate", VALUE(certificate, text), .example = "video.pem"},
    {"key", VALUE(key, text), .example = "video.key"},
    {0},
};
#undef TARGET

#define TARGET struct config_tenant
static const struct key origin_tls_keys[] = {
    {"verify", VALUE(origin_trust.verifies, boolean)},
    {"ca_file", VALUE(origin_trust.ca_file, text)},
    {"name", VALUE(settings.origins.tls_name, host)},
    {0},
};

static const struct key parent_tls_keys[] = {
    {"verify", VALUE(parent_trust.verifies, boolean)},
    {"ca_file", VALUE(parent_trust.ca_file, text)},
    {"name", VALUE(settings.origins.parents.tls_name, host)},
    {0},
};

#define SLOTS(member) VALUE(member, count), RANGE(0, ALLOCATION_UNSET - 1)
static const struct key tenant_keys[] = {
    {"name", VALUE(settings.name, name), .example = "video"},
    {"hosts", LIST(settings.hosts, settings.host_count, 65536, host), .example = "[video.example]"},
    {"origins", LIST(settings.origins.origins, settings.origins.count, MAX_GROUP_ORIGINS, origin),
     .example = "[\"http://127.0.0.1:9000\"]"},
    {"origin_host", VALUE(settings.origin_host, authority)},
    {"origin_tls", SECTION(origin_tls_keys)},
    {"parents",
     LIST(settings.origins.parents.addresses, settings.origins.parents.count, MAX_PARENTS, origin)},
    {"parent_policy", VALUE(settings.origins.parents.policy, choice), CHOICES(router_policy_names)},
    {"parent_timeout", TIMEOUT(settings.origins.parents.timeout)},
    {"parent_tls", SECTION(parent_tls_keys)},
    {"tls", ARRAY(certificates, certificate_count, TLS_MAX_CERTIFICATES),
     SECTION(certificate_keys)},
    {"ignore_query", LIST(settings.ignore_query, settings.ignore_query_count, 256, query_pattern)},
    {"never_cache", LIST(settings.never_cache, settings.never_cache_count, 256, path_pattern)},
    {"lifetime", VALUE(settings, lifetime), RANGE(0, 10 * YEAR)},
    {"lifetime_learning", SECTION(lifetime_keys)},
    {"retention", VALUE(retention.rule, retention), RANGE(RETENTION_SHORTEST_STEP, YEAR)},
    {"retention_learning", SECTION(retention_learning_keys)},
    {"slots", SLOTS(share.slots)},
    {"min_slots", SLOTS(share.min_slots)},
    {"max_slots", SLOTS(share.max_slots)},
    {"weight", VALUE(share.weight, real), RANGE(0, 1e9)},
    {0},
};
#undef TARGET

static void set_tenant_defaults(void *target)
{
    *(struct config_tenant *)target =
        (struct config_tenant){.share = ALLOCATION_TENANT_DEFAULTS,
                               .learning = LIFETIME_DEFAULTS,
                               .retention = RETENTION_DEFAULTS,
                               .settings.origins.parents = PARENT_GROUP_DEFAULT,
                               .origin_trust.verifies = true,
                               .parent_trust.verifies = true};
}

static const struct section port_section = {port_keys, set_port_defaults};
static const struct section socket_section = {socket_keys, set_socket_defaults};
static const struct section tenant_section = {tenant_keys, set_tenant_defaults};

static const char *const idle_names[] = {
    [CONFIG_IDLE_SLEEP] = "sleep", [CONFIG_IDLE_SPIN] = "spin", NULL};
static const char *const hugepages_names[] = {[EAL_HUGEPAGES_AUTO] = "auto",
                                              [EAL_HUGEPAGES_REQUIRE] = "require",
                                              [EAL_HUGEPAGES_OFF] = "off",
                                              NULL};

#define TARGET struct config
static const struct key core_keys[] = {
    {"control", FIXED, VALUE(control_cpu, count), RANGE(0, CPU_SETSIZE - 1)},
    {"workers", FIXED, LIST(dataplane.worker_cpus, dataplane.worker_count, MAX_WORKERS, count),
     RANGE(0, CPU_SETSIZE - 1)},
    {"idle", VALUE(idle, choice), CHOICES(idle_names)},
    {0},
};

static const struct key cache_keys[] = {
    {"size", FIXED, VALUE(cache_size, size), RANGE(64 * KIB, 16384 * GIB)},
    {"slot", FIXED, VALUE(dataplane.slot_bytes, size), RANGE(256, 1024 * GIB)},
    {"hugepages", FIXED, VALUE(hugepages, choice), CHOICES(hugepages_names)},
    {"slice", FIXED, VALUE(dataplane.serve.slice, size), RANGE(16 * KIB, 64 * MIB)},
    {"objects", FIXED, VALUE(dataplane.max_objects, count), RANGE(MAX_WORKERS, CONFIG_MAX_OBJECTS)},
    {"variants", VALUE(dataplane.max_variants, count), RANGE(1, 1024)},
    {0},
};

static const struct key allocation_keys[] = {
    {"policy", VALUE(allocator.settings.policy, choice), CHOICES(allocation_policy_names)},
    {"objective", VALUE(allocator.settings.objective, choice), CHOICES(allocation_objective_names)},
    {"interval", VALUE(allocator.settings.interval, duration), RANGE(MILLISECOND, 24 * HOUR)},
    {"delta", VALUE(allocator.settings.delta, count), RANGE(1, CONFIG_MAX_SLOTS)},
    {"epsilon", VALUE(allocator.settings.epsilon, real), RANGE(0, 1)},
    {"alpha", VALUE(allocator.settings.alpha, real), RANGE(0.0001, 1)},
    {"gamma", VALUE(allocator.settings.gamma, real), RANGE(0, 0.9999)},
    {"seed", VALUE(allocator.settings.seed, count), RANGE(0, UINT64_MAX)},
    {0},
};

static const struct key limit_keys[] = {
    {"connections", VALUE(dataplane.max_connections, count), RANGE(1, 100000000)},
    {"request_target", VALUE(dataplane.serve.target_limit, size), RANGE(64, LARGEST_HEAD_LIMIT)},
    {"request_head", VALUE(dataplane.serve.head_limit, size), RANGE(256, LARGEST_HEAD_LIMIT)},
    {"origin_head", VALUE(dataplane.origin.head_limit, size), RANGE(256, LARGEST_HEAD_LIMIT)},
    {"http2_streams", VALUE(dataplane.serve.http2_streams, count), RANGE(0, 10000)},
    {"head_timeout", TIMEOUT(dataplane.serve.head_timeout)},
    {"body_timeout", TIMEOUT(dataplane.serve.body_timeout)},
    {"idle_timeout", TIMEOUT(dataplane.serve.idle_timeout)},
    {"send_timeout", TIMEOUT(dataplane.tcp.send_timeout)},
    {"connect_timeout", TIMEOUT(dataplane.origin.connect_timeout)},
    {"origin_timeout", TIMEOUT(dataplane.origin.silence_timeout)},
    {0},
};

static const struct key tcp_keys[] = {
    {"mss", VALUE(dataplane.tcp.mss, count), RANGE(128, 9560)},
    {"backlog", VALUE(dataplane.tcp.backlog, count), RANGE(0, 10000000)},
    {"receive_buffer", VALUE(dataplane.tcp.receive_buffer, size), RANGE(4 * KIB, 256 * MIB)},
    {"send_buffer", VALUE(dataplane.tcp.send_buffer, size), RANGE(16 * KIB, 256 * MIB)},
    {"memory", VALUE(dataplane.tcp.memory, size), RANGE(MIB, 1024 * GIB)},
    {0},
};

static const struct key upstream_keys[] = {
    {"idle_connections", VALUE(dataplane.origin.idle_connections, count), RANGE(0, UINT16_MAX)},
    {"idle_timeout", TIMEOUT(dataplane.origin.idle_timeout)},
    {"nameservers", FIXED,
     LIST(dataplane.origin.nameservers, dataplane.origin.nameserver_count, 8, nameserver)},
    {0},
};

static const char *const access_format_names[] = {
    [CONFIG_ACCESS_COMBINED] = "combined", [CONFIG_ACCESS_JSON] = "json", NULL};

static const struct key access_log_keys[] = {
    {"path", VALUE(access_log, text)},
    {"format", VALUE(access_format, choice), CHOICES(access_format_names)},
    {0},
};

static const struct key proxy_protocol_keys[] = {
    {"from", SUBNETS(dataplane.serve.proxies)},
    {0},
};

static const struct key snapshot_keys[] = {
    {"interval", VALUE(snapshot_interval, duration), RANGE(0, YEAR)},
    {0},
};

static const struct key root_keys[] = {
    {"ports", FIXED, ARRAY(dataplane.ports, dataplane.port_count, CONFIG_MAX_PORTS),
     .section = &port_section},
    {"sockets", FIXED, ARRAY(sockets, socket_count, 64), .section = &socket_section},
    {"tenants", ARRAY(tenants, tenant_count, MAX_TENANTS), .section = &tenant_section,
     .example = "[{name: video, hosts: [video.example], origins: [\"http://127.0.0.1:9000\"]}]"},
    {"name", VALUE(dataplane.serve.name, token)},
    {"children", SUBNETS(dataplane.serve.children)},
    {"cores", SECTION(core_keys)},
    {"dpdk", FIXED, SECTION(dpdk_keys)},
    {"cache", SECTION(cache_keys)},
    {"allocation", SECTION(allocation_keys)},
    {"limits", SECTION(limit_keys)},
    {"tcp", FIXED, SECTION(tcp_keys)},
    {"upstream", SECTION(upstream_keys)},
    {"proxy_protocol", SECTION(proxy_protocol_keys)},
    {"access_log", SECTION(access_log_keys)},
    {"admin", SECTION(admin_keys)},
    {"state_dir", FIXED, VALUE(state_dir, text)},
    {"snapshot", SECTION(snapshot_keys)},
    {0},
};
#undef TARGET

static void set_root_defaults(void *target)
{
    struct config *config = target;
    config->control_cpu = CONFIG_ANY_CPU;
    config->cache_size = 256 * MIB;
    config->hugepages = EAL_HUGEPAGES_AUTO;
    config->dpdk = DPDK_KEYS_DEFAULT;
    config->idle = CONFIG_IDLE_SLEEP;
    config->snapshot_interval = HOUR / 4;
    config->allocator.settings = ALLOCATION_DEFAULTS;
    config->dataplane = (struct dataplane_settings){.max_variants = 64,
                                                    .max_connections = 65536,
                                                    .serve = SERVE_SETTINGS_DEFAULT,
                                                    .origin = ORIGIN_SETTINGS_DEFAULT,
                                                    .tcp = TCP_SETTINGS_DEFAULT};
}

const struct section keys_root = {root_keys, set_root_defaults};
