#include <stdio.h>

#include "dataplane/base/text.h"
#include "tests/unit/control/samples.h"

#define PORT_WITH(keys) "ports: [{device: net_tap0, " keys "}]\n" TENANT_WITH("")
#define ONE_ADDRESS "addresses: 198.18.0.2/24, "
#define TENANT(name, hosts, more) "- {name: " name ", hosts: [" hosts "], origins: o" more "}\n"
#define TENANTS LISTENER "tenants:\n"
#define ORIGIN(url) LISTENER "tenants: [{name: a, hosts: a.example, origins: '" url "'}]"

struct refusal {
    const char *text;
    const char *place; /* LINE: KEY */
    const char *says;
};

static void check_refused(const char *text, size_t length, const char *place, const char *says)
{
    struct error error;
    cr_assert_null(config_parse("b.yaml", text, length, &error), "accepted: %.300s", text);
    char start[128];
    snprintf(start, sizeof(start), "b.yaml:%s", place);
    cr_expect(span_starts_with(span_of(error.message), span_of(start)) &&
                  strstr(error.message, says) && strstr(error.message, "; "),
              "wanted %s and \"%s\", with a remedy, in: %s", start, says, error.message);
}

static void check_all(const struct refusal *refusals)
{
    for (const struct refusal *refusal = refusals; refusal->text; refusal++)
        check_refused(refusal->text, strlen(refusal->text), refusal->place, refusal->says);
}

Test(config_errors, syntax)
{
    check_all((const struct refusal[]){
        {"", "1: ", "empty"},
        {"# only this\n", "1: ", "empty"},
        {"just words", "1: ", "keys belong here"},
        {MINIMAL "cache:\n\tsize: 1g\n", "4: ", "not tabs"},
        {TENANTS TENANT("a", "*.example", ""), "3: ", "in quotes"},
        {MINIMAL "cache:\n  size:\u00a01g\n  slot: 1m", "5: ", "no-break space"},
        {MINIMAL "cache: {size: 1g\n", "4: ", "starts on line 3"},
        {MINIMAL "# Z\xfcrich\n", "3: ", "UTF-8"},
        {MINIMAL "---\ncache: {size: 1g}\n", "4: ", "second YAML document"},
        {MINIMAL "cache:\n  size:1g\n", "3: cache: ", "space after the colon"},
        {MINIMAL "name: [[[[[[[[[[[[[[[[[[[[", "3: ", "too deeply"},
        {MINIMAL "cache: &c {<<: *c}", "3: cache: ", "too deeply"},
        {0}});
}

Test(config_errors, keys)
{
    check_all((const struct refusal[]){
        {MINIMAL "cache:\n  szie: 1g", "4: cache.szie: ", "did you mean \"size\"?"},
        {MINIMAL "Cache: {}", "3: Cache: ", "did you mean \"cache\"?"},
        {MINIMAL "policy: static", "3: policy: ", "belongs under \"allocation\""},
        {MINIMAL "cache:\n  size: 1g\n  size: 2g", "5: cache.size: ", "first set on line 4"},
        {MINIMAL LISTENER, "3: sockets: ", "duplicate"},
        {MINIMAL "cache: {size: }", "3: cache.size: ", "missing"},
        {MINIMAL "cache: {size: [1g]}", "3: cache.size: ", "not a list"},
        {LISTENER, "1: tenants: ", "required"},
        {LISTENER "tenants: []", "2: tenants: ", "empty"},
        {TENANTS "- name: a\n  hosts: a.example", "3: tenants[0].origins: ", "required"},
        {TENANT_WITH(""), "1: ports: ", "no listener"},
        {0}});
}

Test(config_errors, what_berth_cannot_do_is_not_ignored)
{
    check_all((const struct refusal[]){
        {LISTENER TENANT_WITH("lifetime: guessed"), "2: tenants[0].lifetime: ", "a duration"},
        {LISTENER TENANT_WITH("lifetime: 5m, lifetime_learning: {shadow: true}"),
         "2: tenants[0].lifetime_learning: ", "without lifetime: learned"},
        {LISTENER TENANT_WITH("siblings: []"), "2: tenants[0].siblings: ", "unknown key"},
        {LISTENER TENANT_WITH("parents: [p, \"http://P:80\"]"),
         "2: tenants[0].parents[1]: ", "same host and port"},
        {LISTENER TENANT_WITH("parent_timeout: 1s"),
         "2: tenants[0].parent_timeout: ", "has no parents"},
        {LISTENER TENANT_WITH("parents: p, parent_tls: {verify: false}"),
         "2: tenants[0].parent_tls: ", "no parent of this tenant is https://"},
        {MINIMAL "admin: {listen: x}", "3: admin.listen: ", "an address and a port"},
        {ORIGIN("ftp://o"), "2: tenants[0].origins[0]: ", "use http:// or https://"},
        {0}});
}

Test(config_errors, values)
{
    check_all((const struct refusal[]){
        {MINIMAL "cache: {size: 256}", "3: cache.size: ", "from 64 KiB"},
        {MINIMAL "cache: {size: big}", "3: cache.size: ", "not a size"},
        {MINIMAL "cache: {size: 1m, slot: 2m}", "3: cache.slot: ", "larger than the whole"},
        {MINIMAL "cache: {size: 1t, slot: 1k}", "3: cache.slot: ", "limit of 16777216"},
        {MINIMAL "allocation: {policy: lru}", "3: allocation.policy: ", "sarsa or static"},
        {MINIMAL "allocation: {epsilon: 1.5}", "3: allocation.epsilon: ", "from 0 to 1"},
        {MINIMAL "allocation: {interval: 0}", "3: allocation.interval: ", "out of range"},
        {MINIMAL "cores: {workers: [0, 1023]}", "3: cores.workers[1]: ", "no CPU 1023"},
        {MINIMAL "cores: {workers: []}", "3: cores.workers: ", "empty"},
        {MINIMAL "name: a b", "3: name: ", "Via"},
        {MINIMAL "name: \"a\\0b\"", "3: name: ", "control character"},
        {MINIMAL "upstream: {nameservers: dns.example}", "3: upstream.nameservers[0]: ", "address"},
        {LISTENER TENANT_WITH("origin_host: \"a\\r\\nX: y\""),
         "2: tenants[0].origin_host: ", "control character"},
        {LISTENER TENANT_WITH("never_cache: api"), "2: tenants[0].never_cache[0]: ", "/api/*"},
        {LISTENER TENANT_WITH("ignore_query: a=1"), "2: tenants[0].ignore_query[0]: ", "name"},
        {ORIGIN("http://o/base"), "2: tenants[0].origins[0]: ", "has a path"},
        {ORIGIN("http://o:65536"), "2: tenants[0].origins[0]: ", "1 to 65535"},
        {ORIGIN("http://user@o"), "2: tenants[0].origins[0]: ", "not an origin"},
        {ORIGIN("http://198.18.0.256"), "2: tenants[0].origins[0]: ", "not an origin"},
        {ORIGIN("http://"), "2: tenants[0].origins[0]: ", "not an origin"},
        {0}});
}

Test(config_errors, listeners)
{
    check_all((const struct refusal[]){
        {PORT_WITH("addresses: 198.18.0.2"), "1: ports[0].addresses[0]: ", "prefix length"},
        {PORT_WITH("addresses: 198.18.0.2/33"), "1: ports[0].addresses[0]: ", "prefix length"},
        {PORT_WITH("addresses: 0.0.0.0/0"), "1: ports[0].addresses[0]: ", "its own"},
        {PORT_WITH(ONE_ADDRESS "gateways: 198.18.1.1"), "1: ports[0].gateways[0]: ", "neighbour"},
        {PORT_WITH(ONE_ADDRESS "gateways: 198.18.0.2"), "1: ports[0].gateways[0]: ", "neighbour"},
        {PORT_WITH(ONE_ADDRESS "http: [80, 80]"), "1: ports[0].http: ", "twice"},
        {PORT_WITH(ONE_ADDRESS "http: 65536"), "1: ports[0].http[0]: ", "1 to 65535"},
        {PORT_WITH("addresses: '2001:db8::2/64', mtu: 1000"), "1: ports[0].mtu: ", "1280"},
        {"ports: [&p {device: net_tap0, " ONE_ADDRESS "}, *p]\n" TENANT_WITH(""),
         "1: ports[1].device: ", "same device"},
        {"sockets: [{address: '::1'}, {address: '::1'}]\n" TENANT_WITH(""),
         "1: sockets[1].http: ", "earlier socket"},
        {"sockets: [{address: '127.0.0.1:80'}]\n" TENANT_WITH(""),
         "1: sockets[0].address: ", "no port"},
        {0}});
}

Test(config_errors, vlans_may_share_a_device)
{
    struct config *config = loaded("ports: [&p {device: net_tap0, " ONE_ADDRESS
                                   "}, {<<: *p, vlan: 7}]\n" TENANT_WITH(""));
    cr_assert(config->dataplane.port_count == 2 && config->dataplane.ports[1].vlan == 7);
    config_free(config);
}

Test(config_errors, tenants)
{
    check_all((const struct refusal[]){
        {TENANTS TENANT("a", "x", "") TENANT("a", "y", ""), "4: tenants[1].name: ", "rename"},
        {TENANTS TENANT("a", "x.example", "") TENANT("b", "y, X.Example.", ""),
         "4: tenants[1].hosts[1]: ", "of tenant \"a\""},
        {TENANTS TENANT("a", "x.y.example", "") TENANT("b", "'*.example'", ""),
         "4: tenants[1].hosts[0]: ", "overlaps \"x.y.example\""},
        {TENANTS TENANT("a", "'*.example'", "") TENANT("b", "'*.y.example'", ""),
         "4: tenants[1].hosts[0]: ", "overlaps \"*.example\""},
        {TENANTS TENANT("a", "x, x", ""), "3: tenants[0].hosts[1]: ", "twice"},
        {TENANTS TENANT("a", "'x:80'", ""), "3: tenants[0].hosts[0]: ", "has a port"},
        {TENANTS TENANT("a", "'x.*'", ""), "3: tenants[0].hosts[0]: ", "not a host name"},
        {TENANTS TENANT("a", "bücher.example", ""), "3: tenants[0].hosts[0]: ", "xn--"},
        {TENANTS TENANT("a", "x", ", slots: 200") TENANT("b", "y", ", min_slots: 57")
             TENANT("c", "z", ", slots: 3"),
         "4: tenants[1].min_slots: ", "add up to 260"},
        {TENANTS TENANT("a", "x", "") TENANT("b", "y", ", slots: 9, max_slots: 8"),
         "4: tenants[1].slots: ", "max_slots 8"},
        {0}});
}

Test(config_errors, a_wildcard_leaves_its_own_root_and_lookalikes_to_others)
{
    struct config *config = loaded(TENANTS TENANT("a", "'*.x.example', y.x.example", "")
                                       TENANT("b", "x.example, ax.example", ""));
    cr_assert_eq(config->tenant_count, 2);
    config_free(config);
}

static char buffer[CONFIG_MAX_BYTES + 1];

Test(config_errors, the_limits_on_tenants_and_size_are_exact)
{
    struct text text = text_in(buffer, sizeof(buffer));
    text_add(&text, SPAN(TENANTS));
    for (unsigned i = 0; i < MAX_TENANTS; i++)
        text_format(&text, TENANT("t%u", "t%u.example", ""), i, i);
    size_t length = text.length;
    text_format(&text, TENANT("last", "last.example", ""));
    check_refused(buffer, text.length, "2: tenants: ", "limit of 1024");

    memset(buffer + length, '#', sizeof(buffer) - length);
    struct config *config = loaded_from(buffer, CONFIG_MAX_BYTES);
    cr_assert(config->tenant_count == MAX_TENANTS && config->dataplane.slots >= 4 * MAX_TENANTS);
    config_free(config);
    check_refused(buffer, CONFIG_MAX_BYTES + 1, " ", "limit of 4 MiB");
}

Test(config_errors, aliases_cannot_expand_without_bound)
{
    struct text text = text_in(buffer, sizeof(buffer));
    text_format(&text, MINIMAL "cache: {<<: [&m0 {size: 1g}");
    for (unsigned level = 1; level <= 6; level++) {
        text_format(&text, ", &m%u {<<: [", level);
        for (unsigned i = 0; i < 100; i++)
            text_format(&text, "*m%u, ", level - 1);
        text_format(&text, "]}");
    }
    text_format(&text, "]}");
    check_refused(buffer, text.length, "3: cache: ", "expand too far");
}
