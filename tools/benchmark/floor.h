/*
 * The floor: the least that a DPDK port can do to answer HTTP requests. It has no connections,
 * parser, cache, timers or loss handling. It takes any segment with payload for a request, and
 * answers with the one response of that TCP port, from the sequence number that the segment
 * acknowledges. Payload is copied into each frame, and its checksum is computed in software, once.
 *
 * Only a response of several segments needs memory: how far it has been sent, kept by the client's
 * port. So the floor serves one client address, over IPv4 with an MTU of 1500.
 */
#pragma once

#include "dataplane/port/lane.h"

#define FLOOR_FIRST_PORT 80
#define FLOOR_MAX_RESPONSES 16
#define FLOOR_MAX_BODY GIB

struct floor;

/* `address` is IPv4, in network order. NULL without memory. */
struct floor *floor_create(struct lane *lane, uint32_t address);
void floor_destroy(struct floor *floor);

/* Adds the response of the next TCP port. With `closes`, a FIN follows it. */
int floor_add_response(struct floor *floor, uint64_t body_size, bool closes);

/* Answers one burst. */
void floor_poll(struct floor *floor);
