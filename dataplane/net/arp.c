#include "dataplane/net/arp.h"

#include "dataplane/net/claims.h"
#include "dataplane/net/output.h"

enum {
    ARP_OPERATION = 6,
    ARP_SENDER_MAC = 8,
    ARP_SENDER = 14,
    ARP_TARGET_MAC = 18,
    ARP_TARGET = 24,
    ARP_SIZE = 28,
};

enum operation {
    ARP_REQUEST = 1,
    ARP_REPLY = 2,
};

/* Ethernet and IPv4, and the lengths of their addresses. */
static const uint8_t preamble[ARP_OPERATION] = {0, 1, 0x08, 0x00, MAC_SIZE, 4};

static void send_message(struct net *net, enum operation operation, const struct local *source,
                         const struct address *target, const uint8_t *mac)
{
    uint8_t message[ARP_SIZE] = {0};
    memcpy(message, preamble, sizeof(preamble));
    wire_put16(message + ARP_OPERATION, operation);
    memcpy(message + ARP_SENDER_MAC, interface_mac(source->interface), MAC_SIZE);
    wire_put_raw32(message + ARP_SENDER, source->address.words[3]);
    if (operation == ARP_REPLY)
        memcpy(message + ARP_TARGET_MAC, mac, MAC_SIZE);
    wire_put_raw32(message + ARP_TARGET, target->words[3]);
    output_link_message(net, source->interface, mac, ETHER_ARP, message, sizeof(message));
}

void arp_solicit(struct net *net, const struct local *source, const struct address *target,
                 const uint8_t *mac)
{
    static const uint8_t everyone[MAC_SIZE] = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff};
    send_message(net, ARP_REQUEST, source, target, mac ? mac : everyone);
}

static bool is_well_formed(const uint8_t *message, unsigned length)
{
    if (length < ARP_SIZE || memcmp(message, preamble, sizeof(preamble)) != 0)
        return false;
    uint16_t operation = wire_get16(message + ARP_OPERATION);
    return (operation == ARP_REQUEST || operation == ARP_REPLY) &&
           mac_is_host(message + ARP_SENDER_MAC);
}

void arp_input(struct net *net, const struct interface *interface, const uint8_t *message,
               unsigned length, bool is_unicast)
{
    if (!is_well_formed(message, length)) {
        DROP(net, arp_malformed);
        return;
    }
    bool is_request = wire_get16(message + ARP_OPERATION) == ARP_REQUEST;
    const struct local *target = interface_find_ipv4(interface, wire_raw32(message + ARP_TARGET));
    if (target && local_is_anycast(target))
        target = NULL;
    struct news news = {.address = wire_ipv4(message + ARP_SENDER),
                        .may_add = target && is_request,
                        .is_answer = target && !is_request && is_unicast,
                        .overrides = true};
    memcpy(news.mac, message + ARP_SENDER_MAC, MAC_SIZE);
    /* A probe for a duplicate address comes from 0.0.0.0. */
    if (news.address.words[3] != 0)
        claims_hear(net, interface, news);

    if (!target) {
        DROP(net, other_address);
    } else if (is_request && !address_equals(&news.address, &target->address)) {
        counter_increment(&net->counters.net_advertisements);
        send_message(net, ARP_REPLY, target, &news.address, news.mac);
    }
}
