#include "dataplane/tcp/table.h"

#include <errno.h>
#include <stdlib.h>

int tcp_table_init(struct tcp_table *table, size_t capacity, const uint64_t key[TABLE_KEY_WORDS])
{
    size_t count = 16;
    while (count < capacity + capacity / 2)
        count *= 2;
    table->slots = calloc(count, sizeof(*table->slots));
    table->mask = count - 1;
    memcpy(table->key, key, sizeof(table->key));
    return table->slots ? 0 : -ENOMEM;
}

void tcp_table_release(struct tcp_table *table)
{
    free(table->slots);
    table->slots = NULL;
}

void tcp_table_add(struct tcp_table *table, uint32_t hash, enum entry_kind kind,
                   const struct flow *flow)
{
    uint32_t i = hash & table->mask;
    while (table->slots[i].used)
        i = (i + 1) & table->mask;
    size_t line = ((const char *)flow - table->first_flow[kind]) / CACHE_LINE;
    table->slots[i] = (struct table_slot){.hash = hash, .used = 1, .kind = kind, .line = line};
}

/* Later members of the run move back into the gap, so that there are no tombstones. */
void tcp_table_remove(struct tcp_table *table, uint32_t hash, const struct flow *flow)
{
    struct table_slot *slots = table->slots;
    uint32_t mask = table->mask;
    uint32_t gap = hash & mask;
    while (table_flow(table, slots[gap]) != flow)
        gap = (gap + 1) & mask;
    for (uint32_t i = (gap + 1) & mask; slots[i].used; i = (i + 1) & mask) {
        if (((i - slots[i].hash) & mask) >= ((i - gap) & mask)) {
            slots[gap] = slots[i];
            gap = i;
        }
    }
    slots[gap] = (struct table_slot){0};
}
