/* What ARP and neighbour discovery both do on hearing that an address is at a MAC. */
#pragma once

#include "dataplane/net/state.h"

/* Reports a claim to one of our addresses, and tells the keeper of any other that concerns it. */
void claims_hear(struct net *net, const struct interface *interface, struct news news);
