/* /v1/popular: the stored responses that have been requested most. */
#pragma once

#include "controlplane/admin/call.h"

call_handler popular_get;
