#include "dataplane/stream/proxy/proxy.h"

#include "dataplane/base/bytes.h"
#include "dataplane/base/log.h"
#include "dataplane/stream/proxy/header.h"
#include "dataplane/stream/proxy/proxied.h"

struct proxy {
    struct proxy_params params;
    struct pool preludes;
    struct pool streams;
    struct list waiting; /* the oldest first */
    struct list due;
    struct log_limit log;
    struct proxy_counters counters;
};

/* A connection until its header is read. */
struct prelude {
    struct proxy *proxy;
    struct stream *lower;
    struct list waiting;
    struct list due;
    struct timer timer;
    uint64_t began;
    struct bytes partial; /* of a header that did not arrive in one piece */
    bool is_secure;
};

struct proxy *proxy_create(const struct proxy_params *params)
{
    struct proxy *proxy = calloc(1, sizeof(*proxy));
    if (!proxy)
        return NULL;
    proxy->params = *params;
    list_init(&proxy->waiting);
    list_init(&proxy->due);
    if (pool_init(&proxy->preludes, sizeof(struct prelude), params->max_streams) == 0 &&
        pool_init(&proxy->streams, sizeof(struct proxied_stream), params->max_streams) == 0)
        return proxy;
    proxy_destroy(proxy);
    return NULL;
}

void proxy_destroy(struct proxy *proxy)
{
    if (!proxy)
        return;
    while (proxy_shed(proxy, 0))
        continue;
    pool_release(&proxy->streams);
    pool_release(&proxy->preludes);
    free(proxy);
}

/* Leaves the lower stream alone. */
static void free_prelude(struct prelude *prelude)
{
    struct proxy *proxy = prelude->proxy;
    list_remove(&prelude->waiting);
    list_remove(&prelude->due);
    timer_cancel(&prelude->timer);
    bytes_release(&prelude->partial);
    counter_subtract(&proxy->counters.proxy_waiting_connections, 1);
    pool_give(&proxy->preludes, prelude);
}

static void dismiss(struct prelude *prelude, uint64_t *counter)
{
    counter_increment(counter);
    stream_abort(prelude->lower);
    free_prelude(prelude);
}

static void on_timeout(struct timer *timer)
{
    struct prelude *prelude = CONTAINER_OF(timer, struct prelude, timer);
    dismiss(prelude, &prelude->proxy->counters.proxy_header_timeouts);
}

static void on_lower(struct stream *lower)
{
    struct prelude *prelude = lower->user;
    if (list_is_empty(&prelude->due))
        list_append(&prelude->proxy->due, &prelude->due);
}

int proxy_accept(struct proxy *proxy, struct stream *lower, bool is_secure, uint64_t timeout)
{
    struct prelude *prelude = pool_take(&proxy->preludes);
    if (!prelude)
        return -ENOSPC;
    struct wheel *wheel = proxy->params.wheel;
    *prelude = (struct prelude){
        .proxy = proxy, .lower = lower, .began = wheel->now, .is_secure = is_secure};
    list_append(&proxy->waiting, &prelude->waiting);
    list_init(&prelude->due);
    timer_init(&prelude->timer, on_timeout);
    timer_arm(wheel, &prelude->timer, wheel->now + timeout);
    counter_increment(&proxy->counters.proxy_waiting_connections);
    lower->ready = on_lower;
    lower->user = prelude;
    return 0;
}

bool proxy_shed(struct proxy *proxy, uint64_t age)
{
    if (list_is_empty(&proxy->waiting))
        return false;
    struct prelude *oldest = CONTAINER_OF(proxy->waiting.next, struct prelude, waiting);
    if (proxy->params.wheel->now - oldest->began < age)
        return false;
    dismiss(oldest, &proxy->counters.proxy_shed);
    return true;
}

static void refuse(struct prelude *prelude, int fault)
{
    struct proxy *proxy = prelude->proxy;
    if (log_limit_allows(&proxy->log, proxy->params.wheel->now)) {
        char text[ADDRESS_TEXT_SIZE];
        struct address peer = stream_peer(prelude->lower);
        log_warning("%s sent %s PROXY header; have it send a proper one of at most %d bytes, or "
                    "take it out of proxy_protocol.from",
                    address_format(&peer, text),
                    fault == -EPROTO     ? "no"
                    : fault == -EMSGSIZE ? "too long a"
                                         : "a malformed",
                    PROXY_HEADER_LIMIT);
    }
    dismiss(prelude, &proxy->counters.proxy_bad_headers);
}

static void hand_over(struct prelude *prelude, const struct proxy_header *header)
{
    struct proxy *proxy = prelude->proxy;
    struct address client = header->has_client ? header->client : stream_peer(prelude->lower);
    struct stream *stream =
        proxied_open(&proxy->streams, prelude->lower, &client, header->is_secure);
    if (!stream) {
        dismiss(prelude, &proxy->counters.proxy_shed);
        return;
    }
    counter_increment(&proxy->counters.proxy_headers);
    counter_add(&proxy->counters.proxy_headers_without_client, !header->has_client);
    const struct stream_acceptor *next = &proxy->params.next;
    bool is_secure = prelude->is_secure;
    free_prelude(prelude);
    if ((is_secure ? next->accept_secure : next->accept)(next->context, stream) == 0)
        stream->ready(stream);
    else
        stream_abort(stream);
}

/* Consumes what of `input` belongs to the header. Returns as proxy_header_parse, or -ENOMEM. */
static int take_input(struct prelude *prelude, struct span input, struct proxy_header *header)
{
    struct bytes *partial = &prelude->partial;
    size_t earlier = partial->length;
    input.length = MIN_OF(input.length, PROXY_HEADER_LIMIT - earlier);
    int length = earlier == 0 ? proxy_header_parse(input, header) : 0;
    if (length == 0) {
        if (bytes_add(partial, input) < 0)
            return -ENOMEM;
        length = proxy_header_parse(bytes_span(partial), header);
    }
    stream_consume(prelude->lower, length > 0 ? length - earlier : input.length);
    return length;
}

static void read_header(struct prelude *prelude)
{
    struct proxy_counters *counters = &prelude->proxy->counters;
    struct proxy_header header;
    int length = 0;
    while (length == 0) {
        struct span input;
        int result = stream_peek(prelude->lower, &input);
        if (result < 0) {
            if (result != -EAGAIN)
                dismiss(prelude, &counters->proxy_abandoned);
            return;
        }
        length = take_input(prelude, input, &header);
    }
    if (length > 0)
        hand_over(prelude, &header);
    else if (length == -ENOMEM)
        dismiss(prelude, &counters->proxy_shed);
    else
        refuse(prelude, length);
}

unsigned proxy_poll(struct proxy *proxy)
{
    unsigned count = 0;
    for (struct list *link; (link = list_pop(&proxy->due)); count++)
        read_header(CONTAINER_OF(link, struct prelude, due));
    return count;
}

const struct proxy_counters *proxy_counters(const struct proxy *proxy)
{
    return &proxy->counters;
}
