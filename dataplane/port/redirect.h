/*
 * The XDP program that sends an interface's packets to an af_xdp port's sockets.
 *
 * The driver leaves that to libxdp, which finds its own maps again by their ids. That takes
 * CAP_SYS_ADMIN, and its program stays on the interface after a crash. Berth's needs only CAP_BPF
 * and CAP_NET_ADMIN, and hangs on a link that ends with the process. The driver has no way to be
 * told so, and Berth therefore stands in for the call with which it makes its sockets.
 *
 * For the main thread.
 */
#pragma once

#include <stdbool.h>

/* Starts zeroed. */
struct redirect {
    bool is_open;
    int map;
    int link;
};

/*
 * The sockets that the driver makes from now on get their packets through `redirect`; NULL ends
 * that. They are left to the driver if it has a program of the operator's, or if ours is refused.
 */
void redirect_adopt_sockets(struct redirect *redirect);

/* Takes the program off the interface. */
void redirect_close(struct redirect *redirect);
