#include "tests/unit/replay/fixture.h"

#define REFUSED(words, ...)                                                                        \
    do {                                                                                           \
        cr_assert_eq(PARSE(__VA_ARGS__), -EINVAL, "accepted, without: %s", words);                 \
        cr_assert_not_null(strstr(failure.message, words), "%s", failure.message);                 \
    } while (0)

#define BASE "--server", "198.18.0.2", "--zipf", "1:1:10"

Test(options, the_divider_sets_the_eal_arguments_apart)
{
    cr_assert_eq(PARSE("-l", "1", "--vdev=net_memif0", "--", BASE, "--address", "198.18.0.1/24"),
                 OPTIONS_RUN);
    cr_assert_eq(settings.eal_argument_count, 3);
    cr_assert_eq(settings.addresses[0].prefix_length, 24);
    cr_assert_eq(PARSE("--", BASE), OPTIONS_RUN);
    cr_assert_eq(settings.eal_argument_count, 0);
    cr_assert_eq(PARSE("--help", "--", "--nonsense"), OPTIONS_HELP);
    cr_assert_eq(PARSE("-l", "999", "--", "--version"), OPTIONS_VERSION);
}

Test(options, servers_take_both_families_and_ranges)
{
    CONFIGURE("--path", "/", "--server", "[2001:db8::2]:81-83", "--server", "2001:db8::3");
    const uint16_t ports[] = {80, 81, 82, 83, 80};
    cr_assert_eq(settings.server_count, COUNT_OF(ports));
    for (unsigned i = 0; i < COUNT_OF(ports); i++) {
        cr_assert_eq(settings.servers[i].port, ports[i]);
        cr_assert_eq(address_is_ipv4(&settings.servers[i].address), i == 0);
    }
}

Test(options, a_tenants_options_follow_it)
{
    CONFIGURE("--zipf", "1:1:100", "--host", "a", "--shift", "2s", "--zipf", "3:0.5:7", "--size",
              "1KiB-2KiB");
    const struct replay_tenant *tenants = settings.workload.tenants;
    cr_assert_str_eq(tenants[0].host, "a");
    cr_assert(tenants[0].shift_period == 2 * SECOND && tenants[0].shift_count == 10);
    cr_assert(tenants[1].host == NULL && tenants[1].shift_period == 0);
    cr_assert(tenants[1].size == KIB && tenants[1].largest_size == 2 * KIB);
}

Test(options, wrong_values_are_named)
{
    REFUSED("--nonsense", BASE, "--nonsense");
    REFUSED("--rate", BASE, "--rate");
    REFUSED("--rate", BASE, "--rate", "fast");
    REFUSED("--duration", BASE, "--duration", "0");
    REFUSED("'stray'", BASE, "stray");
    REFUSED("'video.example:80'", BASE, "--server", "video.example:80");
    REFUSED("--server", BASE, "--server", "198.18.0.2:70000");
    REFUSED("--server", BASE, "--server", "198.18.0.2:90-80");
    REFUSED("at most 1024", BASE, "--server", "198.18.0.2:1-1024");
    REFUSED("--address", BASE, "--device", "net_memif0", "--address", "198.18.0.1/33");
    REFUSED("--size", BASE, "--size", "2KiB-1KiB");
    REFUSED("--shift", BASE, "--shift", "1s:11");
    REFUSED("--change", BASE, "--change", "1s");
    REFUSED("--host", BASE, "--host", "a\r\nb: c");
    REFUSED("--header", BASE, "--header", "A: b\r\nC: d");
    REFUSED("--header", BASE, "--header", "no colon");
    REFUSED("use --host", BASE, "--header", "host: a");
    REFUSED("--cache-control", "--origin", "127.0.0.1", "--cache-control", "a\nb");
}

Test(options, none_is_accepted_and_ignored)
{
    REFUSED("no default", "--zipf", "1:1:10");
    REFUSED("give a workload", "--server", "198.18.0.2");
    REFUSED("must follow", "--host", "a", BASE);
    REFUSED("another kind", BASE, "--trace", "file");
    REFUSED("need --trace", BASE, "--speed", "2");
    REFUSED("needs a DPDK port", BASE, "--mtu", "1400");
    REFUSED("needs a DPDK port", BASE, "--address", "198.18.0.1/24");
    REFUSED("needs --address", BASE, "--device", "net_memif0");
    REFUSED("needs --origin", BASE, "--cache-control", "no-store");
    REFUSED("no meaning with --origin", "--origin", "127.0.0.1", "--rate", "5");
    REFUSED("--connections 0", BASE, "--connections", "0");
    REFUSED("--close", BASE, "--idle", "5", "--close");
}
