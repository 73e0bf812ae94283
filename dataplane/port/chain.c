#include "dataplane/port/chain.h"

#include <rte_memory.h>

/* The most that i40e and ice take in one descriptor. */
#define MAX_ATTACHED (16 * KIB - 1)

/* Lies in the mbuf's own buffer, which is idle while the mbuf points elsewhere. */
struct attachment {
    struct rte_mbuf_ext_shared_info shared; /* by this one mbuf, so its count never passes 1 */
    struct hold *hold;
    struct lane *lane;
};

struct chain {
    struct lane *lane;
    struct rte_mbuf *head;
    struct rte_mbuf *tail;
    bool tail_is_open; /* more may be copied into it */
};

/* Runs on the hold's worker, since only that worker's queue ever has the mbuf. */
static void detach(void *address UNUSED, void *opaque)
{
    struct attachment *attachment = opaque;
    attachment->lane->attached--;
    counter_subtract(&attachment->lane->counters->port_holds, 1);
    hold_drop(attachment->hold);
}

static struct rte_mbuf *extend(struct chain *chain)
{
    struct rte_mbuf *mbuf = lane_take(chain->lane);
    if (mbuf) {
        chain->tail->next = mbuf;
        chain->tail = mbuf;
        chain->head->nb_segs++;
    }
    return mbuf;
}

static bool copy(struct chain *chain, const char *data, uint32_t length)
{
    while (length > 0) {
        if ((!chain->tail_is_open || rte_pktmbuf_tailroom(chain->tail) == 0) && !extend(chain))
            return false;
        chain->tail_is_open = true;
        struct rte_mbuf *tail = chain->tail;
        uint32_t part = MIN_OF(length, rte_pktmbuf_tailroom(tail));
        memcpy(rte_pktmbuf_mtod_offset(tail, void *, tail->data_len), data, part);
        tail->data_len += part;
        data += part;
        length -= part;
    }
    return true;
}

/* The device's address for `data`. Shortens `*length` to what is contiguous from there. */
static rte_iova_t translate(const char *data, uint32_t *length)
{
    if (rte_eal_iova_mode() == RTE_IOVA_VA) {
        /* mlx5 finds a buffer's memory region by its start, and one may end with any hugepage. */
        *length = MIN_OF(*length, RTE_PGSIZE_2M - (uintptr_t)data % RTE_PGSIZE_2M);
        return (uintptr_t)data;
    }
    const struct rte_memseg *page = rte_mem_virt2memseg(data, NULL);
    if (!page || page->iova == RTE_BAD_IOVA)
        return RTE_BAD_IOVA;
    size_t offset = data - (const char *)page->addr;
    *length = MIN_OF(*length, page->len - offset);
    return page->iova + offset;
}

static bool attach(struct chain *chain, const struct piece *piece)
{
    for (uint32_t done = 0, length; done < piece->length; done += length) {
        const char *data = piece->data + done;
        length = MIN_OF(piece->length - done, MAX_ATTACHED);
        rte_iova_t address = translate(data, &length);
        if (address == RTE_BAD_IOVA)
            return copy(chain, data, piece->length - done);
        struct rte_mbuf *mbuf = extend(chain);
        if (!mbuf)
            return false;
        struct attachment *attachment = rte_pktmbuf_mtod(mbuf, struct attachment *);
        *attachment = (struct attachment){
            {.free_cb = detach, .fcb_opaque = attachment, .refcnt = 1}, piece->hold, chain->lane};
        hold_take(piece->hold);
        chain->lane->attached++;
        counter_increment(&chain->lane->counters->port_holds);
        rte_pktmbuf_attach_extbuf(mbuf, (void *)data, address, length, &attachment->shared);
        mbuf->data_len = length;
        chain->tail_is_open = false;
    }
    return true;
}

/* Each packet on the wire draws on the headers' mbuf, and on those that its payload spans. */
static bool is_within_limits(const struct lane *lane, const struct rte_mbuf *frame, uint16_t mss)
{
    if (frame->nb_segs <= lane->offloads.max_packet_mbufs)
        return true;
    if (frame->nb_segs > lane->offloads.max_mbufs || !(frame->ol_flags & RTE_MBUF_F_TX_TCP_SEG))
        return false;
    unsigned drawn = 1;
    uint32_t filled = 0;
    for (const struct rte_mbuf *mbuf = frame->next; mbuf; mbuf = mbuf->next) {
        if (++drawn > lane->offloads.max_packet_mbufs)
            return false;
        filled += mbuf->data_len;
        if (filled >= mss) {
            filled %= mss;
            drawn = filled > 0 ? 2 : 1;
        }
    }
    return true;
}

static bool build(struct lane *lane, struct rte_mbuf *frame, const struct piece *pieces,
                  unsigned count, bool may_attach)
{
    /* Devices that segment like the headers in a buffer of their own. */
    struct chain chain = {lane, frame, frame, !(frame->ol_flags & RTE_MBUF_F_TX_TCP_SEG)};
    for (unsigned i = 0; i < count; i++) {
        const struct piece *piece = &pieces[i];
        if (!(may_attach && chain_can_attach(lane, piece)
                  ? attach(&chain, piece)
                  : copy(&chain, piece->data, piece->length)))
            return false;
        frame->pkt_len += piece->length;
    }
    return true;
}

static void cut_back(struct lane *lane, struct rte_mbuf *frame, uint16_t header_length)
{
    struct rte_mbuf *rest = frame->next;
    if (rest) {
        rest->nb_segs = frame->nb_segs - 1;
        lane_free(lane, &rest, 1);
    }
    frame->next = NULL;
    frame->nb_segs = 1;
    frame->pkt_len = frame->data_len = header_length;
}

int chain_append(struct lane *lane, struct rte_mbuf *frame, const struct piece *pieces,
                 unsigned count, uint16_t mss)
{
    uint16_t header_length = frame->data_len;
    uint32_t attached_before = lane->attached;
    bool built = build(lane, frame, pieces, count, true);
    if (built && !is_within_limits(lane, frame, mss)) {
        cut_back(lane, frame, header_length);
        built = build(lane, frame, pieces, count, false);
    }
    if (!built) {
        cut_back(lane, frame, header_length);
        return -ENOBUFS;
    }
    if (lane->attached > attached_before)
        counter_increment(&lane->counters->port_tx_zero_copy);
    return 0;
}

uint32_t chain_capacity(const struct lane *lane)
{
    return (uint32_t)(lane->offloads.max_mbufs - 1) * lane->port->buffer_room;
}
