/* The configuration's lists of subnets. */
#pragma once

#include "controlplane/config/values.h"
#include "dataplane/base/subnets.h"

#define CONFIG_MAX_SUBNETS 256

/* Into a struct subnet: ADDRESS/LENGTH, or one ADDRESS. */
value_parser value_subnet;

/* In a table of keys, for a member that is a struct subnets. */
/* NOLINTNEXTLINE(bugprone-macro-parentheses): it is a member's name */
#define SUBNETS(member) LIST(member.items, member.count, CONFIG_MAX_SUBNETS, subnet)
