#include "dataplane/net/claims.h"

#include "dataplane/net/handoff.h"

static void report_conflict(struct net *net, const struct interface *interface,
                            const struct news *news)
{
    counter_increment(&net->counters.net_address_conflicts);
    if (!log_limit_allows(&net->conflict_log, net->wheel->now))
        return;
    char address[ADDRESS_TEXT_SIZE];
    char mac[RTE_ETHER_ADDR_FMT_SIZE];
    struct rte_ether_addr claimant;
    memcpy(&claimant, news->mac, MAC_SIZE);
    rte_ether_format_addr(mac, sizeof(mac), &claimant);
    log_warning("%s: the host at %s also claims %s; give one of the two another address",
                interface->name, mac, address_format(&news->address, address));
}

void claims_hear(struct net *net, const struct interface *interface, struct news news)
{
    if (interface_find_local(interface, &news.address)) {
        if (!mac_equals(news.mac, interface_mac(interface)))
            report_conflict(net, interface, &news);
        return;
    }
    news.kind = NEWS_HEARD;
    news.interface = interface->index;
    news.may_add = news.may_add && (interface_find_subnet(interface, &news.address) ||
                                    interface_is_gateway(interface, &news.address));
    struct route unused;
    if (news.may_add ||
        neighbours_find(net->network->neighbours, interface->index, &news.address, &unused))
        handoff_news(net, &news);
}
