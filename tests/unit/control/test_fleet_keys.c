/* The keys for many nodes: lists of subnets, and a port's anycast addresses. */
#include <criterion/criterion.h>
#include <stdio.h>

#include "controlplane/config/config.h"

#define PORT "ports: [{device: net_null0, addresses: [198.18.0.2/24], gateways: [198.18.0.1]"
#define PROXIES(list) PORT "}]\nproxy_protocol: {from: [" list "]}"
#define ANYCAST(list) PORT ", anycast: [" list "]}]"

static struct config *parse(const char *keys, struct error *error)
{
    char text[512];
    snprintf(text, sizeof(text), "%s\ntenants: [{name: a, hosts: a.example, origins: 127.0.0.1}]",
             keys);
    return config_parse("berth.yaml", text, strlen(text), error);
}

Test(fleet_keys, subnets_hold_what_they_say)
{
    struct error error;
    struct config *config = parse(PROXIES("198.18.0.7, 198.19.0.128/25, '2001:db8::/33'"), &error);
    cr_assert_not_null(config, "%s", error.message);
    const char *inside_then_outside[] = {"198.18.0.7",   "198.18.0.6",       "198.19.0.255",
                                         "198.19.0.127", "2001:db8:7fff::1", "2001:db8:8000::1"};
    for (size_t i = 0; i < COUNT_OF(inside_then_outside); i++) {
        struct address address;
        cr_assert_eq(address_parse(inside_then_outside[i], &address), 0);
        cr_expect_eq(subnets_contain(&config->dataplane.serve.proxies, &address), i % 2 == 0);
    }
    config_free(config);
}

Test(fleet_keys, mistakes_are_named)
{
    const char *cases[][2] = {
        {PROXIES("lb.example"), "is not an address or a subnet"},
        {PROXIES("198.18.0.0/"), "is not an address or a subnet"},
        {PROXIES("198.18.0.0/33"), "is not an address or a subnet"},
        {PROXIES("198.18.0.0/4294967320"), "is not an address or a subnet"},
        {PROXIES("198.18.0.7/24"), "write 198.18.0.0/24 for the whole subnet"},
        {ANYCAST("198.19.0.1/32"), "with no port or prefix length"},
        {ANYCAST("198.19.0.1, 198.19.0.1"), "anycast[1]: 198.19.0.1 is listed twice"},
        {ANYCAST("198.18.0.2"), "is listed twice"},
        {ANYCAST("198.18.0.1"), "is one of the port's gateways"},
        {ANYCAST("224.0.0.1"), "cannot be served"},
        {ANYCAST("'2001:db8:ffff::1'"), "needs a next hop"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct error error;
        cr_assert_null(parse(cases[i][0], &error), "%s", cases[i][0]);
        cr_expect_not_null(strstr(error.message, cases[i][1]), "%s", error.message);
    }
}
