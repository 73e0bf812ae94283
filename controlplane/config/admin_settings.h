/* The settings of the admin API's TCP listener. */
#pragma once

#include "dataplane/base/address.h"

struct listen_address {
    struct address address;
    uint32_t port; /* 0 for no listener */
};

struct admin_settings {
    struct listen_address listen;
    char *token_file;
    char *token;  /* TOKEN_SIZE bytes, padded with zeros; NULL for none */
    char **hosts; /* as a tenant's */
    unsigned host_count;
};
