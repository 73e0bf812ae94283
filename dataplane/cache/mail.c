#include "dataplane/cache/mail.h"

#include "dataplane/cache/ring.h"

#define RING_SIZE 512

uint64_t mail_memory_needed(unsigned count)
{
    return (uint64_t)count * count * ring_memory_needed(sizeof(struct letter), RING_SIZE);
}

int mailbox_init(struct mailbox *all, unsigned count, unsigned self, int numa_node)
{
    struct mailbox *box = &all[self];
    box->all = all;
    box->self = self;
    box->count = count;
    for (unsigned i = 0; i < count; i++) {
        box->backlogs[i] = FIFO_OF(struct letter);
        box->rings[i] = ring_create(sizeof(struct letter), RING_SIZE, numa_node);
        if (!box->rings[i])
            return -ENOMEM;
    }
    return 0;
}

static void discard(const struct letter *letter)
{
    object_release(letter->object);
    object_release(letter->other);
}

void mailbox_release(struct mailbox *box)
{
    for (unsigned i = 0; i < box->count; i++) {
        struct letter letter;
        while (box->rings[i] && ring_take(box->rings[i], &letter, sizeof(letter), 1))
            discard(&letter);
        ring_destroy(box->rings[i]);
        for (size_t j = 0; j < box->backlogs[i].count; j++)
            discard(fifo_at(&box->backlogs[i], j));
        fifo_release(&box->backlogs[i]);
    }
}

static bool enqueue(struct mailbox *box, unsigned receiver, const struct letter *letter)
{
    box->to_ring |= 1ULL << receiver;
    return ring_put(box->all[receiver].rings[box->self], letter, sizeof(*letter), 1) == 1;
}

void mail_send(struct mailbox *box, unsigned receiver, const struct letter *letter)
{
    if (box->backlogs[receiver].count == 0 && enqueue(box, receiver, letter))
        return;
    fifo_push(&box->backlogs[receiver], letter);
    box->backlogged |= 1ULL << receiver;
}

uint64_t mail_flush(struct mailbox *box)
{
    for (uint64_t rest = box->backlogged; rest; rest &= rest - 1) {
        unsigned receiver = __builtin_ctzll(rest);
        struct fifo *backlog = &box->backlogs[receiver];
        while (backlog->count > 0 && enqueue(box, receiver, fifo_peek(backlog)))
            fifo_pop(backlog);
        if (backlog->count == 0)
            box->backlogged &= ~(1ULL << receiver);
    }
    uint64_t receivers = box->to_ring;
    box->to_ring = 0;
    /* Release: a receiver that sees our bit finds the letters in the ring. */
    for (uint64_t rest = receivers; rest; rest &= rest - 1)
        __atomic_fetch_or(&box->all[__builtin_ctzll(rest)].senders, 1ULL << box->self,
                          __ATOMIC_RELEASE);
    return receivers;
}

unsigned mail_receive(struct mailbox *box, struct letter *letters, unsigned capacity)
{
    /* The relaxed look keeps the line shared while nobody writes; the acquire pairs with flush. */
    if (!box->unread && __atomic_load_n(&box->senders, __ATOMIC_RELAXED))
        box->unread = __atomic_exchange_n(&box->senders, 0, __ATOMIC_ACQUIRE);
    while (box->unread) {
        unsigned sender = __builtin_ctzll(box->unread);
        box->unread &= box->unread - 1;
        unsigned count = ring_take(box->rings[sender], letters, sizeof(*letters), capacity);
        if (count == capacity) /* relaxed: a note to ourselves, to come back after the others */
            __atomic_fetch_or(&box->senders, 1ULL << sender, __ATOMIC_RELAXED);
        if (count > 0)
            return count;
    }
    return 0;
}
