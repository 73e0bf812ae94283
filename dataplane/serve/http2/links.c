#include "dataplane/serve/http2/links.h"

#include "dataplane/serve/http2/link.h"
#include "dataplane/serve/shedding.h"

/* What a client may send ahead of the origin, for one request and for all of a connection's. */
#define STREAM_WINDOW (256 * KIB)
#define CONNECTION_WINDOW MIB
#define FRAME_SIZE 16384
#define SPARE_CONTINUATIONS 8
/* A client that does not read its answers is not read either. */
#define MAX_QUEUED_FRAMES 1024
#define READ_TURN (64 * KIB)

static void want_read(struct link *link)
{
    if (list_is_empty(&link->readable))
        list_append(&link->links->readable, &link->readable);
}

void link_rest(struct link *link)
{
    struct server *server = link_server(link);
    bool has_asked = nghttp2_session_get_last_proc_stream_id(link->session) > 0;
    timer_arm(server->wheel, &link->timer,
              server_now(server) + server_idle_timeout(server, has_asked));
}

static void link_end(struct link *link, bool reset)
{
    struct links *links = link->links;
    while (!list_is_empty(&link->exchanges))
        exchange_free(CONTAINER_OF(link->exchanges.next, struct exchange, member));
    nghttp2_session_del(link->session);
    if (reset)
        stream_abort(link->stream);
    else
        stream_close(link->stream);
    timer_cancel(&link->timer);
    list_remove(&link->member);
    list_remove(&link->readable);
    list_remove(&link->writable);
    counter_subtract(&links->server->counters.http_connections, 1);
    pool_give(&links->link_pool, link);
}

/* GOAWAY tells the client which of its requests it may safely repeat elsewhere. */
static void take_leave(struct link *link)
{
    link->is_leaving = true;
    nghttp2_session_terminate_session(link->session, NGHTTP2_NO_ERROR);
    link_end(link, nghttp2_session_send(link->session) < 0);
}

static void on_idle(struct timer *timer)
{
    struct link *link = CONTAINER_OF(timer, struct link, timer);
    if (!list_is_empty(&link->exchanges))
        return;
    counter_increment(&link_server(link)->counters.http_idle_timeouts);
    take_leave(link);
}

static void on_stream(struct stream *stream)
{
    want_read(stream->user);
}

static ssize_t send_bytes(nghttp2_session *session UNUSED, const uint8_t *bytes, size_t length,
                          int flags UNUSED, void *context)
{
    struct link *link = context;
    if (!link_has_room(link))
        return NGHTTP2_ERR_WOULDBLOCK;
    stream_write_copy(link->stream, (struct span){(const char *)bytes, length});
    return (ssize_t)length;
}

static uint32_t goaway_code(ssize_t error)
{
    return error == NGHTTP2_ERR_FLOODED || error == NGHTTP2_ERR_TOO_MANY_CONTINUATIONS
               ? NGHTTP2_ENHANCE_YOUR_CALM
               : NGHTTP2_PROTOCOL_ERROR;
}

/* After a fatal error nghttp2 may not be used again, so the last frame is written here. */
static void end_in_error(struct link *link, ssize_t error)
{
    uint32_t last = nghttp2_session_get_last_proc_stream_id(link->session);
    uint8_t goaway[] = {
        0, 0, 8, NGHTTP2_GOAWAY,    0, 0, 0, 0, 0, last >> 24, last >> 16, last >> 8, last,
        0, 0, 0, goaway_code(error)};
    if (error != NGHTTP2_ERR_BAD_CLIENT_MAGIC)
        stream_write_copy(link->stream, (struct span){(const char *)goaway, sizeof(goaway)});
    counter_increment(&link_server(link)->counters.http2_connection_errors);
    link_end(link, false);
}

/* False if the link has ended. */
static bool receive(struct link *link)
{
    for (size_t turn = 0; turn < READ_TURN;) {
        struct span input;
        link->input_paused =
            nghttp2_session_get_outbound_queue_size(link->session) > MAX_QUEUED_FRAMES;
        int result = link->input_paused ? -EAGAIN : stream_peek(link->stream, &input);
        link->input_ended = result == -ESHUTDOWN;
        if (result < 0)
            return true;
        ssize_t used =
            nghttp2_session_mem_recv(link->session, (const uint8_t *)input.data, input.length);
        if (used < 0) {
            end_in_error(link, used);
            return false;
        }
        stream_consume(link->stream, input.length);
        turn += input.length;
    }
    want_read(link);
    return true;
}

static void send_queued(struct link *link)
{
    upload_open_window(link);
    if (stream_error(link->stream) || nghttp2_session_send(link->session) < 0) {
        link_end(link, true);
        return;
    }
    /* Once its input has ended no window can open, so a client that has left is not waited for. */
    bool is_over = link->input_ended || !nghttp2_session_want_read(link->session);
    if (is_over && !nghttp2_session_want_write(link->session))
        link_end(link, false);
    else if (link->input_paused &&
             nghttp2_session_get_outbound_queue_size(link->session) <= MAX_QUEUED_FRAMES)
        want_read(link);
}

static void read_link(struct link *link)
{
    if (!receive(link))
        return;
    link_want_send(link);
    /* Resets leave first, if there is room, so that a request which has earned one is not served.
     */
    if (!link->input_ended && nghttp2_session_get_outbound_queue_size(link->session) > 0)
        send_queued(link);
}

unsigned links_run(struct links *links)
{
    if (list_is_empty(&links->readable) && list_is_empty(&links->writable))
        return 0;
    struct list due;
    list_init(&due);
    list_splice(&due, &links->readable);
    unsigned count = 0;
    for (struct list *item; (item = list_pop(&due)); count++)
        read_link(CONTAINER_OF(item, struct link, readable));
    head_serve_arrived(links);
    list_splice(&due, &links->writable);
    for (struct list *item; (item = list_pop(&due)); count++)
        send_queued(CONTAINER_OF(item, struct link, writable));
    return count;
}

static uint64_t shedding_rank(struct list *member)
{
    struct link *link = CONTAINER_OF(member, struct link, member);
    bool is_idle = list_is_empty(&link->exchanges) && list_is_empty(&link->readable) &&
                   stream_is_drained(link->stream);
    return is_idle ? link->timer.deadline : NEVER;
}

bool links_shed(struct links *links)
{
    struct list *victim = shedding_choose(&links->all, links->link_pool.in_use, shedding_rank);
    if (!victim)
        return false;
    counter_increment(&links->server->counters.http_shed);
    link_end(CONTAINER_OF(victim, struct link, member), true);
    return true;
}

void link_give_notice(struct link *link)
{
    if (!link->has_notice && nghttp2_submit_shutdown_notice(link->session) == 0)
        link_want_send(link);
    link->has_notice = true;
}

void links_wind_down(struct links *links, size_t count)
{
    for (count = MIN_OF(count, links->link_pool.in_use); count > 0; count--) {
        struct link *link = CONTAINER_OF(list_turn(&links->all), struct link, member);
        if (list_is_empty(&link->exchanges))
            link_rest(link);
        else
            link_give_notice(link);
    }
}

static int open_session(struct link *link)
{
    const struct serve_settings *settings = link_server(link)->settings;
    nghttp2_settings_entry entries[] = {
        {NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS,
         settings->http2_streams ?: 1}, /* 0: just reloaded */
        {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, STREAM_WINDOW},
        {NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, settings->head_limit},
    };
    nghttp2_option *option;
    if (nghttp2_option_new(&option) != 0)
        return -ENOMEM;
    nghttp2_option_set_no_auto_window_update(option, 1);
    nghttp2_option_set_no_closed_streams(option, 1);
    nghttp2_option_set_max_send_header_block_length(option, link_server(link)->scratch_size);
    /* This one is for resets of answered streams; exchange.c has the stricter limit. */
    nghttp2_option_set_stream_reset_rate_limit(option, 2 * reset_burst(settings),
                                               RESETS_PER_SECOND);
    nghttp2_option_set_max_continuations(option,
                                         settings->head_limit / FRAME_SIZE + SPARE_CONTINUATIONS);
    bool failed =
        nghttp2_session_server_new2(&link->session, link->links->callbacks, link, option) ||
        nghttp2_submit_settings(link->session, NGHTTP2_FLAG_NONE, entries, COUNT_OF(entries)) ||
        nghttp2_session_set_local_window_size(link->session, NGHTTP2_FLAG_NONE, 0,
                                              CONNECTION_WINDOW);
    nghttp2_option_del(option);
    return failed ? -ENOMEM : 0;
}

int links_accept(struct links *links, struct stream *stream)
{
    struct serve_counters *counters = &links->server->counters;
    struct link *link = pool_take(&links->link_pool);
    if (link)
        *link = (struct link){.links = links, .stream = stream};
    if (!link || open_session(link) < 0) {
        if (link) {
            nghttp2_session_del(link->session);
            pool_give(&links->link_pool, link);
        }
        counter_increment(&counters->http_refused);
        return -ENOMEM;
    }
    list_init(&link->readable);
    list_init(&link->writable);
    list_init(&link->exchanges);
    list_append(&links->all, &link->member);
    timer_init(&link->timer, on_idle);
    link_rest(link);
    stream->ready = on_stream;
    stream->user = link;
    counter_increment(&counters->http_accepted);
    counter_increment(&counters->http2_accepted);
    counter_increment(&counters->http_connections);
    return 0;
}

struct links *links_create(struct server *server, unsigned max_connections)
{
    struct links *links = calloc(1, sizeof(*links));
    if (!links)
        return NULL;
    links->server = server;
    list_init(&links->all);
    list_init(&links->readable);
    list_init(&links->writable);
    list_init(&links->arrived);
    links->arrivals = arrivals_create(server);
    if (!links->arrivals || nghttp2_session_callbacks_new(&links->callbacks) != 0 ||
        pool_init(&links->link_pool, sizeof(struct link), max_connections) < 0 ||
        pool_init(&links->exchange_pool, sizeof(struct exchange), server->max_requests) < 0) {
        links_destroy(links);
        return NULL;
    }
    nghttp2_session_callbacks_set_send_callback(links->callbacks, send_bytes);
    exchange_set_callbacks(links->callbacks);
    head_set_callbacks(links->callbacks);
    upload_set_callbacks(links->callbacks);
    respond_set_callbacks(links->callbacks);
    return links;
}

void links_destroy(struct links *links)
{
    if (!links)
        return;
    while (!list_is_empty(&links->all))
        take_leave(CONTAINER_OF(links->all.next, struct link, member));
    pool_release(&links->exchange_pool);
    pool_release(&links->link_pool);
    nghttp2_session_callbacks_del(links->callbacks);
    arrivals_destroy(links->arrivals);
    free(links);
}
