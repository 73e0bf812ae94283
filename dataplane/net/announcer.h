/*
 * Makes one interface's addresses known, at the start and whenever its link comes back, so that
 * switches and neighbours drop what they remember: gratuitous ARP, unsolicited neighbour
 * advertisements, and the MLD reports that let solicitations through a snooping switch. Part of the
 * keeper, and on its worker.
 */
#pragma once

#include "dataplane/net/interface.h"

struct announcer {
    struct net *net;
    const struct interface *interface;
    struct timer announce_timer;
    struct timer report_timer;
    uint64_t link_changes;      /* the port's count, when it last announced; NEVER at first */
    uint64_t old_querier_until; /* an MLDv1 router is about, and must be answered in kind */
    unsigned rounds_left;
};

void announcer_init(struct announcer *announcer, struct net *net,
                    const struct interface *interface);
void announcer_release(struct announcer *announcer);

/* If the link has come up since the last call, starts announcing and returns true. */
bool announcer_check_link(struct announcer *announcer);

void announcer_answer_query(struct announcer *announcer, uint64_t max_delay, bool is_old_query);
