/*
 * Reports to a service manager, in the datagrams of sd_notify(3): readiness, a line of status, and
 * signs of life for its watchdog. Without NOTIFY_SOCKET it does nothing. For the control core.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "dataplane/base/error.h"

struct control;

struct supervisor {
    int socket; /* -1 if there is no service manager */
    struct sockaddr_un address;
    socklen_t address_length;
    uint64_t watchdog; /* the silence after which it kills us; 0 for none */
    uint64_t patience; /* what a start or a stop may take */

    struct control *control;
    struct event *timer;
    bool is_stalled;
    char status[sizeof(struct error) + 64]; /* the latest that was sent */
};

/* Reads the environment, and asks for the time to load a snapshot of `cache_bytes`. */
int supervisor_open(struct supervisor *supervisor, uint64_t cache_bytes, struct error *error);

/* Says that the daemon serves. From then on the watchdog is fed while every worker turns. */
int supervisor_report_ready(struct supervisor *supervisor, struct control *control,
                            struct error *error);

/* Asks for the time to save a snapshot. Call it before control_destroy. Safe to repeat. */
void supervisor_report_stopping(struct supervisor *supervisor);

void supervisor_close(struct supervisor *supervisor);
