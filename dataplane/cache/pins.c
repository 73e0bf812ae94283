#include "dataplane/cache/pins.h"

int pins_init(struct pins *pins, size_t capacity)
{
    *pins = (struct pins){0};
    list_init(&pins->unsecured);
    return pool_init(&pins->pool, sizeof(struct pin), capacity + PIN_SLOTS);
}

void pins_release(struct pins *pins)
{
    pins_sweep(pins);
    pool_release(&pins->pool);
}

void pins_secure(struct pins *pins)
{
    for (struct list *link; (link = list_pop(&pins->unsecured));)
        object_retain(CONTAINER_OF(link, struct pin, unsecured)->object);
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
    if (list_is_empty(&pin->unsecured))
        object_release(pin->object);
    else
        list_remove(&pin->unsecured);
    pool_give(&pin->pins->pool, pin);
}

struct hold *pins_replace(struct pins *pins, struct pin **slot, struct object *object)
{
    forget(slot);
    struct pin *pin = pool_take(&pins->pool);
    if (!pin)
        return NULL;
    pin->hold = (struct hold){.count = 1, .dma = object->in_dpdk_memory, .release = unpin};
    pin->object = object;
    if (LIKELY(object_listing(object) == OBJECT_LISTED)) {
        list_append(&pins->unsecured, &pin->unsecured);
    } else {
        list_init(&pin->unsecured);
        object_retain(object);
    }
    pin->pins = pins;
    *slot = pin;
    return &pin->hold;
}
