#include <criterion/criterion.h>
#include <criterion/redirect.h>
#include <netinet/icmp6.h>
#include <unistd.h>

#include "dataplane/net/neighbours.h"
#include "dataplane/net/routing.h"
#include "tests/unit/net/rig.h"

static const uint8_t other_mac[MAC_SIZE] = {0x02, 0, 0, 0, 0, 0x77};
static const char *const families[][2] = {{PEER, US}, {PEER6, US6}};

TestSuite(neighbours, .init = cr_redirect_stderr, .fini = rig_close);

static bool sent_one_segment_to(const uint8_t *mac)
{
    return rig.sent_count == 1 && frame_layout(&rig.sent[0]).protocol == IPPROTO_TCP &&
           mac_equals(rig.sent[0].bytes, mac);
}

static bool reports_group_of(const struct frame *frame, const char *text)
{
    struct layout layout = frame_layout(frame);
    struct address address = ip(text);
    struct address group = ipv6_solicited_group(&address);
    return layout.protocol == IPPROTO_ICMPV6 &&
           frame->bytes[layout.network + IPV6_NEXT_HEADER] == IPPROTO_HOPOPTS &&
           frame->bytes[layout.network + IPV6_HOP_LIMIT] == 1 &&
           memcmp(frame->bytes + layout.end - sizeof(group), &group, sizeof(group)) == 0;
}

Test(neighbours, our_addresses_are_advertised_and_defended)
{
    rig_open((struct rig_options){0});
    for (size_t i = 0; i < COUNT_OF(families); i++) {
        const char *peer = families[i][0];
        const char *us = families[i][1];
        rig_deliver(frame_solicitation(peer, peer_mac, us));
        cr_assert(rig.sent_count == 1 && frame_advertises(&rig.sent[0], us));
        cr_assert(mac_equals(rig.sent[0].bytes, peer_mac));
        rig_send(0, peer, NULL);
        cr_assert(sent_one_segment_to(peer_mac), "the asker is remembered");

        rig_deliver(frame_solicitation(i ? "::" : "0.0.0.0", i ? NULL : other_mac, us));
        cr_assert(rig.sent_count == 1 && frame_advertises(&rig.sent[0], us));
        rig_deliver(frame_advertisement(us, other_mac, i ? "ff02::1" : us));
        cr_assert(rig.sent_count == 0 && COUNTED(net_address_conflicts) == i + 1);
    }
    rig_deliver(frame_solicitation(GATEWAY6, peer_mac, "fe80::ff:fe00:1"));
    cr_assert_eq(rig_count_sent(frame_advertises, "fe80::ff:fe00:1"), 1);

    rig_deliver(frame_advertisement("198.18.0.9", other_mac, US));
    rig_deliver(frame_solicitation(FAR, other_mac, US));
    cr_assert_eq(COUNTED(net_neighbours), 3, "neither the unasked nor the far are remembered");
}

Test(neighbours, any_worker_waits_for_an_answer_and_follows_a_change)
{
    rig_open((struct rig_options){.workers = 3});
    for (size_t i = 0; i < COUNT_OF(families); i++) {
        const char *peer = families[i][0];
        struct route route = {0};
        rig_send(2, peer, &route);
        cr_assert(rig.sent_count == 1 && frame_solicits(&rig.sent[0], peer));
        cr_assert(mac_is_group(rig.sent[0].bytes));
        rig_deliver(frame_advertisement(peer, peer_mac, families[i][1]));
        cr_assert(sent_one_segment_to(peer_mac) && (rig.woken & 1 << 2));
        rig_send(1, peer, NULL);
        cr_assert(sent_one_segment_to(peer_mac));
        rig_send(2, peer, &route);
        cr_assert(sent_one_segment_to(peer_mac));

        rig_deliver(frame_advertisement(peer, other_mac, i ? "ff02::1" : peer));
        rig_send(2, peer, &route);
        cr_assert(sent_one_segment_to(other_mac));
    }
    struct frame timid = frame_advertisement(PEER6, peer_mac, "ff02::1");
    timid.bytes[ETHERNET_SIZE + IPV6_SIZE + 4] = 0; /* no override flag */
    frame_repair(&timid);
    rig_deliver(timid);
    rig_send(0, PEER6, NULL);
    cr_assert(sent_one_segment_to(other_mac));
}

Test(neighbours, the_silent_are_probed_and_the_idle_forgotten)
{
    rig_open((struct rig_options){0});
    for (size_t i = 0; i < COUNT_OF(families); i++) {
        const char *peer = families[i][0];
        struct route route = {0};
        rig_send(0, peer, &route);
        rig_pass_time(4 * SECOND);
        cr_assert_eq(rig_count_sent(frame_solicits, peer), 3);
        cr_assert(COUNTED(net_drop_unresolved) == i + 1 && COUNTED(net_neighbours) == 0);

        /* It moves without a word while in use: three direct probes, then a broadcast finds it. */
        rig_introduce(peer, peer_mac);
        rig_send(0, peer, &route);
        rig_clear();
        while (rig.sent_count < 4)
            rig_pass_time(100 * MILLISECOND);
        cr_assert_eq(rig_count_sent(frame_solicits, peer), 4);
        cr_assert(mac_equals(rig.sent[2].bytes, peer_mac) && mac_is_group(rig.sent[3].bytes));
        rig_deliver(frame_advertisement(peer, other_mac, families[i][1]));
        rig_pass_time(250 * SECOND);
        cr_assert(rig.sent_count == 0 && COUNTED(net_neighbours) == 1);

        rig_pass_time(110 * SECOND);
        cr_assert(rig.sent_count == 0 && COUNTED(net_neighbours) == 0);
        rig_introduce(peer, peer_mac);
        rig_send(0, peer, &route);
        cr_assert(sent_one_segment_to(peer_mac), "the old route is not believed");
        rig_pass_time(15 * SECOND);
    }
    rig_send(0, FAR, NULL);
    cr_assert(rig.sent_count == 0 && COUNTED(net_drop_no_route) == 1);
    struct flow flow = rig_flow(FAR);
    cr_assert_eq(net_choose_source(rig.nets[0], &flow, &(uint16_t){0}), -ENETUNREACH);
}

Test(neighbours, far_clients_go_by_the_first_gateway_that_answers)
{
    rig_open((struct rig_options){.has_gateways = true, .keeps_first_frames = true});
    rig_pass_time(MILLISECOND);
    cr_assert(rig_count_sent(frame_solicits, GATEWAY) == 1 &&
              rig_count_sent(frame_solicits, GATEWAY6) == 1);
    rig_deliver(frame_advertisement(GATEWAY, peer_mac, US));
    rig_deliver(frame_advertisement(SPARE_GATEWAY, other_mac, US));
    rig_deliver(frame_advertisement(GATEWAY6, other_mac, "fe80::ff:fe00:1"));
    struct route route = {0};
    rig_send(0, FAR, &route);
    cr_assert(sent_one_segment_to(peer_mac));
    rig_send(0, FAR6, NULL);
    cr_assert(sent_one_segment_to(other_mac));

    for (int second = 0; second < 55; second++) {
        rig_deliver(frame_advertisement(SPARE_GATEWAY, other_mac, US));
        rig_pass_time(SECOND);
    }
    rig_send(0, FAR, &route);
    cr_assert(sent_one_segment_to(other_mac));

    rig_clear();
    rig_pass_time(2 * SECOND);
    cr_assert_gt(rig_count_sent(frame_solicits, GATEWAY), 0);
    rig_deliver(frame_advertisement(GATEWAY, peer_mac, US));
    rig_send(0, FAR, NULL);
    cr_assert(sent_one_segment_to(peer_mac), "the first is used again once it is back");

    const char *remotes[] = {FAR, FAR6, "198.18.1.7"};
    for (unsigned local = 0; local < COUNT_OF(remotes); local++) {
        struct flow flow = {.remote = ip(remotes[local])};
        uint16_t mtu;
        cr_assert_eq(net_choose_source(rig.nets[0], &flow, &mtu), 0);
        cr_assert(flow.local == local && mtu == 1500);
    }
}

Test(neighbours, a_flood_of_silent_addresses_displaces_no_real_one)
{
    rig_open((struct rig_options){0});
    rig_introduce(PEER6, peer_mac);
    for (unsigned host = 0; host < 3 * NEIGHBOUR_SLOTS; host++) {
        char remote[ADDRESS_TEXT_SIZE];
        snprintf(remote, sizeof(remote), "2001:db8::1:%x", host);
        rig_send(0, remote, NULL);
    }
    cr_assert(COUNTED(net_neighbours) <= NEIGHBOUR_SLOTS && COUNTED(net_neighbours_evicted) > 0);
    cr_assert(COUNTED(port_mbufs_held) == PARKING_PLACES && COUNTED(net_solicitations) < 300);
    rig_send(0, PEER6, NULL);
    cr_assert(sent_one_segment_to(peer_mac));
    rig_pass_time(4 * SECOND);
    cr_assert_eq(COUNTED(net_neighbours), 1);
}

static void set_link(bool is_up)
{
    __atomic_store_n(&nic.is_link_down, !is_up, __ATOMIC_RELAXED);
    while (network_links_are_up(rig.network) != is_up)
        usleep(1000);
}

static void expect_announcements(void)
{
    rig_clear();
    rig_pass_time(10 * SECOND);
    const char *addresses[] = {US, US6, US_TOO, "fe80::ff:fe00:1"};
    for (size_t i = 0; i < COUNT_OF(addresses); i++)
        cr_assert_eq(rig_count_sent(frame_advertises, addresses[i]), 3, "%s", addresses[i]);
    cr_assert_eq(rig_count_sent(reports_group_of, US6), 3);
}

Test(neighbours, addresses_are_announced_at_the_start_and_when_the_link_returns)
{
    rig_open((struct rig_options){.keeps_first_frames = true});
    cr_assert_eq(nic.group_count, 3);
    expect_announcements();
    set_link(false);
    rig_clear();
    rig_pass_time(5 * SECOND);
    cr_assert(rig.sent_count == 0 && COUNTED(port_links_up) == 0);
    set_link(true);
    expect_announcements();
    cr_assert(COUNTED(port_links_up) == 1 && COUNTED(port_link_changes) == 2);

    for (unsigned length = 28; length >= 24; length -= 4) {
        uint8_t query[28] = {MLD_LISTENER_QUERY, [4] = 1000 >> 8, 1000 & 0xff};
        struct frame frame = frame_ip(GATEWAY6, "ff02::1", IPPROTO_ICMPV6, query, length);
        frame.bytes[ETHERNET_SIZE + IPV6_HOP_LIMIT] = 1;
        rig_deliver(frame);
        rig_pass_time(1100 * MILLISECOND);
        cr_assert(rig.sent_count == 2 && rig_count_sent(reports_group_of, US6) == 1);
        uint8_t type = rig.sent[0].bytes[frame_layout(&rig.sent[0]).transport];
        cr_assert_eq(type, length == 24 ? MLD_LISTENER_REPORT : 143);
    }
}

Test(neighbours, an_anycast_address_is_served_but_never_claimed)
{
    rig_open((struct rig_options){.has_anycast = true, .keeps_first_frames = true});
    rig_pass_time(5 * SECOND);
    cr_assert_eq(COUNTED(net_announcements), 3 * 4, "our three addresses and the link-local one");
    for (size_t i = 0; i < COUNT_OF(families); i++) {
        const char *service = i ? SERVICE6 : SERVICE;
        rig_deliver(frame_solicitation(families[i][0], peer_mac, service));
        cr_assert_eq(rig.sent_count, 0);
        struct frame direct = frame_solicitation(families[i][0], peer_mac, service);
        if (i) { /* as a probe is sent: to the address itself */
            struct address address = ip(service);
            memcpy(direct.bytes + ETHERNET_SIZE + IPV6_DESTINATION, &address, sizeof(address));
            frame_repair(&direct);
        }
        memcpy(direct.bytes, our_mac, MAC_SIZE);
        rig_deliver(direct);
        cr_assert_eq(rig.sent_count, 0);
        rig_deliver(frame_tcp(i ? FAR6 : FAR, 1025, service, "hello"));
        cr_assert(rig.arrival_count == 1 && rig.arrivals[0].segment.flow.local == 3 + i);
    }
}
