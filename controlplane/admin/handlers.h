/* The admin calls about the daemon as a whole and its allocation. routes.c has their paths. */
#pragma once

#include "controlplane/admin/call.h"

call_handler handle_status, handle_health, handle_reload, handle_purge;
call_handler handle_allocation, handle_history, handle_moves, handle_curves;
call_handler handle_pin, handle_unpin;
call_handler handle_drain, handle_begin_drain, handle_cancel_drain;
