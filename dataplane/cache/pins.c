#include "dataplane/cache/pins.h"

int pins_init(struct pins *pins, size_t capacity)
{
    *pins = (struct pins){0};
    return pool_init(&pins->pool, sizeof(struct pin), capacity + PIN_SLOTS);
}

void pins_release(struct pins *pins)
{
    pins_sweep(pins);
    pool_release(&pins->pool);
}

static void forget(struct pin **slot)
{
    if (*slot)
        hold_drop(&(*slot)->hold);
    *slot = NULL;
}

void pins_sweep(struct pins *pins)
{
    for (unsigned i = 0; i < PIN_SLOTS; i++)
        forget(&pins->recent[i]);
}

static void unpin(struct hold *hold)
{
    struct pin *pin = CONTAINER_OF(hold, struct pin, hold);
    object_release(pin->object);
    pool_give(&pin->pins->pool, pin);
}

struct hold *pins_replace(struct pins *pins, struct pin **slot, struct object *object)
{
    forget(slot);
    struct pin *pin = pool_take(&pins->pool);
    if (!pin)
        return NULL;
    pin->hold = (struct hold){.count = 1, .dma = object->in_dpdk_memory, .release = unpin};
    pin->object = object_retain(object);
    pin->pins = pins;
    *slot = pin;
    return &pin->hold;
}
