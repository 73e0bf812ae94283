#include "dataplane/net/discovery.h"

#include <netinet/icmp6.h>

#include "dataplane/net/claims.h"
#include "dataplane/net/handoff.h"
#include "dataplane/net/output.h"

/* No router forwards a packet and leaves it this, so one that has it is from the link. */
#define ON_LINK_HOP_LIMIT 255

enum {
    DISCOVERY_FLAGS = 4,
    DISCOVERY_TARGET = 8,
    DISCOVERY_SIZE = 24,
    OPTION_UNIT = 8,

    FLAG_SOLICITED = 0x40,
    FLAG_OVERRIDE = 0x20,

    MLD_MAX_DELAY = 4,
    MLD_GROUP = 8,
    MLD_OLD_SIZE = 24,
    MLD_QUERY_SIZE = 28,
    MLD_REPORT_SIZE = 28,
    MLD_TYPE_REPORT = 143,
    MLD_MODE_IS_EXCLUDE = 2,
    MLD_CHANGE_TO_EXCLUDE = 4,
    MLD_ROUTERS = 0x16,
};

/* We answer queries sooner than we must, which spares decoding the long delays' exponent. */
#define MLD_LONGEST_DELAY_MILLISECONDS 10000

static void send_message(struct net *net, struct envelope envelope, uint8_t type, uint8_t flags,
                         const struct address *target)
{
    uint8_t message[DISCOVERY_SIZE + OPTION_UNIT] = {[DISCOVERY_FLAGS] = flags};
    memcpy(message + DISCOVERY_TARGET, target, sizeof(*target));
    uint8_t *option = message + DISCOVERY_SIZE;
    option[0] = type == ND_NEIGHBOR_SOLICIT ? ND_OPT_SOURCE_LINKADDR : ND_OPT_TARGET_LINKADDR;
    option[1] = 1;
    memcpy(option + 2, interface_mac(envelope.local->interface), MAC_SIZE);
    envelope.hop_limit = ON_LINK_HOP_LIMIT;
    output_icmp(net, &envelope, type, message + ICMP_BODY, sizeof(message) - ICMP_BODY);
}

void discovery_solicit(struct net *net, const struct local *source, const struct address *target,
                       const uint8_t *mac)
{
    struct envelope envelope = {
        .local = source, .remote = mac ? *target : ipv6_solicited_group(target), .mac = mac};
    send_message(net, envelope, ND_NEIGHBOR_SOLICIT, 0, target);
}

void discovery_announce(struct net *net, const struct local *local)
{
    send_message(net, (struct envelope){.local = local, .remote = ipv6_link_group(1)},
                 ND_NEIGHBOR_ADVERT, FLAG_OVERRIDE, &local->address);
}

/* Checks what both messages share, and copies the MAC from an option of this type, if any. */
static bool parse(const struct packet *packet, uint8_t option_type, struct address *target,
                  uint8_t mac[MAC_SIZE])
{
    const uint8_t *message = packet->payload;
    if (packet->hop_limit != ON_LINK_HOP_LIMIT || message[1] != 0 ||
        packet->length < DISCOVERY_SIZE || packet->length % OPTION_UNIT != 0)
        return false;
    for (unsigned at = DISCOVERY_SIZE, length; at < packet->length; at += length) {
        length = message[at + 1] * OPTION_UNIT;
        if (length == 0 || length > packet->length - at)
            return false;
        if (message[at] != option_type)
            continue;
        if (length != OPTION_UNIT || !mac_is_host(message + at + 2))
            return false;
        memcpy(mac, message + at + 2, MAC_SIZE);
    }
    *target = wire_ipv6(message + DISCOVERY_TARGET);
    return !ipv6_is_multicast(target) && !address_is_ipv4(target);
}

void discovery_input_solicitation(struct net *net, const struct packet *packet)
{
    struct address target;
    struct news news = {.address = packet->source, .may_add = true, .overrides = true};
    bool is_valid = parse(packet, ND_OPT_SOURCE_LINKADDR, &target, news.mac);
    bool has_mac = mac_is_host(news.mac);
    bool seeks_duplicate = ipv6_is_unspecified(&packet->source);
    if (is_valid && seeks_duplicate) {
        struct address group = ipv6_solicited_group(&target);
        is_valid = !has_mac && address_equals(&packet->destination, &group);
    }
    if (!is_valid) {
        DROP(net, icmp_malformed);
        return;
    }
    const struct local *local = interface_find_local(packet->interface, &target);
    if (!local || local_is_anycast(local)) {
        DROP(net, other_address);
        return;
    }
    counter_increment(&net->counters.net_advertisements);
    if (seeks_duplicate) {
        discovery_announce(net, local);
        return;
    }
    if (has_mac)
        claims_hear(net, packet->interface, news);
    struct envelope envelope = {
        .local = local, .remote = packet->source, .mac = has_mac ? news.mac : packet->source_mac};
    send_message(net, envelope, ND_NEIGHBOR_ADVERT, FLAG_SOLICITED | FLAG_OVERRIDE, &target);
}

void discovery_input_advertisement(struct net *net, const struct packet *packet)
{
    uint8_t flags = packet->payload[DISCOVERY_FLAGS];
    struct news news = {.is_answer = flags & FLAG_SOLICITED, .overrides = flags & FLAG_OVERRIDE};
    if (!parse(packet, ND_OPT_TARGET_LINKADDR, &news.address, news.mac) ||
        (news.is_answer && !packet->local) || ipv6_is_unspecified(&packet->source))
        DROP(net, icmp_malformed);
    else
        claims_hear(net, packet->interface, news);
}

void discovery_input_query(struct net *net, const struct packet *packet)
{
    bool is_old = packet->length == MLD_OLD_SIZE;
    if ((!is_old && packet->length < MLD_QUERY_SIZE) || packet->hop_limit != 1 ||
        !ipv6_is_link_local(&packet->source)) {
        DROP(net, icmp_malformed);
        return;
    }
    struct address group = wire_ipv6(packet->payload + MLD_GROUP);
    if (!ipv6_is_unspecified(&group) && !interface_is_in_group(packet->interface, &group)) {
        DROP(net, other_address);
        return;
    }
    unsigned delay = wire_get16(packet->payload + MLD_MAX_DELAY);
    handoff_news(net, &(struct news){
                          .kind = NEWS_QUERY,
                          .interface = packet->interface->index,
                          .is_old_query = is_old,
                          .max_delay = MIN_OF(delay, MLD_LONGEST_DELAY_MILLISECONDS) * MILLISECOND,
                      });
}

void discovery_report_group(struct net *net, const struct local *local, enum report_kind kind)
{
    struct address group = ipv6_solicited_group(&local->address);
    struct envelope envelope = {.local = &local->interface->link_local,
                                .remote = kind == REPORT_OLD ? group : ipv6_link_group(MLD_ROUTERS),
                                .hop_limit = 1,
                                .alerts_routers = true};
    uint8_t message[MLD_REPORT_SIZE] = {0};
    unsigned length = kind == REPORT_OLD ? MLD_OLD_SIZE : MLD_REPORT_SIZE;
    if (kind != REPORT_OLD) {
        message[7] = 1; /* one record, which excludes no source */
        message[8] = kind == REPORT_JOINED ? MLD_CHANGE_TO_EXCLUDE : MLD_MODE_IS_EXCLUDE;
    }
    memcpy(message + length - sizeof(group), &group, sizeof(group));
    output_icmp(net, &envelope, kind == REPORT_OLD ? MLD_LISTENER_REPORT : MLD_TYPE_REPORT,
                message + ICMP_BODY, length - ICMP_BODY);
}
