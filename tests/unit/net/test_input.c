#include <criterion/criterion.h>
#include <criterion/redirect.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include "tests/unit/net/rig.h"

#define IP ETHERNET_SIZE
#define DROPS(frame, reason)                                                                       \
    expect_drop(frame, offsetof(struct net_counters, net_drop_##reason), __LINE__)

TestSuite(input, .fini = rig_close);

static uint64_t all_drops(void)
{
    uint64_t total = 0;
#define ADD(name, kind, help) total += strstr(#name, "_drop_") ? COUNTED(name) : 0;
    NET_COUNTERS(ADD)
    return total;
}

static void expect_drop(struct frame frame, size_t reason, int line)
{
    uint64_t before = rig_counter(reason);
    uint64_t all_before = all_drops();
    rig_deliver(frame);
    cr_expect(rig_counter(reason) == before + 1 && all_drops() == all_before + 1 &&
                  rig.arrival_count == 0 && rig.sent_count == 0,
              "the frame of line %d", line);
}

static struct frame with_byte(struct frame frame, unsigned offset, uint8_t value)
{
    frame.bytes[offset] = value;
    frame_repair(&frame);
    return frame;
}

static struct frame damaged(struct frame frame, unsigned offset)
{
    frame.bytes[offset] ^= 1;
    return frame;
}

static struct frame cut(struct frame frame, unsigned length)
{
    frame.length = length;
    return frame;
}

static struct frame tagged(struct frame frame, uint16_t vlan)
{
    frame_tag(&frame, vlan);
    return frame;
}

static struct frame with_ipv4_option(struct frame frame, uint8_t type, uint8_t length)
{
    frame_insert(&frame, IP + IPV4_SIZE, (uint8_t[8]){1, type, length}, 8);
    frame.bytes[IP] += 2;
    return with_byte(frame, IP + IPV4_LENGTH + 1, frame.length - IP);
}

static struct frame with_extension(struct frame frame, uint8_t type, uint8_t third, uint8_t fourth)
{
    frame_insert(&frame, IP + IPV6_SIZE,
                 (uint8_t[8]){frame.bytes[IP + IPV6_NEXT_HEADER], 0, third, fourth}, 8);
    frame.bytes[IP + IPV6_NEXT_HEADER] = type;
    return with_byte(frame, IP + IPV6_LENGTH + 1, frame.length - IP - IPV6_SIZE);
}

static void expect_segment(struct frame frame, const char *from, unsigned local)
{
    rig_deliver(frame);
    cr_assert_eq(rig.arrival_count, 1);
    const struct segment_in *segment = &rig.arrivals[0].segment;
    struct flow flow = {ip(from), 40000, 80, local};
    cr_assert_eq(memcmp(&segment->flow, &flow, sizeof(flow)), 0);
    cr_assert(segment->kind == SEGMENT_TCP && segment->mtu == 1500);
    cr_assert_eq(segment->length, TCP_SIZE + 3);
    cr_assert_eq(memcmp(segment->data + TCP_SIZE, "GET", 3), 0);
}

Test(input, segments_reach_tcp_whatever_surrounds_them)
{
    rig_open((struct rig_options){.second_vlan = 7});
    struct frame four = frame_tcp(PEER, 40000, US, "GET");
    struct frame six = frame_tcp(FAR6, 40000, US6, "GET");
    expect_segment(four, PEER, 0);
    expect_segment(six, FAR6, 1);
    expect_segment(frame_tcp(FAR, 40000, US_TOO, "GET"), FAR, 2);
    expect_segment(cut(four, four.length + 9), PEER, 0); /* Ethernet's padding */
    expect_segment(cut(six, six.length + 9), FAR6, 1);
    expect_segment(with_ipv4_option(four, 68, 7), PEER, 0);
    struct frame extended = with_extension(six, IPPROTO_DSTOPTS, 0x1e, 4);
    extended = with_extension(extended, IPPROTO_ROUTING, 4, 0);
    expect_segment(with_extension(extended, IPPROTO_HOPOPTS, 1, 4), FAR6, 1);

    expect_segment(tagged(four, 0xa000), PEER, 0); /* a priority, and no VLAN */
    expect_segment(tagged(six, 0xa007), FAR6, 4);
    rig_clear();
    struct rte_mbuf *stripped = nic_deliver(&four);
    stripped->ol_flags |= RTE_MBUF_F_RX_VLAN | RTE_MBUF_F_RX_VLAN_STRIPPED;
    stripped->vlan_tci = 7;
    rig_settle();
    cr_assert(rig.arrival_count == 1 && rig.arrivals[0].segment.flow.local == 3);
    cr_assert_eq(all_drops(), 0);
}

Test(input, each_bad_frame_is_dropped_under_its_own_name)
{
    rig_open((struct rig_options){0});
    struct frame four = frame_tcp(PEER, 40000, US, "GET");
    DROPS(cut(four, 13), ethernet_malformed);
    DROPS(with_byte(four, MAC_SIZE, 0x03), ethernet_malformed);
    DROPS(with_byte(four, 5, 0x55), other_mac);
    DROPS(with_byte(four, 0, 0x01), other_address);
    DROPS(frame_solicitation(PEER, our_mac, US), own_frame);
    DROPS(tagged(four, 9), other_vlan);
    DROPS(with_byte(four, 12, 0x88), other_ethertype);
    DROPS(cut(frame_solicitation(PEER, peer_mac, US), IP + 27), arp_malformed);
    DROPS(with_byte(frame_solicitation(PEER, peer_mac, US), IP + 4, 8), arp_malformed);
    DROPS(with_byte(frame_solicitation(PEER, peer_mac, US), IP + 8, 1), arp_malformed);
    DROPS(frame_solicitation(PEER, peer_mac, GATEWAY), other_address);

    DROPS(cut(four, IP + 19), ip_malformed);
    DROPS(cut(four, four.length - 1), ip_malformed);
    DROPS(with_byte(four, IP, 0x55), ip_malformed);
    DROPS(with_byte(four, IP, 0x44), ip_malformed);
    DROPS(with_byte(four, IP, 0x4f), ip_malformed);
    DROPS(damaged(four, IP + IPV4_HOP_LIMIT), ip_checksum);
    DROPS(with_byte(four, IP + IPV4_FRAGMENT, 0x20), ip_fragment);
    DROPS(with_byte(four, IP + IPV4_FRAGMENT + 1, 1), ip_fragment);
    DROPS(with_ipv4_option(four, 131, 7), ip_option);
    DROPS(with_ipv4_option(four, 68, 0), ip_malformed);
    DROPS(with_ipv4_option(four, 68, 8), ip_malformed);
    DROPS(frame_tcp(PEER, 1, GATEWAY, ""), other_address);
    const char *impossible[] = {"0.0.0.0", "127.0.0.1", "224.0.0.1", "198.18.0.255", US};
    for (size_t i = 0; i < COUNT_OF(impossible); i++)
        DROPS(frame_tcp(impossible[i], 1, US, ""), bad_source);
    DROPS(frame_ip(PEER, US, IPPROTO_UDP, "12345678", 8), other_protocol);
    DROPS(frame_ip(PEER, US, IPPROTO_TCP, "1234567890123456789", 19), tcp_truncated);
    DROPS(damaged(four, four.length - 1), tcp_checksum);
    DROPS(frame_echo(PEER, US, 7), icmp_malformed);
    DROPS(damaged(frame_echo(PEER, US, 20), IP + 30), icmp_checksum);
    DROPS(with_byte(frame_echo(PEER, US, 20), IP + IPV4_SIZE, ICMP_REDIRECT), icmp_ignored);
    DROPS(frame_echo(FAR, US, 1481), too_long);

    struct frame six = frame_tcp(PEER6, 40000, US6, "GET");
    DROPS(cut(six, six.length - 1), ip_malformed);
    DROPS(with_byte(six, IP, 0x40), ip_malformed);
    DROPS(with_extension(six, IPPROTO_FRAGMENT, 0, 1), ip_fragment);
    DROPS(with_extension(six, IPPROTO_ROUTING, 0, 1), ip_option);
    DROPS(with_extension(six, IPPROTO_DSTOPTS, 0x9e, 4), ip_option);
    DROPS(with_extension(six, IPPROTO_DSTOPTS, 1, 5), ip_malformed);
    DROPS(with_extension(with_extension(six, IPPROTO_HOPOPTS, 1, 4), IPPROTO_DSTOPTS, 1, 4),
          ip_malformed);
    DROPS(frame_tcp(PEER6, 1, FAR6, ""), other_address);
    DROPS(frame_tcp(PEER6, 1, "ff02::1", ""), other_address);
    DROPS(frame_tcp(GATEWAY6, 1, "fe80::ff:fe00:1", ""), other_address);
    const char *impossible6[] = {"::", "::1", "ff02::1", "::ffff:198.18.0.7", US6};
    for (size_t i = 0; i < COUNT_OF(impossible6); i++)
        DROPS(frame_tcp(impossible6[i], 1, US6, ""), bad_source);
    DROPS(damaged(six, IP + IPV6_SOURCE + 15), tcp_checksum);
    DROPS(frame_echo(PEER6, "ff02::1", 20), icmp_ignored);
    struct frame solicitation = frame_solicitation(PEER6, peer_mac, US6);
    DROPS(with_byte(solicitation, IP + IPV6_HOP_LIMIT, 254), icmp_malformed);
    DROPS(with_byte(solicitation, IP + IPV6_SIZE + 25, 0), icmp_malformed);
    DROPS(with_byte(solicitation, IP + IPV6_SIZE + 25, 2), icmp_malformed);
    DROPS(frame_solicitation("::", peer_mac, US6), icmp_malformed);
}

Test(input, checksums_are_left_to_a_device_only_when_it_finds_them_good, .init = cr_redirect_stderr)
{
    rig_open((struct rig_options){.model.offloads = NIC_ALL_OFFLOADS});
    cr_assert(nic.configuration.rxmode.offloads & RTE_ETH_RX_OFFLOAD_TCP_CKSUM);
    struct frame good = frame_tcp(PEER, 40000, US, "GET");
    struct frame bad = damaged(good, IP + IPV4_SIZE + TCP_CHECKSUM);
    nic_deliver(&bad)->ol_flags |= RTE_MBUF_F_RX_L4_CKSUM_GOOD;
    nic_deliver(&good)->ol_flags |= RTE_MBUF_F_RX_L4_CKSUM_BAD;
    for (int i = 0; i < 20; i++)
        nic_deliver(&bad)->ol_flags |= RTE_MBUF_F_RX_L4_CKSUM_NONE;
    rig_settle();
    cr_assert(rig.arrival_count == 2 && COUNTED(net_drop_tcp_checksum) == 20);
    char line[512];
    cr_assert(fgets(line, sizeof(line), cr_get_redirected_stderr()) && strstr(line, "ethtool -K"));

    rig_close();
    rig_open((struct rig_options){.trusts_checksums = true});
    expect_segment(bad, PEER, 0);
}

Test(input, echo_requests_are_answered_within_a_limit)
{
    rig_open((struct rig_options){.vlan = 5, .mtu = 9000});
    rig_introduce(PEER, peer_mac);
    rig_introduce(PEER6, peer_mac);
    const char *pairs[][2] = {{PEER, US}, {PEER, US_TOO}, {PEER6, US6}};
    for (unsigned i = 0; i < 6; i++) {
        unsigned length = i < 3 ? 9 : 8960;
        rig_deliver(tagged(frame_echo(pairs[i % 3][0], pairs[i % 3][1], length), 5));
        struct frame mirror = tagged(frame_echo(pairs[i % 3][1], pairs[i % 3][0], length), 5);
        struct layout layout = frame_layout(&mirror);
        bool is_ipv4 = layout.type == ETHER_IPV4;
        mirror = with_byte(mirror, layout.transport, is_ipv4 ? ICMP_ECHOREPLY : ICMP6_ECHO_REPLY);
        unsigned from = layout.network + (is_ipv4 ? IPV4_SOURCE : IPV6_SOURCE);
        cr_assert(rig.sent_count == 1 && rig.sent[0].length == mirror.length);
        cr_assert(mac_equals(rig.sent[0].bytes, peer_mac));
        cr_assert_eq(memcmp(rig.sent[0].bytes + 12, mirror.bytes + 12, 6), 0);
        cr_assert_eq(memcmp(rig.sent[0].bytes + from, mirror.bytes + from, mirror.length - from),
                     0);
    }

    struct frame request = tagged(frame_echo(PEER, US, 16), 5);
    for (int i = 0; i < 1500; i++)
        rig_deliver(request);
    cr_assert(COUNTED(net_echo_replies) == 1000 && COUNTED(net_drop_reply_limit) == 506);
    rig_pass_time(MILLISECOND);
    rig_deliver(request);
    cr_assert_eq(rig.sent_count, 1);
}

static void expect_error(struct frame frame, const char *remote, enum segment_kind kind,
                         uint16_t mtu)
{
    rig_deliver(frame);
    cr_assert_eq(rig.arrival_count, 1);
    const struct segment_in *segment = &rig.arrivals[0].segment;
    struct flow flow = rig_flow(remote);
    cr_assert(segment->kind == kind && segment->mtu == mtu && segment->length == 8);
    cr_assert_eq(memcmp(&segment->flow, &flow, sizeof(flow)), 0);
    cr_assert_eq(wire_get32(segment->data + TCP_SEQUENCE), 0x01020304);
    cr_assert(net_owns_flow(rig.nets[rig.arrivals[0].worker], &flow));
}

Test(input, errors_about_our_segments_reach_the_flows_worker)
{
    rig_open((struct rig_options){.model = {.queues = 4, .has_rss = true}, .workers = 4});
    unsigned workers_seen = 0;
    for (int host = 10; host < 40; host++) {
        char remote[ADDRESS_TEXT_SIZE];
        snprintf(remote, sizeof(remote), "198.18.0.%d", host);
        rig_introduce(remote, peer_mac);
        rig_send(0, remote, NULL);
        expect_error(frame_error(FAR, ICMP_DEST_UNREACH, ICMP_FRAG_NEEDED, 1280, &rig.sent[0]),
                     remote, SEGMENT_TOO_BIG, 1280);
        workers_seen |= 1U << rig.arrivals[0].worker;
    }
    cr_assert_eq(workers_seen, 0xf);

    rig_introduce(PEER, peer_mac);
    rig_send(0, PEER, NULL);
    struct frame four = frame_error(FAR, ICMP_DEST_UNREACH, ICMP_HOST_UNREACH, 0, &rig.sent[0]);
    expect_error(four, PEER, SEGMENT_UNREACHABLE, 1500);
    unsigned quoted = IP + IPV4_SIZE + ICMP_SIZE;
    DROPS(with_byte(four, quoted + IPV4_PROTOCOL, IPPROTO_UDP), icmp_ignored);
    DROPS(with_byte(four, quoted + IPV4_SOURCE + 3, 99), icmp_ignored);
    DROPS(with_byte(four, quoted, 0x46), icmp_malformed);

    rig_introduce(PEER6, peer_mac);
    rig_send(0, PEER6, NULL);
    struct frame six = rig.sent[0];
    expect_error(frame_error(FAR6, ICMP6_PACKET_TOO_BIG, 0, 1400, &six), PEER6, SEGMENT_TOO_BIG,
                 1400);
    expect_error(frame_error(FAR6, ICMP6_PACKET_TOO_BIG, 0, 0x10500, &six), PEER6, SEGMENT_TOO_BIG,
                 UINT16_MAX);
    expect_error(frame_error(FAR6, ICMP6_DST_UNREACH, 0, 0, &six), PEER6, SEGMENT_UNREACHABLE,
                 1500);
}
