/*
 * Redraws the two results of Bouganim et al., "The cost of learning fast with reinforcement
 * learning for edge cache allocation" (ITC 2020), with guided-sarsa beside them.
 */
#pragma once

#include "tools/sim/alloc/scenario.h"

/* Turns a scenario without tenants into the paper's, and writes the charts and their CSV files. */
int paper_redraw(struct scenario *scenario, const char *folder, struct error *error);
