#include "tools/replay/origin.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "dataplane/base/log.h"
#include "dataplane/base/pool.h"
#include "dataplane/stream/kernel/kernel.h"
#include "tools/replay/answer.h"
#include "tools/replay/gather.h"
#include "tools/replay/stop.h"
#include "tools/replay/transport.h"

#define MAX_VISITORS (64 * KIB)
#define SEND_TIMEOUT (60 * SECOND)
#define LONGEST_WAIT (100 * MILLISECOND)

struct server {
    struct wheel wheel;
    struct kernel *kernel;
    struct content *content;
    struct answerer answerer;
    struct pool memory;
    struct list visitors;
    struct http_head head;
};

/* One accepted connection. */
struct visitor {
    struct list link;
    struct server *server;
    struct answer answer; /* what is left to send of it */
    struct gather gather;
};

static void dismiss(struct visitor *visitor)
{
    list_remove(&visitor->link);
    gather_release(&visitor->gather);
    pool_give(&visitor->server->memory, visitor);
}

static void send_body(struct visitor *visitor, struct stream *stream, size_t room)
{
    struct answer *answer = &visitor->answer;
    struct piece piece =
        content_piece(visitor->server->content, answer->position, MIN_OF(answer->length, room));
    stream_write(stream, &piece, 1);
    answer->position += piece.length;
    answer->length -= piece.length;
    visitor->server->answerer.body_bytes += piece.length;
}

/* Takes a run of input, and begins the answer if it ends a head. Returns as stream_peek does. */
static int take_request(struct visitor *visitor, struct stream *stream)
{
    struct server *server = visitor->server;
    struct span input;
    int result = stream_peek(stream, &input);
    if (result < 0)
        return result;
    struct span rest = input;
    result = gather_request(&visitor->gather, &rest, &server->head);
    stream_consume(stream, input.length - rest.length);
    if (result == HTTP_INCOMPLETE)
        return 0;

    char buffer[ANSWER_TEXT_SIZE];
    struct text out = text_in(buffer, sizeof(buffer));
    visitor->answer = result > 0 ? answer_request(&server->answerer, &server->head, &out)
                                 : answer_fault(&server->answerer, result, &out);
    stream_write_copy(stream, text_span(&out));
    return 0;
}

static void visitor_ready(struct stream *stream)
{
    struct visitor *visitor = stream->user;
    int result = 0;
    while (result == 0 && (visitor->answer.length > 0 || visitor->answer.keep_alive)) {
        size_t room = stream_room(stream);
        if (room == 0)
            result = stream_error(stream) < 0 ? stream_error(stream) : -EAGAIN;
        else if (visitor->answer.length > 0)
            send_body(visitor, stream, room);
        else
            result = take_request(visitor, stream);
    }
    if (result != -EAGAIN) {
        stream_close(stream);
        dismiss(visitor);
    }
}

static int admit(void *context, struct stream *stream)
{
    struct server *server = context;
    struct visitor *visitor = pool_take(&server->memory);
    if (visitor == NULL)
        return -ENOMEM;
    *visitor = (struct visitor){.server = server, .answer.keep_alive = true};
    list_append(&server->visitors, &visitor->link);
    stream->ready = visitor_ready;
    stream->user = visitor;
    return 0;
}

static int open_server(struct server *server, const struct replay_settings *settings,
                       const struct catalogue *catalogue, struct error *error)
{
    server->content = content_create();
    if (server->content == NULL ||
        pool_init(&server->memory, sizeof(struct visitor), MAX_VISITORS) < 0)
        return error_set(error, -ENOMEM, "there is no memory for the origin");
    server->answerer = (struct answerer){.workload = &settings->workload,
                                         .catalogue = catalogue,
                                         .cache_control = span_of(settings->cache_control)};

    transport_raise_file_limit();
    wheel_init(&server->wheel, clock_now());
    server->kernel = kernel_create(&(struct kernel_params){.wheel = &server->wheel,
                                                           .max_connections = MAX_VISITORS,
                                                           .send_timeout = SEND_TIMEOUT,
                                                           .acceptor = {admit, NULL, server}},
                                   error);
    if (server->kernel == NULL)
        return -EIO;
    int result = 0;
    for (unsigned i = 0; i < settings->server_count && result == 0; i++)
        result = kernel_listen(&server->kernel, 1, &settings->servers[i].address,
                               settings->servers[i].port, false, error);
    return result;
}

static void close_server(struct server *server)
{
    kernel_destroy(server->kernel);
    list_for_each_safe(link, &server->visitors)
        dismiss(CONTAINER_OF(link, struct visitor, link));
    pool_release(&server->memory);
    free(server->content);
    free(server);
}

static void print_interval(const struct answerer *now, const struct answerer *then, uint64_t period)
{
    double seconds = (double)period / SECOND;
    if (now->requests > then->requests || now->body_bytes > then->body_bytes)
        fprintf(stderr, "origin %9.0f req/s %9.1f Mbit/s  refused %" PRIu64 "\n",
                (double)(now->requests - then->requests) / seconds,
                (double)(now->body_bytes - then->body_bytes) * 8 / 1e6 / seconds,
                now->refused - then->refused);
}

static void serve(struct server *server, uint64_t period)
{
    struct answerer at_last_line = server->answerer;
    uint64_t last_line = clock_now();
    while (!stop_is_requested()) {
        wheel_advance(&server->wheel, clock_now());
        server->answerer.date = (int64_t)(clock_wall() / SECOND);
        kernel_poll(server->kernel, LONGEST_WAIT);
        kernel_flush(server->kernel);
        if (period > 0 && server->wheel.now - last_line >= period) {
            print_interval(&server->answerer, &at_last_line, server->wheel.now - last_line);
            at_last_line = server->answerer;
            last_line = server->wheel.now;
        }
    }
}

static void print_totals(const struct answerer *answerer, bool json)
{
    char buffer[128];
    struct text out = text_in(buffer, sizeof(buffer));
    if (json)
        answer_write_counts(answerer, &out);
    else
        text_format(&out, "Served %" PRIu64 " requests (%" PRIu64 " refused), %" PRIu64 " bytes",
                    answerer->requests, answerer->refused, answerer->body_bytes);
    printf("%.*s\n", (int)out.length, out.data);
}

int replay_origin_run(const struct replay_settings *settings, const struct catalogue *catalogue,
                      struct error *error)
{
    struct server *server = calloc(1, sizeof(*server));
    if (server == NULL)
        return error_set(error, -ENOMEM, "there is no memory for the origin");
    list_init(&server->visitors);
    stop_on_signals();
    int result = open_server(server, settings, catalogue, error);
    if (result == 0) {
        char address[ADDRESS_TEXT_SIZE];
        log_info("ready: the origin listens on %s port %u",
                 address_format(&settings->servers[0].address, address), settings->servers[0].port);
        serve(server, settings->stats_period);
        print_totals(&server->answerer, settings->json);
    }
    close_server(server);
    return result;
}
