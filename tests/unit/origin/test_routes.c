/* Origins that come, stay and go as the configuration changes. */
#include <unistd.h>

#include "dataplane/origin/origin.h"
#include "tests/unit/origin/asking.h"

TestSuite(routes, .init = asking_start, .fini = asking_stop);

#define ONLY(index) (&(struct origin_group){&asking.addresses[index], .count = 1})
#define BOTH (&(struct origin_group){asking.addresses, .count = 2})

static unsigned count_origins(void)
{
    unsigned count = 0;
    list_for_each(link, &asking.origins->all)
        count++;
    return count;
}

Test(routes, an_origin_that_stays_keeps_its_connections_under_any_tenant)
{
    int peer = fetch_from(LONE, asking.listeners[0]);
    asking_switch(ONLY(1), ONLY(0));
    struct upstream *upstream = ask_get(PAIR);
    peer_expect(peer, SPAN(GET));
    finish(upstream, peer);
    fetch_from(LONE, asking.listeners[1]);
    cr_assert_eq(asking.counters->origin_connects, 2);
}

Test(routes, an_origin_that_goes_loses_its_pool_and_is_freed)
{
    int peer = fetch_from(LONE, asking.listeners[0]);
    asking_switch(ONLY(1), NULL);
    cr_assert_eq(asking.counters->origin_idle_connections, 0);
    size_t count;
    cr_assert_eq(peer_drain(peer, &count), 0);
    asking_switch(ONLY(1), NULL);
    cr_assert_eq(count_origins(), 1);
}

Test(routes, health_is_kept_by_one_that_stays_and_forgotten_with_one_that_goes)
{
    struct upstream *upstream = ask_get(PAIR);
    close(accept_request(upstream, asking.listeners[0], SPAN(GET)));
    close(accept_request(upstream, asking.listeners[1], SPAN(GET)));
    cr_assert_lt(await_head(upstream), 0);
    upstream_close(upstream);
    asking_switch(BOTH, NULL);
    cr_assert_eq(asking.counters->origin_down, 2);
    asking_switch(ONLY(1), NULL);
    cr_assert_eq(asking.counters->origin_down, 1);
}

Test(routes, an_exchange_outlives_its_origin_and_its_tenant)
{
    struct upstream *answered = ask_get(PAIR);
    int peer = accept_request(answered, asking.listeners[0], SPAN(GET));
    struct upstream *failed = ask_get(PAIR);
    int other = accept_request(failed, asking.listeners[0], SPAN(GET));
    asking_switch(NULL, NULL);
    asking_switch(NULL, NULL);
    finish(answered, peer);
    close(other);
    cr_assert_eq(await_head(failed), -ECONNRESET);
    upstream_close(failed);
    cr_assert_eq(asking.counters->origin_idle_connections + asking.counters->origin_down, 0);
    asking_switch(NULL, NULL);
    cr_assert_eq(count_origins(), 0);
}

Test(routes, what_is_prepared_but_not_switched_to_has_no_effect)
{
    asking_switch(ONLY(0), NULL);
    cr_assert_eq(origins_prepare(asking.origins, (const struct origin_group *[]){ONLY(1)}, 1), 0);
    fetch_from(LONE, asking.listeners[0]);
    asking_switch(ONLY(0), NULL);
    cr_assert_eq(count_origins(), 1);
    cr_assert_eq(asking.counters->origin_idle_connections, 1);
}

Test(routes, tenants_share_an_origin_however_its_name_is_cased)
{
    struct origin_address lower = {"localhost", .port = 80}, upper = {"LOCALHOST", .port = 80};
    struct origin_address others[] = {{"localhost", .port = 81}, upper};
    asking_switch(&(struct origin_group){&lower, .count = 1},
                  &(struct origin_group){others, .count = 2});
    cr_assert_eq(count_origins(), 2);
}
