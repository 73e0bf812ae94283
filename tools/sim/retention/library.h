/*
 * The built-in scenario: a year of a video library, after de Almeida, Yen and Aibin (CCECE 2020).
 * docs/retention.md lists what is assumed where they are silent.
 */
#pragma once

#include "tools/sim/retention/gaps.h"

#define LIBRARY_WEEKS 52
#define LIBRARY_TITLES 1000

struct gaps library_play(uint64_t step, uint64_t seed);
