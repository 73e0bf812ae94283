/* Who is calling on the TCP listener, and whether the call was meant for it. */
#pragma once

#include <event2/http.h>

#include "controlplane/config/config.h"

enum credentials {
    CREDENTIALS_NONE,
    CREDENTIALS_WRONG,
    CREDENTIALS_RIGHT,
};

/* Only a bearer token counts: a browser never adds one by itself, so no other site can use it. */
enum credentials access_credentials(const struct config *config, struct evhttp_request *request);

/*
 * Whether the request's Host is one that a stranger cannot have pointed at this address, to make a
 * browser read the answers for him: an address, a name without dots, or one of admin.hosts.
 */
bool access_knows_host(const struct config *config, struct evhttp_request *request);

/* Whether this very daemon has forwarded the request, as to a tenant's origin. */
bool access_crossed_data_port(const struct config *config, struct evhttp_request *request);
