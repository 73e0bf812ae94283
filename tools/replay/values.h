/*
 * The values of berth-replay's own options. As in tools/workload/arguments.h, each function returns
 * 0, or -EINVAL with an error that names `option`, the value and the form expected.
 */
#pragma once

#include "tools/replay/settings.h"

/* ADDRESS, ADDRESS:PORT or ADDRESS:FIRST-LAST, with IPv6 in brackets. Adds to the servers. */
int option_servers(const char *option, const char *text, struct replay_settings *settings,
                   struct error *error);

/* ADDRESS/PREFIX. */
int option_interface(const char *option, const char *text, struct interface_address *interface,
                     struct error *error);

/* SIZE or SMALLEST-LARGEST. */
int option_sizes(const char *option, const char *text, struct replay_tenant *tenant,
                 struct error *error);

/* PERIOD or PERIOD:COUNT. */
int option_shift(const char *option, const char *text, struct replay_tenant *tenant,
                 struct error *error);

/* TIME:SHARE:EXPONENT:CATALOGUE. */
int option_change(const char *option, const char *text, struct replay_tenant *tenant,
                  struct error *error);

int option_host(const char *option, const char *text, struct error *error);

/* NAME: VALUE, for a request. */
int option_field(const char *option, const char *text, struct error *error);

/* Text that may stand as a field's value. */
int option_field_value(const char *option, const char *text, size_t longest, struct error *error);
