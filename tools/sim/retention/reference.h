/* The Q-learner of de Almeida, Yen and Aibin (CCECE 2020), which evaluates after every move. */
#pragma once

#include "controlplane/retention/search.h"

/* As search_learn, and within the same budget. */
int reference_learn(struct trials *trials, unsigned start, struct random *random);
