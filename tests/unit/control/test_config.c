#include <iconv.h>
#include <sched.h>
#include <stdio.h>
#include <unistd.h>

#include "controlplane/config/socket_path.h"
#include "dataplane/base/text.h"
#include "tests/unit/control/samples.h"

static const char everything[] =
    "# Zürich\n"
    "name: edge-1\n"
    "ports:\n"
    "  - device: net_af_xdp0, iface=eth1\n"
    "    addresses: [198.18.0.2/24, \"2001:db8::2/64\"]\n"
    "    gateways: [198.18.0.1, \"fe80::1\"]\n"
    "    http: [80, 8080]\n"
    "    vlan: 7\n"
    "    mtu: 9000\n"
    "    verify_checksums: no\n"
    "sockets:\n"
    "  - {address: \"[::1]\", http: [81, 82]}\n"
    "cores: {control: 0, workers: [0, 0], idle: Spin}\n"
    "cache: {size: 1 GB, slot: 2m, hugepages: off, slice: 256k, objects: 1e5, variants: 3}\n"
    "allocation: {policy: sarsa, objective: requests, interval: 250ms, delta: 4, epsilon: 0.5,\n"
    "             alpha: 1, gamma: 0, seed: 18446744073709551615}\n"
    "limits: {connections: 9, request_target: 1k, request_head: 2k, origin_head: 3k,\n"
    "         head_timeout: 1, body_timeout: 2, idle_timeout: 3, send_timeout: 4,\n"
    "         connect_timeout: 5, origin_timeout: 6}\n"
    "tcp: {mss: 1200, backlog: 5, receive_buffer: 8k, send_buffer: 32k, memory: 2m}\n"
    "upstream: {idle_connections: 0, idle_timeout: 7, nameservers: [\"::1\", \"[::1]:53\"]}\n"
    "tenants:\n"
    "  - name: vidéo\n"
    "    hosts: [Video.Example., \"*.VIDEO.example\", \"2001:DB8:0::2\"]\n"
    "    origins: [\"HTTP://Origin.example/\", \"http://[::1]:9000\", 127.0.0.1:81]\n"
    "    origin_host: www.example:8080\n"
    "    ignore_query: [token, \"utm_*\"]\n"
    "    never_cache: /api/*\n"
    "    lifetime: 5m\n"
    "    slots: 100\n"
    "    min_slots: 10\n"
    "    max_slots: 200\n"
    "    weight: 2.5\n"
    "admin:\n"
    "  socket: run/admin.sock\n";

static void check_listeners(const struct dataplane_settings *settings)
{
    char text[ADDRESS_TEXT_SIZE];
    const struct port_settings *port = settings->ports;
    cr_assert_eq(settings->port_count, 1);
    cr_assert_str_eq(port->device, "net_af_xdp0,iface=eth1");
    cr_assert_str_eq(address_format(&port->addresses[1].address, text), "2001:db8::2");
    cr_assert(port->addresses[0].prefix_length == 24 && port->addresses[1].prefix_length == 64);
    cr_assert_str_eq(address_format(&port->gateways[0], text), "198.18.0.1");
    cr_assert(port->http_port_count == 2 && port->http_ports[1] == 8080);
    cr_assert(port->vlan == 7 && port->mtu == 9000 && !port->verify_checksums && port->offloads);
    cr_assert(settings->socket_count == 2 && settings->sockets[1].port == 82);
    cr_assert_str_eq(address_format(&settings->sockets[1].address, text), "::1");
}

static void check_limits(const struct dataplane_settings *settings)
{
    const struct serve_settings *serve = &settings->serve;
    const struct origin_settings *origin = &settings->origin;
    const struct tcp_settings *tcp = &settings->tcp;
    cr_assert(settings->max_connections == 9 && serve->target_limit == KIB);
    cr_assert(serve->head_limit == 2 * KIB && origin->head_limit == 3 * KIB);
    cr_assert(serve->head_timeout == SECOND && serve->body_timeout == 2 * SECOND);
    cr_assert(serve->idle_timeout == 3 * SECOND && tcp->send_timeout == 4 * SECOND);
    cr_assert(origin->connect_timeout == 5 * SECOND && origin->silence_timeout == 6 * SECOND);
    cr_assert(origin->idle_timeout == 7 * SECOND && origin->idle_connections == 0);
    cr_assert_str_eq(origin->nameservers[0], "::1");
    cr_assert_str_eq(origin->nameservers[1], "[::1]:53");
    cr_assert(tcp->mss == 1200 && tcp->backlog == 5 && tcp->memory == 2 * MIB);
    cr_assert(tcp->receive_buffer == 8 * KIB && tcp->send_buffer == 32 * KIB);
}

static void check_tenant(const struct tenant_settings *tenant,
                         const struct allocation_tenant *share)
{
    cr_assert_str_eq(tenant->name, "vidéo");
    cr_assert_str_eq(tenant->hosts[0], "video.example");
    cr_assert_str_eq(tenant->hosts[1], "*.video.example");
    cr_assert_str_eq(tenant->hosts[2], "[2001:db8::2]");
    const struct origin_address *origins = tenant->origins.origins;
    cr_assert_str_eq(origins[0].host, "origin.example");
    cr_assert_str_eq(origins[1].host, "::1");
    cr_assert(origins[0].port == 80 && origins[1].port == 9000 && origins[2].port == 81);
    cr_assert_str_eq(tenant->origin_host, "www.example:8080");
    cr_assert(tenant->ignore_query_count == 2 && tenant->never_cache_count == 1);
    cr_assert_str_eq(tenant->never_cache[0], "/api/*");
    cr_assert(tenant->has_lifetime && tenant->lifetime == 300 * SECOND);
    cr_assert(share->slots == 100 && share->min_slots == 10 && share->max_slots == 200);
    cr_assert(share->weight == 2.5 && share->name == tenant->name);
}

static void check_everything(struct config *config)
{
    const struct dataplane_settings *settings = &config->dataplane;
    check_listeners(settings);
    check_limits(settings);
    check_tenant(settings->tenants, config->allocator.tenants);
    cr_assert_str_eq(settings->serve.name, "edge-1");
    cr_assert(settings->worker_count == 2 && settings->spin);
    cr_assert(settings->slots == 512 && settings->slot_bytes == 2 * MIB);
    cr_assert(config->allocator.slots == 512 && config->allocator.slot_bytes == 2 * MIB);
    cr_assert(config->hugepages == EAL_HUGEPAGES_OFF && settings->serve.slice == 256 * KIB);
    cr_assert(settings->max_objects == 100000 && settings->max_variants == 3);
    const struct allocation_settings *allocation = &config->allocator.settings;
    cr_assert(allocation->policy == ALLOCATION_SARSA && allocation->delta == 4);
    cr_assert(allocation->objective == ALLOCATION_REQUESTS && allocation->interval == 250000);
    cr_assert(allocation->epsilon == 0.5 && allocation->alpha == 1 && allocation->gamma == 0);
    cr_assert_eq(allocation->seed, UINT64_MAX);
    cr_assert_str_eq(config->admin_socket, "etc/run/admin.sock");
    config_free(config);
}

Test(config, every_key_reaches_its_setting)
{
    check_everything(loaded(everything));
}

static void check_saved_as(const char *encoding, const char *mark, const char *line_end)
{
    char plain[2 * sizeof(everything)], encoded[4 * sizeof(plain)];
    struct text text = text_in(plain, sizeof(plain));
    text_add(&text, span_of(mark));
    for (const char *at = everything; *at; at++)
        text_add(&text, *at == '\n' ? span_of(line_end) : (struct span){at, 1});
    char *out = encoded;
    size_t room = sizeof(encoded);
    iconv_t converter = iconv_open(encoding, "UTF-8");
    cr_assert_eq(iconv(converter, &text.data, &text.length, &out, &room), 0);
    iconv_close(converter);
    check_everything(loaded_from(encoded, out - encoded));
}

Test(config, encodings_marks_and_line_ends_change_nothing)
{
    const char *const encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    for (unsigned i = 0; i < COUNT_OF(encodings); i++) {
        check_saved_as(encodings[i], "\xef\xbb\xbf", "\r\n");
        check_saved_as(encodings[i], "", " \n\n");
        check_saved_as(encodings[i], "", "\r");
    }
}

Test(config, empty_sections_and_document_markers_change_nothing)
{
    struct config *config = loaded("---\n" MINIMAL "ports:\ncache:\nlimits: {}\n...\n---\n");
    cr_assert(config->dataplane.port_count == 0 && config->dataplane.slots == 256);
    config_free(config);
}

Test(config, merged_keys_yield_to_a_tenants_own)
{
    struct config *config =
        loaded(LISTENER "tenants:\n"
                        "- &a {name: a, hosts: a.example, origins: o, weight: 3}\n"
                        "- {<<: *a, name: b, hosts: b.example}\n");
    cr_assert_str_eq(config->dataplane.tenants[1].hosts[0], "b.example");
    cr_assert_str_eq(config->dataplane.tenants[1].origins.origins[0].host, "o");
    cr_assert_eq(config->allocator.tenants[1].weight, 3);
    config_free(config);
}

Test(config, defaults_shrink_with_a_small_cache)
{
    struct config *config = loaded(MINIMAL "cache: {size: 1MiB}");
    cr_assert(config->dataplane.slots == 64 && config->dataplane.slot_bytes == 16 * KIB);
    cr_assert(config->dataplane.serve.slice == 256 * KIB && config->dataplane.max_objects == 8192);
    config_free(config);
    config = loaded(MINIMAL "cache: {size: 1GiB}");
    cr_assert(config->dataplane.slots == 1024 && config->dataplane.max_objects == 1048576);
    config_free(config);
}

Test(config, default_cores_stay_within_the_allowed_cpus)
{
    unsigned only = (unsigned)sched_getcpu();
    cpu_set_t allowed;
    CPU_ZERO(&allowed);
    CPU_SET(only, &allowed);
    cr_assert_eq(sched_setaffinity(0, sizeof(allowed), &allowed), 0);
    struct config *config = loaded(MINIMAL);
    cr_assert(config->control_cpu == only && config->dataplane.worker_cpus[0] == only);
    cr_assert_eq(config->dataplane.worker_count, 1);
    config_free(config);
}

Test(config, two_daemons_get_different_names)
{
    struct config *one = loaded(MINIMAL), *other = loaded(MINIMAL);
    cr_assert_str_neq(one->dataplane.serve.name, other->dataplane.serve.name);
    config_free(one);
    config_free(other);
}

Test(config, a_user_without_root_gets_a_socket_of_their_own)
{
    bool was_root = geteuid() == 0;
    cr_assert(!was_root || setresuid(65534, 65534, 0) == 0);
    char expected[SOCKET_PATH_SIZE], path[SOCKET_PATH_SIZE];
    snprintf(expected, sizeof(expected), "/tmp/berth-%u/admin.sock", geteuid());
    setenv("XDG_RUNTIME_DIR", "/nonexistent", 1);
    cr_expect_str_eq(socket_path_default(path), expected);
    setenv("XDG_RUNTIME_DIR", "/tmp", 1);
    cr_expect_str_eq(socket_path_default(path), "/tmp/berth/admin.sock");
    cr_assert(!was_root || setresuid(0, 0, 0) == 0);
}
