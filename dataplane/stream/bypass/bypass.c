#include "dataplane/stream/bypass/bypass.h"

#include <stdlib.h>
#include <sys/random.h>

#include "dataplane/tcp/tcp.h"

#define FIRST_SOURCE_PORT 1024
#define SOURCE_PORTS (65536 - FIRST_SOURCE_PORT)

/* One of our addresses, by the index that a flow gives it. */
struct local {
    const struct port_settings *port;
    const struct interface_address *address;
    uint32_t sibling;  /* the next in the ring of this port's addresses in this subnet */
    uint32_t siblings; /* the ring's length */
    /* For connections that the IP layer would open from here: the last source that was tried. */
    uint32_t last_local;
    uint16_t last_port;
};

struct bypass {
    struct net *net;
    struct tcp *tcp;
    struct stream_acceptor acceptor;
    struct segment_in segments[NET_BURST];
    struct local locals[];
};

/* A stream lives in the user's bytes at the start of its connection. */
_Static_assert(sizeof(struct stream) <= TCP_USER_SIZE, "a stream fits in a connection");

static struct tcp_connection *connection_of(const struct stream *stream)
{
    return (struct tcp_connection *)stream;
}

static int peek_input(struct stream *stream, struct span *input)
{
    return tcp_peek(connection_of(stream), input);
}

static void consume_input(struct stream *stream, size_t count)
{
    tcp_consume(connection_of(stream), count);
}

static size_t output_room(struct stream *stream)
{
    return tcp_room(connection_of(stream));
}

static void write_output(struct stream *stream, const struct piece *pieces, unsigned count)
{
    tcp_write(connection_of(stream), pieces, count);
}

static void shut_output(struct stream *stream)
{
    tcp_shutdown(connection_of(stream));
}

static void close_stream(struct stream *stream)
{
    tcp_close(connection_of(stream));
}

static void abort_stream(struct stream *stream)
{
    tcp_abort(connection_of(stream));
}

static int error_of(const struct stream *stream)
{
    return tcp_error(connection_of(stream));
}

static bool is_drained(const struct stream *stream)
{
    return tcp_is_drained(connection_of(stream));
}

static struct address peer_of(const struct stream *stream)
{
    return tcp_flow(connection_of(stream))->remote;
}

static const struct stream_operations operations = {
    .peek = peek_input,
    .consume = consume_input,
    .room = output_room,
    .write = write_output,
    .shutdown = shut_output,
    .close = close_stream,
    .abort = abort_stream,
    .error = error_of,
    .is_drained = is_drained,
    .peer = peer_of,
};

static struct stream *stream_begin(struct tcp_connection *connection)
{
    struct stream *stream = (struct stream *)connection;
    stream->operations = &operations;
    return stream;
}

static bool is_among(uint16_t port, const uint16_t *ports, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        if (ports[i] == port)
            return true;
    return false;
}

static bool is_secure(const struct bypass *bypass, const struct flow *flow)
{
    const struct port_settings *port = bypass->locals[flow->local].port;
    return is_among(flow->local_port, port->https_ports, port->https_port_count);
}

static bool on_listens(void *context, const struct flow *flow)
{
    const struct bypass *bypass = context;
    const struct port_settings *port = bypass->locals[flow->local].port;
    return is_among(flow->local_port, port->http_ports, port->http_port_count) ||
           is_secure(bypass, flow);
}

static int on_accept(void *context, struct tcp_connection *connection)
{
    const struct bypass *bypass = context;
    const struct stream_acceptor *acceptor = &bypass->acceptor;
    return (is_secure(bypass, tcp_flow(connection)) ? acceptor->accept_secure : acceptor->accept)(
        acceptor->context, stream_begin(connection));
}

static bool on_shed(void *context)
{
    struct bypass *bypass = context;
    return bypass->acceptor.shed && bypass->acceptor.shed(bypass->acceptor.context);
}

static void on_ready(struct tcp_connection *connection)
{
    struct stream *stream = (struct stream *)connection;
    stream->ready(stream);
}

static bool are_siblings(const struct local *a, const struct local *b)
{
    return a->port == b->port && a->address->prefix_length == b->address->prefix_length &&
           address_in_subnet(&a->address->address, &b->address->address, b->address->prefix_length);
}

static void list_locals(struct local *locals, const struct bypass_params *params, uint16_t seed)
{
    unsigned count = 0;
    for (unsigned i = 0; i < params->port_count; i++) {
        const struct port_settings *port = &params->ports[i];
        for (unsigned j = 0; j < port->address_count; j++, count++)
            locals[count] = (struct local){.port = port,
                                           .address = &port->addresses[j],
                                           .last_local = count,
                                           .last_port = seed % SOURCE_PORTS};
    }
    for (unsigned i = 0; i < count; i++)
        for (unsigned step = 1; step <= count; step++)
            if (are_siblings(&locals[i], &locals[(i + step) % count]) && locals[i].siblings++ == 0)
                locals[i].sibling = (i + step) % count;
}

struct bypass *bypass_create(const struct bypass_params *params, struct error *error)
{
    size_t address_count = 0;
    for (unsigned i = 0; i < params->port_count; i++)
        address_count += params->ports[i].address_count;
    struct bypass *bypass = calloc(1, sizeof(*bypass) + address_count * sizeof(struct local));
    struct tcp_params tcp = {
        .settings = *params->tcp,
        .max_connections = params->max_connections,
        .wheel = params->wheel,
        .sink = net_sink(params->net),
        .handlers = {on_listens, on_accept, on_shed, on_ready, bypass},
    };
    uint16_t seed;
    if (!bypass || getentropy(tcp.secret, sizeof(tcp.secret)) < 0 ||
        getentropy(&seed, sizeof(seed)) < 0) {
        error_format(error, "cannot set up TCP: %s", strerror(errno));
    } else if ((bypass->tcp = tcp_create(&tcp, error))) {
        bypass->net = params->net;
        bypass->acceptor = params->acceptor;
        list_locals(bypass->locals, params, seed);
        return bypass;
    }
    free(bypass);
    return NULL;
}

void bypass_destroy(struct bypass *bypass)
{
    if (!bypass)
        return;
    tcp_destroy(bypass->tcp);
    net_flush(bypass->net);
    free(bypass);
}

unsigned bypass_poll(struct bypass *bypass)
{
    unsigned count;
    unsigned packets = net_receive(bypass->net, bypass->segments, &count);
    if (count > 0)
        tcp_input(bypass->tcp, bypass->segments, count);
    return packets + tcp_has_work(bypass->tcp);
}

void bypass_flush(struct bypass *bypass)
{
    tcp_flush(bypass->tcp);
    net_flush(bypass->net);
}

/* Goes through the subnet's addresses, and on to the next port each time round. */
static void next_source(struct bypass *bypass, struct local *first, struct flow *flow)
{
    first->last_local = bypass->locals[first->last_local].sibling;
    if (&bypass->locals[first->last_local] == first)
        first->last_port = (first->last_port + 1) % SOURCE_PORTS;
    flow->local = first->last_local;
    flow->local_port = FIRST_SOURCE_PORT + first->last_port;
}

struct stream *bypass_connect(struct bypass *bypass, const struct address *address, uint16_t port)
{
    struct flow flow = {.remote = *address, .remote_port = port};
    uint16_t mtu;
    if (net_choose_source(bypass->net, &flow, &mtu) < 0)
        return NULL;
    struct local *first = &bypass->locals[flow.local];
    for (uint64_t left = (uint64_t)first->siblings * SOURCE_PORTS; left > 0; left--) {
        next_source(bypass, first, &flow);
        if (!net_owns_flow(bypass->net, &flow) || on_listens(bypass, &flow))
            continue;
        struct tcp_connection *connection;
        int result = tcp_connect(bypass->tcp, &flow, mtu, &connection);
        if (result != -EADDRINUSE)
            return result == 0 ? stream_begin(connection) : NULL;
    }
    return NULL;
}

const struct tcp_counters *bypass_counters(const struct bypass *bypass)
{
    return tcp_counters(bypass->tcp);
}

void bypass_set_send_timeout(struct bypass *bypass, uint64_t timeout)
{
    tcp_set_send_timeout(bypass->tcp, timeout);
}
