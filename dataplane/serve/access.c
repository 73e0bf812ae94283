#include "dataplane/serve/access.h"

#include "dataplane/stream/proxy/proxied.h"
#include "dataplane/stream/tls/tls.h"

/* Longer texts are cut. */
#define LONGEST_TARGET (16 * KIB)
#define LONGEST_TEXT (2 * KIB)

void access_note(struct server *server, const struct access *access)
{
    const struct http_head *head = access->head;
    struct span texts[ACCESS_TEXTS] = {0};
    if (access->tenant)
        texts[ACCESS_TENANT] = span_of(access->tenant);
    if (head) {
        texts[ACCESS_METHOD] = head->method_name;
        texts[ACCESS_HOST] = http_value(head, HTTP_FIELD_HOST);
        texts[ACCESS_TARGET] = head->target;
        texts[ACCESS_REFERER] = http_value(head, HTTP_FIELD_REFERER);
        texts[ACCESS_AGENT] = http_value(head, HTTP_FIELD_USER_AGENT);
    }
    size_t size = offsetof(struct access_record, texts);
    for (unsigned i = 0; i < ACCESS_TEXTS; i++) {
        texts[i].length =
            MIN_OF(texts[i].length, i == ACCESS_TARGET ? LONGEST_TARGET : LONGEST_TEXT);
        size += texts[i].length;
    }
    size = (size + 7) & ~(size_t)7;

    uint64_t end;
    struct access_record *record = access_ring_reserve(server->access, size, &end);
    if (!record) {
        counter_increment(&server->counters.access_log_dropped);
        return;
    }
    *record = (struct access_record){
        .size = size,
        .status = access->answer.status,
        .version = access->client->operations->is_http2 ? 20
                   : head                               ? head->version
                                                        : 11,
        .outcome = access->outcome,
        .began = access->began,
        .ended = server_now(server),
        .bytes = access->answer.bytes,
        .client = access->address,
        .is_secure = access->is_secure,
    };
    char *next = record->texts;
    for (unsigned i = 0; i < ACCESS_TEXTS; i++) {
        record->lengths[i] = texts[i].length;
        if (texts[i].length > 0)
            next = mempcpy(next, texts[i].data, texts[i].length);
    }
    access_ring_publish(server->access, end);
    /* The reader had these lines last; asking for them now spares the next record the wait. */
    prefetch_range(access_ring_at(server->access, end), CACHE_LINE, size + 2 * CACHE_LINE);
}

void access_note_refusal(struct server *server, const struct client *client,
                         const struct stream *stream, const struct http_head *head,
                         struct answer answer)
{
    if (server->settings->logs_access)
        access_note(server,
                    &(struct access){.client = client,
                                     .address = stream_peer(stream),
                                     .head = head,
                                     .is_secure = stream_is_tls(stream) || stream_was_tls(stream),
                                     .outcome = ACCESS_REFUSED,
                                     .answer = answer,
                                     .began = server_now(server)});
}
