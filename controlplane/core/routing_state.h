/* The snapshot's section for what has been learned of parents, as in learners.h. */
#pragma once

#include "controlplane/core/learners.h"

void routing_save(const struct control *control, struct packer *out);
int routing_load(struct control *control, struct span saved, struct error *error);
