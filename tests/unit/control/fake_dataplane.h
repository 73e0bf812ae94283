/* Stands in for the data plane under the control core: a ring that a test fills and empties. */
#pragma once

#include "dataplane/dataplane.h"

struct dataplane {
    unsigned room; /* commands that the rings still take */
    struct command sent[256];
    unsigned sent_count;
    unsigned samples; /* waiting to be taken */
};
