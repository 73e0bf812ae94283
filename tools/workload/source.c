#include "tools/workload/source.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

#define INPUT_SIZE (64 * KIB)
#define HEAD_SIZE 512
#define GZIP_WINDOW_BITS (15 + 16)
#define ZSTD_LONGEST_WINDOW_LOG 31 /* what `zstd --long` can write */

struct source {
    const char *path;
    int file;
    bool gzip;
    z_stream inflater;
    ZSTD_DStream *zstd;
    bool in_frame;     /* the compressed data may not end here */
    struct span input; /* read and not yet decoded */
    struct span head;  /* decoded and not yet given */
    char head_buffer[HEAD_SIZE];
    char input_buffer[INPUT_SIZE];
};

static int fail_to_read(const struct source *source, struct error *error)
{
    int code = errno;
    return error_set(error, -code, "cannot read %s: %s", source->path, strerror(code));
}

/* Reads until the buffer holds `wanted` bytes or the file ends. */
static int fill_input(struct source *source, size_t wanted, struct error *error)
{
    source->input = (struct span){source->input_buffer, 0};
    while (source->input.length < wanted) {
        ssize_t count = read(source->file, source->input_buffer + source->input.length,
                             INPUT_SIZE - source->input.length);
        if (count == 0)
            break;
        if (count > 0)
            source->input.length += count;
        else if (errno != EINTR)
            return fail_to_read(source, error);
    }
    return 0;
}

static ssize_t decode_gzip(struct source *source, char *buffer, size_t capacity,
                           struct error *error)
{
    /* Tapes and some log rotators pad the last member with zeros. */
    while (!source->in_frame && source->input.length > 0 && source->input.data[0] == '\0')
        source->input = span_after(source->input, 1);
    if (!source->in_frame && source->input.length == 0)
        return 0;

    z_stream *inflater = &source->inflater;
    inflater->next_in = (Bytef *)source->input.data;
    inflater->avail_in = source->input.length;
    inflater->next_out = (Bytef *)buffer;
    inflater->avail_out = MIN_OF(capacity, GIB);
    int result = inflate(inflater, Z_NO_FLUSH);
    if (result != Z_OK && result != Z_STREAM_END && result != Z_BUF_ERROR)
        return error_set(error, -EBADMSG, "%s is damaged: gzip says '%s'", source->path,
                         inflater->msg ? inflater->msg : zError(result));
    source->input = span_after(source->input, source->input.length - inflater->avail_in);
    source->in_frame = result != Z_STREAM_END;
    ssize_t count = (char *)inflater->next_out - buffer;
    if (result == Z_STREAM_END)
        inflateReset(inflater);
    return count;
}

static ssize_t decode_zstd(struct source *source, char *buffer, size_t capacity,
                           struct error *error)
{
    ZSTD_inBuffer input = {source->input.data, source->input.length, 0};
    ZSTD_outBuffer output = {buffer, capacity, 0};
    size_t result = ZSTD_decompressStream(source->zstd, &output, &input);
    if (ZSTD_isError(result))
        return error_set(error, -EBADMSG, "%s is damaged: zstd says '%s'", source->path,
                         ZSTD_getErrorName(result));
    source->input = span_after(source->input, input.pos);
    source->in_frame = result != 0;
    return (ssize_t)output.pos;
}

static ssize_t take(struct span *from, char *buffer, size_t capacity)
{
    size_t count = MIN_OF(from->length, capacity);
    memcpy(buffer, from->data, count);
    *from = span_after(*from, count);
    return (ssize_t)count;
}

ssize_t source_read(struct source *source, char *buffer, size_t capacity, struct error *error)
{
    if (source->head.length > 0)
        return take(&source->head, buffer, capacity);
    for (;;) {
        int result = source->input.length == 0 ? fill_input(source, 1, error) : 0;
        if (result < 0)
            return result;
        bool ended = source->input.length == 0;
        if (ended && !source->in_frame)
            return 0;
        ssize_t count = source->gzip   ? decode_gzip(source, buffer, capacity, error)
                        : source->zstd ? decode_zstd(source, buffer, capacity, error)
                                       : take(&source->input, buffer, capacity);
        if (count != 0)
            return count;
        if (ended && source->in_frame)
            return error_set(error, -EBADMSG,
                             "%s is truncated: its compressed data ends early; copy it again",
                             source->path);
    }
}

static const char *foreign_packing(struct span start)
{
    if (span_starts_with(start, SPAN("BZh")) && start.length > 4 &&
        span_starts_with(span_after(start, 4), SPAN("1AY&SY")))
        return "bzip2";
    if (span_starts_with(start, SPAN("\3757zXZ")))
        return "xz";
    if (span_starts_with(start, SPAN("\x04\x22\x4d\x18")))
        return "lz4";
    return span_starts_with(start, SPAN("PK\3\4")) ? "zip" : NULL;
}

static int choose_decoder(struct source *source, struct error *error)
{
    const char *foreign = foreign_packing(source->input);
    if (foreign)
        return error_set(error, -ENOTSUP, "%s is a %s file: give it as plain text, gzip or zstd",
                         source->path, foreign);
    bool ready = true;
    if (span_starts_with(source->input, SPAN("\x1f\x8b"))) {
        source->gzip = inflateInit2(&source->inflater, GZIP_WINDOW_BITS) == Z_OK;
        ready = source->gzip;
    } else if (span_starts_with(source->input, SPAN("\x28\xb5\x2f\xfd")) ||
               span_starts_with(source->input, SPAN("\x50\x2a\x4d\x18"))) { /* from pzstd */
        source->zstd = ZSTD_createDStream();
        ready = source->zstd != NULL;
        if (ready)
            ZSTD_DCtx_setParameter(source->zstd, ZSTD_d_windowLogMax, ZSTD_LONGEST_WINDOW_LOG);
    }
    return ready ? 0 : error_set(error, -ENOMEM, "out of memory for %s", source->path);
}

static int read_head(struct source *source, struct error *error)
{
    size_t length = 0;
    ssize_t count = 1;
    while (length < HEAD_SIZE && count > 0) {
        count = source_read(source, source->head_buffer + length, HEAD_SIZE - length, error);
        if (count < 0)
            return (int)count;
        length += count;
    }
    source->head = (struct span){source->head_buffer, length};
    return 0;
}

struct source *source_open(const char *path, struct error *error)
{
    struct source *source = calloc(1, sizeof(*source));
    if (!source) {
        error_format(error, "out of memory for %s", path);
        return NULL;
    }
    source->path = path;
    source->file = strcmp(path, "-") == 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                          : open(path, O_RDONLY | O_CLOEXEC);
    if (source->file < 0)
        fail_to_read(source, error);
    else if (fill_input(source, HEAD_SIZE, error) == 0 && choose_decoder(source, error) == 0 &&
             read_head(source, error) == 0)
        return source;
    source_close(source);
    return NULL;
}

void source_close(struct source *source)
{
    if (!source)
        return;
    if (source->gzip)
        inflateEnd(&source->inflater);
    ZSTD_freeDStream(source->zstd);
    if (source->file >= 0)
        close(source->file);
    free(source);
}

struct span source_head(const struct source *source)
{
    return source->head;
}
