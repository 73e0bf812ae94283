#include "tools/workload/capture.h"

#include <inttypes.h>
#include <pcap/pcap.h>
#include <stdlib.h>

#include "dataplane/base/clock.h"
#include "tools/workload/flows.h"

/* Requests wait for their responses until so much is held; then the oldest goes without. */
#define MAX_BYTES_WAITING (64 * MIB)

struct capture {
    struct source *source;
    struct error source_error;
    bool source_failed;
    pcap_t *pcap;
    struct dialogue_log log;
    struct flows *flows;    /* NULL once the file has ended */
    struct exchange *given; /* what the caller's request points into */
};

bool capture_recognises(struct span head)
{
    /* Times in microseconds and in nanoseconds, each in both byte orders. */
    static const char *const magics[] = {"\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1",
                                         "\xa1\xb2\x3c\x4d"};
    for (size_t i = 0; i < COUNT_OF(magics); i++)
        if (span_starts_with(head, span_of(magics[i])))
            return true;
    /* The first four bytes of pcapng could be blank lines, so look for the byte-order word too. */
    return head.length >= 12 && span_starts_with(head, SPAN("\n\r\r\n")) &&
           (span_starts_with(span_after(head, 8), SPAN("\x4d\x3c\x2b\x1a")) ||
            span_starts_with(span_after(head, 8), SPAN("\x1a\x2b\x3c\x4d")));
}

static ssize_t read_source(void *context, char *buffer, size_t capacity)
{
    struct capture *capture = context;
    ssize_t count = source_read(capture->source, buffer, capacity, &capture->source_error);
    capture->source_failed |= count < 0;
    return MAX_OF(count, -1);
}

static int fail(const struct capture *capture, const char *cause, struct error *error)
{
    if (capture->source_failed)
        return error_set(error, -EBADMSG, "%s", capture->source_error.message);
    return error_set(error, -EBADMSG, "%s is truncated or damaged after packet %" PRIu64 ": %s",
                     capture->log.summary->path, capture->log.packet_number, cause);
}

static int start(struct capture *capture, struct error *error)
{
    const char *path = capture->log.summary->path;
    capture->flows = flows_create(&capture->log);
    FILE *file = capture->flows
                     ? fopencookie(capture, "r", (cookie_io_functions_t){.read = read_source})
                     : NULL;
    if (!file)
        return error_set(error, -ENOMEM, "out of memory for %s", path);
    char cause[PCAP_ERRBUF_SIZE];
    capture->pcap = pcap_fopen_offline(file, cause);
    if (!capture->pcap) {
        fclose(file);
        return fail(capture, cause, error);
    }
    int link_type = pcap_datalink(capture->pcap);
    if (!packet_knows_link(link_type))
        return error_set(error, -ENOTSUP,
                         "%s has the link type %s: capture on an Ethernet interface or on 'any'",
                         path, pcap_datalink_val_to_description_or_dlt(link_type));
    return 0;
}

struct capture *capture_open(struct source *source, struct trace_summary *summary,
                             struct error *error)
{
    struct capture *capture = calloc(1, sizeof(*capture));
    if (!capture) {
        error_format(error, "out of memory for %s", summary->path);
        return NULL;
    }
    capture->source = source;
    capture->log.summary = summary;
    list_init(&capture->log.exchanges);
    if (start(capture, error) == 0)
        return capture;
    capture_close(capture);
    return NULL;
}

/* Frees the exchange given before, and returns whether there is another. */
static bool take_exchange(struct capture *capture)
{
    free(capture->given);
    capture->given = dialogue_log_take(&capture->log, capture->log.bytes_held > MAX_BYTES_WAITING);
    return capture->given != NULL;
}

void capture_close(struct capture *capture)
{
    if (!capture)
        return;
    flows_destroy(capture->flows);
    while (take_exchange(capture))
        continue;
    if (capture->pcap)
        pcap_close(capture->pcap);
    free(capture);
}

static int read_packet(struct capture *capture, struct error *error)
{
    struct pcap_pkthdr *header;
    const unsigned char *bytes;
    int result = pcap_next_ex(capture->pcap, &header, &bytes);
    if (result == PCAP_ERROR_BREAK) {
        flows_destroy(capture->flows);
        capture->flows = NULL;
        return 0;
    }
    if (result != 1)
        return fail(capture, pcap_geterr(capture->pcap), error);

    struct dialogue_log *log = &capture->log;
    log->packet_number++;
    log->time = (uint64_t)header->ts.tv_sec * SECOND + (uint64_t)header->ts.tv_usec;
    struct packet packet;
    enum packet_kind kind =
        packet_decode(pcap_datalink(capture->pcap),
                      (struct span){(const char *)bytes, header->caplen}, header->len, &packet);
    if (kind == PACKET_TCP)
        flows_add(capture->flows, &packet);
    else if (kind == PACKET_MALFORMED)
        trace_count_malformed(log->summary, log->packet_number);
    return 0;
}

int capture_next(struct capture *capture, struct trace_request *request, struct error *error)
{
    while (!capture->log.out_of_memory) {
        if (take_exchange(capture)) {
            *request = capture->given->request;
            return 1;
        }
        if (!capture->flows)
            return 0;
        int result = read_packet(capture, error);
        if (result < 0)
            return result;
    }
    return error_set(error, -ENOMEM, "out of memory for %s", capture->log.summary->path);
}
