#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>

#include "dataplane/base/text.h"
#include "tests/unit/workload/support.h"

#define GET(path) "GET " path " HTTP/1.1\r\nHost: A.example\r\n\r\n"
#define OK(length) "HTTP/1.1 200 OK\r\nContent-Length: " #length "\r\n\r\n"
#define LINK_ETHERNET 1
#define LINK_COOKED 113
#define LINK_RAW 101

enum {
    CLIENT,
    SERVER
};

struct peer {
    uint16_t port;
    uint32_t next[2]; /* sequence numbers */
};

static char buffer[MIB];
static struct text file;
static struct span link_header;
static bool ipv6;
static size_t snap_length;

#define ADD(value) text_add(&file, (struct span){(const char *)&(value), sizeof(value)})

static void begin(uint32_t link_type, struct span header)
{
    file = text_in(buffer, sizeof(buffer));
    link_header = header;
    snap_length = 65535;
    uint32_t words[] = {0xa1b2c3d4, 2 | 4 << 16, 0, 0, snap_length, link_type};
    ADD(words);
}

static void set_up(void)
{
    begin(LINK_ETHERNET, SPAN("dddddd"
                              "ssssss\x08\0"));
}

TestSuite(capture, .init = set_up);

static void add_segment(const struct peer *peer, unsigned side, uint32_t sequence, uint8_t flags,
                        struct span data)
{
    struct tcphdr tcp = {.th_sport = htons(side == CLIENT ? peer->port : 80),
                         .th_dport = htons(side == CLIENT ? 80 : peer->port),
                         .th_seq = htonl(sequence),
                         .th_ack = htonl(peer->next[!side]),
                         .th_off = 5,
                         .th_flags = flags};
    size_t length = sizeof(tcp) + data.length;
    struct ip four = {.ip_v = 4, .ip_hl = 5, .ip_len = htons(20 + length), .ip_p = IPPROTO_TCP};
    struct ip6_hdr six = {.ip6_plen = htons(length), .ip6_nxt = IPPROTO_TCP};
    six.ip6_vfc = 6 << 4;
    length += link_header.length + (ipv6 ? sizeof(six) : sizeof(four));
    uint32_t record[] = {7, 5, MIN_OF(length, snap_length), length};
    ADD(record);
    text_add(&file, link_header);
    if (ipv6)
        ADD(six);
    else
        ADD(four);
    ADD(tcp);
    text_add(&file, data);
    file.length -= length - record[2];
}

static void say(struct peer *peer, unsigned side, const char *data)
{
    add_segment(peer, side, peer->next[side], TH_ACK, span_of(data));
    peer->next[side] += strlen(data);
}

/* The sequence numbers soon wrap. */
static struct peer open_peer(uint16_t port, uint32_t offset)
{
    struct peer peer = {port, {UINT32_MAX - 9 + offset, UINT32_MAX - 9 + offset}};
    add_segment(&peer, CLIENT, peer.next[CLIENT] - 1, TH_SYN, SPAN(""));
    add_segment(&peer, SERVER, peer.next[SERVER] - 1, TH_SYN | TH_ACK, SPAN(""));
    return peer;
}

static void expect_one_exchange(void)
{
    struct peer peer = open_peer(1000, 0);
    say(&peer, CLIENT, GET("/a"));
    say(&peer, SERVER, OK(3) "abc");
    expect_requests(text_span(&file), "7.000005 GET a.example/a 200 3\n");
}

Test(capture, link_layers_and_ip_versions)
{
    expect_one_exchange();
    begin(LINK_COOKED, SPAN("12345678901234\x08\0"));
    expect_one_exchange();
    ipv6 = true;
    begin(LINK_ETHERNET, SPAN("ddddddssssss\x81\0\0\1\x86\xdd"));
    expect_one_exchange();
    begin(LINK_RAW, SPAN(""));
    expect_one_exchange();
}

static const char requests[] =
    "POST /form HTTP/1.1\r\nhost: b\r\nContent-Length: 19\r\n\r\nGET /x HTTP/1.1\r\n\r\n"
    "HEAD /h HTTP/1.1\r\n\r\n" GET("/chunks") GET("/same") "GET http://c:80/end HTTP/1.0\n\n";
static const char responses[] =
    "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 404 No\r\nContent-Length: 2\r\n\r\nno" OK(50) //
    "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
    "A;x\r\n0123456789\r\n1\r\n\n\r\n0\r\nTrailer: 1\r\n\r\n"
    "HTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\n\r\nHTTP/1.0 200 OK\r\n\r\nthe end";

static void say_in_pieces(struct peer *peer, unsigned side, struct span data, size_t piece,
                          bool backwards)
{
    size_t count = (data.length + piece - 1) / piece;
    for (size_t i = 0; i < count; i++) {
        size_t at = (backwards ? count - 1 - i : i) * piece;
        /* Each overlaps the next by half, as a retransmission may. */
        add_segment(peer, side, peer->next[side] + at, TH_ACK,
                    (struct span){data.data + at, MIN_OF(piece + piece / 2, data.length - at)});
    }
    peer->next[side] += data.length;
}

Test(capture, pipelined_messages_split_anywhere_and_in_any_order)
{
    for (size_t round = 2; round < 80; round++) {
        set_up();
        struct peer peer = open_peer(1000, 0);
        say_in_pieces(&peer, CLIENT, span_of(requests), round / 2, round % 2);
        say_in_pieces(&peer, SERVER, span_of(responses), round / 2, round % 2);
        expect_requests(text_span(&file), "7.000005 POST b/form 404 2\n"
                                          "7.000005 HEAD /h 200 0\n"
                                          "7.000005 GET a.example/chunks 200 11\n"
                                          "7.000005 GET a.example/same 304 0\n"
                                          "7.000005 GET c/end 200 7\n");
    }
    expect_damage_is_survived(text_span(&file));
}

Test(capture, requests_keep_their_order_across_connections_and_reused_ports)
{
    struct peer slow = open_peer(1000, 0), quick = open_peer(1001, 0);
    say(&slow, CLIENT, GET("/slow"));
    say(&quick, CLIENT, GET("/quick"));
    say(&quick, SERVER, OK(1) "q");
    say(&slow, SERVER, OK(2) "ss");
    quick = open_peer(1001, -5000);
    say(&quick, CLIENT, GET("/unanswered"));
    expect_requests(text_span(&file), "7.000005 GET a.example/slow 200 2\n"
                                      "7.000005 GET a.example/quick 200 1\n"
                                      "7.000005 GET a.example/unanswered 200 0\n");
}

Test(capture, a_late_start_lost_packets_and_other_protocols_lose_nothing_else)
{
    struct peer peer = {1000, {100, 200}}, other = open_peer(1001, 0);
    say(&other, CLIENT, "EHLO mail\r\n\r\n");
    say(&other, SERVER, "\x16\x03\x01 secret");
    say(&peer, SERVER, "the end of a body");
    say(&peer, CLIENT, GET("/a"));
    say(&peer, SERVER, OK(1000) "12345");
    peer.next[SERVER] += 990;
    say(&peer, SERVER, "12345");
    say(&peer, CLIENT, GET("/lost-answer"));
    peer.next[SERVER] += 500;
    say(&peer, CLIENT, GET("/b"));
    say(&peer, SERVER, OK(1) "b");
    expect_requests(text_span(&file), "7.000005 GET a.example/a 200 1000\n"
                                      "7.000005 GET a.example/lost-answer 200 0\n"
                                      "7.000005 GET a.example/b 200 1\n");
}

Test(capture, a_short_snap_length_keeps_what_it_shows)
{
    snap_length = 54 + 40;
    struct peer peer = open_peer(1000, 0);
    for (unsigned i = 0; i < 2; i++) {
        say(&peer, CLIENT, "GET /a HTTP/1.1\r\nHost: h\r\nUser-Agent: a rather long name\r\n\r\n");
        say(&peer, SERVER, "HTTP/1.1 206 OK\r\nContent-Length: 2\r\nServer: origin\r\n\r\nab");
    }
    expect_requests(text_span(&file), "7.000005 GET h/a 206 2\n7.000005 GET h/a 206 2\n");
}

Test(capture, a_malformed_request_is_counted_by_its_packet)
{
    struct peer peer = open_peer(1000, 0);
    say(&peer, CLIENT, GET("/a"));
    say(&peer, CLIENT, "get lost\r\n\r\n");
    say(&peer, CLIENT, GET("/b"));
    struct reading reading = read_bytes(text_span(&file));
    cr_assert_eq(reading.summary.requests, 2);
    cr_assert_eq(reading.summary.malformed, 1);
    cr_assert_eq(reading.summary.first_malformed, 4);
}

Test(capture, a_useless_capture_says_why)
{
    open_peer(1000, 0);
    expect_failure(text_span(&file), "no HTTP/1 requests");
    expect_failure((struct span){buffer, file.length - 3}, "truncated or damaged after packet 1");
    expect_failure((struct span){buffer, 10}, "truncated");
    begin(105, SPAN(""));
    expect_failure(text_span(&file), "802.11");
}
