/* Which changes a reload takes, and which need a restart. */
#include <stdio.h>
#include <unistd.h>

#include "tests/unit/control/samples.h"

#define PORT "ports: {device: net_tap0, addresses: 198.18.0.2/24"

static struct error error;

static void write_file(const char *path, const char *text)
{
    FILE *file = fopen(path, "w");
    cr_assert(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

/* The reason for the refusal, or an empty text. */
static const char *reload(const char *before, const char *after)
{
    char path[] = "/tmp/berth-changes-XXXXXX";
    close(mkstemp(path));
    write_file(path, before);
    struct config *first = config_load(path, &error);
    cr_assert_not_null(first, "%s", error.message);
    write_file(path, after);
    struct config *config = config_reload(first, &error);
    unlink(path);
    if (config) {
        error.message[0] = '\0';
        cr_assert_eq(config->dataplane.slots, first->dataplane.slots);
        cr_assert_eq(config->dataplane.serve.slice, first->dataplane.serve.slice);
        cr_assert_str_eq(config->dataplane.serve.name, first->dataplane.serve.name);
    }
    config_free(config);
    config_free(first);
    return error.message;
}

Test(changes, another_spelling_of_the_same_value_is_no_change)
{
    cr_assert_str_empty(reload(MINIMAL "cache: {size: 1GiB}\n" PORT "}",
                               MINIMAL "cache: {size: 1024m}\n" PORT ", http: [80], mtu: 1500}"));
}

Test(changes, defaults_that_depend_on_the_tenants_stay)
{
    cr_assert_str_empty(reload(MINIMAL "cache: {size: 4MiB}",
                               LISTENER "cache: {size: 4MiB}\n"
                                        "tenants: [{name: a, hosts: a, origins: o},"
                                        " {name: b, hosts: b, origins: o}]"));
}

Test(changes, limits_and_policy_may_change)
{
    cr_assert_str_empty(reload(MINIMAL, MINIMAL "limits: {connections: 9, send_timeout: 1s}\n"
                                                "allocation: {policy: sarsa}\n"
                                                "cache: {variants: 2}\ncores: {idle: spin}"));
}

Test(changes, a_key_that_needs_a_restart_is_named)
{
    static const char *const cases[][3] = {
        {MINIMAL, MINIMAL "cache: {size: 1GiB}", ":3: cache.size: "},
        {MINIMAL "cache: {size: 1GiB}", MINIMAL, "cache.size: "},
        {MINIMAL "cache: {slot: 4KiB}", MINIMAL, "cache.slot: "},
        {MINIMAL, MINIMAL "cache: {slice: 64KiB}", "cache.slice: "},
        {MINIMAL, MINIMAL "cores: {workers: [0, 0]}", "cores.workers: "},
        {MINIMAL, MINIMAL "tcp: {mss: 1000}", "tcp.mss: "},
        {MINIMAL, MINIMAL "admin: {socket: other.sock}", "admin.socket: "},
        {MINIMAL "upstream: {nameservers: 127.0.0.1}", MINIMAL "upstream: {nameservers: 127.0.0.2}",
         "upstream.nameservers[0]: "},
        {MINIMAL, MINIMAL PORT "}", "ports: "},
        {MINIMAL PORT "}", MINIMAL PORT ", vlan: 7}", "ports[0].vlan: "},
        {MINIMAL, "sockets: [{address: 127.0.0.1, http: 81}]\n" TENANT_WITH(""),
         "sockets[0].http[0]: "},
        {MINIMAL, MINIMAL "limits: {connections: 100k}", "limits.connections: "},
    };
    for (unsigned i = 0; i < COUNT_OF(cases); i++) {
        const char *reason = reload(cases[i][0], cases[i][1]);
        cr_expect(strstr(reason, cases[i][2]) && strstr(reason, "needs a restart"), "%u: %s", i,
                  reason);
    }
}
