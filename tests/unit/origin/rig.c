#include "tests/unit/origin/rig.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

#include "dataplane/base/random.h"

struct rig rig;

void rig_count_ready(struct stream *stream UNUSED)
{
    rig.ready_calls++;
}

static int accept_stream(void *context UNUSED, struct stream *stream)
{
    stream->ready = rig_count_ready;
    rig.accepted = stream;
    return 0;
}

static bool shed_stream(void *context UNUSED)
{
    if (!rig.idle)
        return false;
    stream_abort(rig.idle);
    rig.idle = NULL;
    return true;
}

void rig_start(void)
{
    /* Ahead of the real clock, which a poll that waits would otherwise bring in. */
    wheel_init(&rig.wheel, clock_now() + 3600 * SECOND);
    struct kernel_params params = {&rig.wheel,
                                   RIG_MAX_CONNECTIONS,
                                   RIG_SEND_TIMEOUT,
                                   {.accept = accept_stream, .shed = shed_stream}};
    struct error error;
    rig.kernel = kernel_create(&params, &error);
    cr_assert_not_null(rig.kernel, "%s", error.message);
    rig.counters = kernel_counters(rig.kernel);
}

void rig_stop(void)
{
    kernel_destroy(rig.kernel);
}

void rig_turn(void)
{
    kernel_flush(rig.kernel);
    rig_skip(100);
    kernel_poll(rig.kernel, 200);
}

void rig_skip(uint64_t duration)
{
    wheel_advance(&rig.wheel, rig.wheel.now + duration);
}

void rig_fail_if_past(uint64_t deadline, const char *condition)
{
    if (clock_now() > deadline)
        cr_assert_fail("waited in vain for %s", condition);
}

struct address loopback(const char *text)
{
    struct address address;
    cr_assert_eq(address_parse(text, &address), 0);
    return address;
}

static int open_peer(const char *text, int type, uint16_t port, struct sockaddr_storage *place)
{
    struct address address = loopback(text);
    address_to_socket(&address, port, place);
    int peer = socket(place->ss_family, type, 0);
    cr_assert_geq(peer, 0);
    setsockopt(peer, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    return peer;
}

int peer_bind(const char *address, int type, uint16_t *port)
{
    struct sockaddr_storage place;
    int peer = open_peer(address, type, *port, &place);
    if (bind(peer, (struct sockaddr *)&place, sizeof(place)) < 0) {
        if (errno == EADDRNOTAVAIL)
            cr_skip_test("this machine lacks %s", address);
        cr_assert_fail("bind: %s", strerror(errno));
    }
    getsockname(peer, (struct sockaddr *)&place, &(socklen_t){sizeof(place)});
    *port = ntohs(((struct sockaddr_in *)&place)->sin_port);
    return peer;
}

int peer_listen(const char *address, uint16_t *port)
{
    int listener = peer_bind(address, SOCK_STREAM, port);
    cr_assert_eq(listen(listener, 64), 0);
    return listener;
}

int peer_connect(const char *address, uint16_t port)
{
    struct sockaddr_storage place;
    int peer = open_peer(address, SOCK_STREAM, port, &place);
    cr_assert_eq(connect(peer, (struct sockaddr *)&place, sizeof(place)), 0);
    return peer;
}

bool peer_has_input(int peer)
{
    return poll(&(struct pollfd){.fd = peer, .events = POLLIN}, 1, 0) > 0;
}

int peer_accept(int listener)
{
    TURN_UNTIL(peer_has_input(listener));
    return accept(listener, NULL, NULL);
}

static bool send_some(int peer, struct span *bytes)
{
    ssize_t count = send(peer, bytes->data, bytes->length, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (count > 0)
        *bytes = span_after(*bytes, count);
    return bytes->length == 0;
}

void peer_send(int peer, struct span bytes)
{
    TURN_UNTIL(send_some(peer, &bytes));
}

static ssize_t receive_some(int peer, size_t most, struct span *received)
{
    static char buffer[256 * KIB];
    TURN_UNTIL(peer_has_input(peer));
    ssize_t count = recv(peer, buffer, MIN_OF(most, sizeof(buffer)), 0);
    *received = (struct span){buffer, count > 0 ? count : 0};
    return count < 0 ? -errno : count;
}

void peer_expect(int peer, struct span bytes)
{
    while (bytes.length > 0) {
        struct span received;
        if (receive_some(peer, bytes.length, &received) <= 0 || !span_starts_with(bytes, received))
            cr_assert_fail("wrong bytes, with %zu still expected", bytes.length);
        bytes = span_after(bytes, received.length);
    }
}

int peer_drain(int peer, size_t *count)
{
    struct span received;
    ssize_t status;
    for (*count = 0; (status = receive_some(peer, SIZE_MAX, &received)) > 0;)
        *count += received.length;
    return (int)status;
}

void peer_reset(int peer)
{
    setsockopt(peer, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
    close(peer);
}

struct span noise(size_t length)
{
    static uint64_t words[16 * MIB / sizeof(uint64_t)];
    cr_assert_leq(length, sizeof(words));
    for (size_t i = 0; i * sizeof(uint64_t) < length; i++)
        words[i] = random_mix(i);
    return (struct span){(const char *)words, length};
}
