/* An established stream: plaintext in and out of records, and OpenSSL's way to the lower stream. */
#include "dataplane/stream/tls/state.h"

/*
 * A record cannot be read until all of it has come. So the first ones each fit a packet, and they
 * grow as the congestion window does; after a pause they start small again.
 */
#define SMALL_RECORD 1369
#define SMALL_RECORDS_UNTIL (16 * KIB)
#define MEDIUM_RECORD 4229
#define MEDIUM_RECORDS_UNTIL (96 * KIB)
#define PAUSE SECOND

static int bio_read(BIO *bio, char *buffer, size_t size, size_t *count)
{
    struct tls_stream *secure = BIO_get_data(bio);
    struct span input;
    int result = secure->error < 0 ? secure->error : stream_peek(secure->lower, &input);
    BIO_clear_retry_flags(bio);
    if (result == -EAGAIN)
        BIO_set_retry_read(bio);
    if (result == -ESHUTDOWN)
        BIO_set_flags(bio, BIO_FLAGS_IN_EOF);
    *count = result < 0 ? 0 : MIN_OF(size, input.length);
    if (result < 0)
        return 0;
    memcpy(buffer, input.data, *count);
    stream_consume(secure->lower, *count);
    return 1;
}

/* The lower stream takes everything, so a write never has to be repeated. */
static int bio_write(BIO *bio, const char *bytes, size_t length, size_t *count)
{
    struct tls_stream *secure = BIO_get_data(bio);
    if (UNLIKELY(secure->error))
        return 0;
    stream_write_copy(secure->lower, (struct span){bytes, length});
    *count = length;
    return 1;
}

static long bio_control(BIO *bio, int command, long number UNUSED, void *pointer UNUSED)
{
    return command == BIO_CTRL_FLUSH ||
           (command == BIO_CTRL_EOF && BIO_test_flags(bio, BIO_FLAGS_IN_EOF));
}

BIO_METHOD *records_bio_method(void)
{
    BIO_METHOD *method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "berth stream");
    if (method) {
        BIO_meth_set_read_ex(method, bio_read);
        BIO_meth_set_write_ex(method, bio_write);
        BIO_meth_set_ctrl(method, bio_control);
    }
    return method;
}

static void break_established(struct tls_stream *secure)
{
    tls_stream_break(secure);
    counter_add(&secure->tls->counters.tls_record_errors, secure->failure != NULL);
}

static void give_input_back(struct tls_stream *secure)
{
    list_remove(&secure->pending);
    if (secure->input)
        pool_give(&secure->tls->inputs, secure->input);
    secure->input = NULL;
}

static int read_record(struct tls_stream *secure)
{
    struct span lower;
    if (secure->error || secure->input_ended)
        return secure->error ? secure->error : -ESHUTDOWN;
    if (!SSL_has_pending(secure->ssl) && stream_peek(secure->lower, &lower) == -EAGAIN)
        return -EAGAIN;
    if (!secure->input && !(secure->input = pool_take(&secure->tls->inputs)))
        return secure->error = -ENOMEM;

    size_t count;
    if (LIKELY(SSL_read_ex(secure->ssl, secure->input, RECORD_SIZE, &count) && !secure->error)) {
        secure->idle_messages = 0;
        secure->input_start = 0;
        secure->input_end = count;
        return 0;
    }
    int cause = secure->error ? SSL_ERROR_SSL : SSL_get_error(secure->ssl, 0);
    if (cause == SSL_ERROR_WANT_READ)
        return -EAGAIN;
    secure->input_ended = cause == SSL_ERROR_ZERO_RETURN;
    if (secure->input_ended)
        return -ESHUTDOWN;
    break_established(secure);
    return secure->error;
}

static int peek(struct stream *stream, struct span *input)
{
    struct tls_stream *secure = tls_stream_of(stream);
    if (UNLIKELY(secure->is_handshaking))
        return secure->error ? secure->error : -EAGAIN;
    int result = secure->input_start < secure->input_end ? 0 : read_record(secure);
    if (result < 0) {
        give_input_back(secure);
        return result;
    }
    *input =
        (struct span){secure->input + secure->input_start, secure->input_end - secure->input_start};
    return 0;
}

static void consume(struct stream *stream, size_t count)
{
    struct tls_stream *secure = tls_stream_of(stream);
    secure->input_start += count;
    if (secure->input_start == secure->input_end && list_is_empty(&secure->pending))
        list_append(&secure->tls->readers, &secure->pending);
}

static size_t room(struct stream *stream)
{
    struct tls_stream *secure = tls_stream_of(stream);
    return secure->is_handshaking || secure->error ? 0 : stream_room(secure->lower);
}

static size_t record_size(const struct tls_stream *secure)
{
    return secure->sent >= MEDIUM_RECORDS_UNTIL  ? RECORD_SIZE
           : secure->sent >= SMALL_RECORDS_UNTIL ? MEDIUM_RECORD
                                                 : SMALL_RECORD;
}

static void report_failure(struct timer *timer)
{
    struct stream *stream = &CONTAINER_OF(timer, struct tls_stream, timer)->stream;
    stream->ready(stream);
}

static void write_record(struct tls_stream *secure, const char *bytes, size_t length)
{
    size_t count;
    if (!secure->error && UNLIKELY(!SSL_write_ex(secure->ssl, bytes, length, &count))) {
        break_established(secure);
        /* This may be a flush, or another stream's write, so the user must be told. */
        timer_init(&secure->timer, report_failure);
        timer_arm(secure->tls->params.wheel, &secure->timer, secure->tls->params.wheel->now);
    }
    secure->sent = MIN_OF(secure->sent + length, MEDIUM_RECORDS_UNTIL);
}

static void write_gathered(struct tls *tls)
{
    if (tls->gathered > 0)
        write_record(tls->writer, tls->output, tls->gathered);
    tls->gathered = 0;
}

static void gather(struct tls_stream *secure, struct span bytes)
{
    struct tls *tls = secure->tls;
    while (bytes.length > 0) {
        size_t size = record_size(secure);
        size_t count = MIN_OF(bytes.length, size - tls->gathered);
        if (count == size) {
            write_record(secure, bytes.data, count);
        } else {
            memcpy(tls->output + tls->gathered, bytes.data, count);
            if ((tls->gathered += count) == size)
                write_gathered(tls);
        }
        bytes = span_after(bytes, count);
    }
}

static void write_pieces(struct stream *stream, const struct piece *pieces, unsigned count)
{
    struct tls_stream *secure = tls_stream_of(stream);
    struct tls *tls = secure->tls;
    if (UNLIKELY(secure->error || secure->output_ended))
        return;
    if (tls->writer != secure) {
        write_gathered(tls);
        tls->writer = secure;
        uint64_t now = tls->params.wheel->now;
        if (now - secure->last_write > PAUSE)
            secure->sent = 0;
        secure->last_write = now;
    }
    for (unsigned i = 0; i < count; i++)
        gather(secure, (struct span){pieces[i].data, pieces[i].length});
}

static void end_output(struct tls_stream *secure)
{
    if (secure->tls->writer == secure)
        write_gathered(secure->tls);
    if (!secure->is_handshaking && !secure->error && !secure->output_ended &&
        SSL_shutdown(secure->ssl) < 0)
        ERR_clear_error();
    secure->output_ended = true;
}

static void shut_down(struct stream *stream)
{
    end_output(tls_stream_of(stream));
    stream_shutdown(tls_stream_of(stream)->lower);
}

static void close_stream(struct stream *stream)
{
    struct tls_stream *secure = tls_stream_of(stream);
    end_output(secure);
    stream_close(secure->lower);
    tls_stream_free(secure);
}

static void abort_stream(struct stream *stream)
{
    stream_abort(tls_stream_of(stream)->lower);
    tls_stream_free(tls_stream_of(stream));
}

static int error_of(const struct stream *stream)
{
    const struct tls_stream *secure = tls_stream_of(stream);
    return secure->error ? secure->error : stream_error(secure->lower);
}

static bool is_drained(const struct stream *stream)
{
    const struct tls_stream *secure = tls_stream_of(stream);
    return (secure->tls->writer != secure || secure->tls->gathered == 0) &&
           stream_is_drained(secure->lower);
}

static struct address peer(const struct stream *stream)
{
    return stream_peer(tls_stream_of(stream)->lower);
}

const struct stream_operations tls_operations = {
    .peek = peek,
    .consume = consume,
    .room = room,
    .write = write_pieces,
    .shutdown = shut_down,
    .close = close_stream,
    .abort = abort_stream,
    .error = error_of,
    .is_drained = is_drained,
    .peer = peer,
};

void tls_flush(struct tls *tls)
{
    write_gathered(tls);
    tls->writer = NULL;
    for (struct list *link; (link = list_pop(&tls->readers));) {
        struct tls_stream *secure = CONTAINER_OF(link, struct tls_stream, pending);
        if (secure->input_start == secure->input_end)
            give_input_back(secure);
    }
}
