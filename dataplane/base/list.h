/* An intrusive, circular, doubly linked list. The same struct is the head and the link. */
#pragma once

#include <stdbool.h>

#include "dataplane/base/macros.h"

struct list {
    struct list *next;
    struct list *previous;
};

#define list_for_each(link, head)                                                                  \
    for (struct list * (link) = (head)->next; (link) != (head); (link) = (link)->next)

/* As list_for_each, but the body may remove `link`. */
#define list_for_each_safe(link, head)                                                             \
    for (struct list * (link) = (head)->next, *link##_next = (link)->next; (link) != (head);       \
         (link) = link##_next, link##_next = (link)->next)

static inline void list_init(struct list *list)
{
    list->next = list;
    list->previous = list;
}

/* For a head: it has no members. For a link: it is on no list. */
static inline bool list_is_empty(const struct list *list)
{
    return list->next == list;
}

static inline void list_append(struct list *head, struct list *link)
{
    link->previous = head->previous;
    link->next = head;
    head->previous->next = link;
    head->previous = link;
}

static inline void list_prepend(struct list *head, struct list *link)
{
    list_append(head->next, link);
}

/* Leaves the link initialised, so removing it twice is harmless. */
static inline void list_remove(struct list *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
    list_init(link);
}

/* Removes and returns the first link, or NULL. */
static inline struct list *list_pop(struct list *head)
{
    struct list *link = head->next;
    if (link == head)
        return NULL;
    head->next = link->next;
    link->next->previous = head;
    list_init(link);
    return link;
}

/* Moves the first link, which must exist, to the end and returns it. */
static inline struct list *list_turn(struct list *head)
{
    struct list *link = list_pop(head);
    list_append(head, link);
    return link;
}

/* Moves every member of `from` to the end of `to`. */
static inline void list_splice(struct list *to, struct list *from)
{
    if (list_is_empty(from))
        return;
    from->next->previous = to->previous;
    to->previous->next = from->next;
    from->previous->next = to;
    to->previous = from->previous;
    list_init(from);
}
