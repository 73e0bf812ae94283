#include "dataplane/net/announcer.h"

#include "dataplane/net/arp.h"
#include "dataplane/net/discovery.h"
#include "dataplane/net/state.h"

#define ROUNDS 3
#define ROUND_INTERVAL SECOND
/* RFC 3810's Older Version Querier Present Timeout, with its default parameters. */
#define OLD_QUERIER_TIME (260 * SECOND)

static void report_groups(struct announcer *announcer, bool has_joined)
{
    struct net *net = announcer->net;
    bool is_old = net->wheel->now < announcer->old_querier_until;
    enum report_kind kind = is_old ? REPORT_OLD : has_joined ? REPORT_JOINED : REPORT_MEMBER;
    const struct local *local;
    for (unsigned i = 0; (local = interface_local_at(announcer->interface, i)); i++)
        if (!local->is_ipv4)
            discovery_report_group(net, local, kind);
}

static void on_announce_timer(struct timer *timer)
{
    struct announcer *announcer = CONTAINER_OF(timer, struct announcer, announce_timer);
    struct net *net = announcer->net;
    report_groups(announcer, true);
    const struct local *local;
    for (unsigned i = 0; (local = interface_local_at(announcer->interface, i)); i++) {
        if (local->is_ipv4)
            arp_solicit(net, local, &local->address, NULL);
        else
            discovery_announce(net, local);
        counter_increment(&net->counters.net_announcements);
    }
    if (--announcer->rounds_left > 0)
        timer_arm(net->wheel, timer, net->wheel->now + ROUND_INTERVAL);
}

static void on_report_timer(struct timer *timer)
{
    report_groups(CONTAINER_OF(timer, struct announcer, report_timer), false);
}

void announcer_init(struct announcer *announcer, struct net *net, const struct interface *interface)
{
    *announcer = (struct announcer){.net = net, .interface = interface, .link_changes = NEVER};
    timer_init(&announcer->announce_timer, on_announce_timer);
    timer_init(&announcer->report_timer, on_report_timer);
}

void announcer_release(struct announcer *announcer)
{
    timer_cancel(&announcer->announce_timer);
    timer_cancel(&announcer->report_timer);
}

bool announcer_check_link(struct announcer *announcer)
{
    const struct port *port = announcer->net->network->ports[announcer->interface->port];
    uint64_t changes = port_link_changes(port);
    if (changes == announcer->link_changes || !port_link_is_up(port))
        return false;
    announcer->link_changes = changes;
    announcer->rounds_left = ROUNDS;
    on_announce_timer(&announcer->announce_timer);
    return true;
}

void announcer_answer_query(struct announcer *announcer, uint64_t max_delay, bool is_old_query)
{
    struct net *net = announcer->net;
    if (is_old_query)
        announcer->old_querier_until = net->wheel->now + OLD_QUERIER_TIME;
    struct timer *timer = &announcer->report_timer;
    uint64_t deadline = net->wheel->now + random_below(&net->random, max_delay);
    if (!timer_is_armed(timer) || deadline < timer->deadline)
        timer_arm(net->wheel, timer, deadline);
}
