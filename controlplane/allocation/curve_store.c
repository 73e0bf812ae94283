/* A curve as bytes. One walk over its figures serves both directions, so they cannot disagree. */
#include "controlplane/allocation/curve.h"

/* Exactly one of the two is set. */
struct passage {
    struct packer *out;
    struct unpacker *in;
};

static void pass(struct passage passage, double *figure)
{
    if (passage.out) {
        pack_real(passage.out, *figure);
    } else {
        *figure = unpack_real(passage.in);
        unpack_require(passage.in, *figure >= 0);
    }
}

static void pass_amount(struct passage passage, struct amount *amount)
{
    pass(passage, &amount->of[ALLOCATION_BYTES]);
    pass(passage, &amount->of[ALLOCATION_REQUESTS]);
}

static void pass_drift(struct passage passage, struct drift *drift)
{
    pass(passage, &drift->age);
    pass(passage, &drift->remembered);
    pass(passage, &drift->burstiness);
    for (struct drift_signal *signal = drift->signals; signal < drift->signals + DRIFT_SIGNALS;
         signal++) {
        pass(passage, &signal->weight);
        pass(passage, &signal->quick);
        pass(passage, &signal->usual);
        pass(passage, &signal->latest);
        pass(passage, &signal->variance);
    }
}

static void pass_curve(struct passage passage, struct curve *curve)
{
    pass(passage, &curve->seconds);
    pass(passage, &curve->recent_seconds);
    pass(passage, &curve->size);
    pass_amount(passage, &curve->sampled);
    pass_amount(passage, &curve->storable);
    pass_amount(passage, &curve->uncacheable);
    for (struct curve_bin *bin = curve->bins; bin < curve->bins + curve->bins_used; bin++) {
        for (unsigned ranking = 0; ranking < CURVE_RANKINGS; ranking++) {
            pass_amount(passage, &bin->saved[ranking]);
            pass(passage, &bin->recent[ranking]);
        }
        pass(passage, &bin->variance);
        pass(passage, &bin->samples);
    }
    pass_drift(passage, &curve->drift);
}

void curve_save(const struct curve *curve, struct packer *out)
{
    pack_u32(out, curve->finest);
    pack_u32(out, curve->bins_used);
    pass_curve((struct passage){.out = out}, (struct curve *)curve);
}

void curve_load(struct curve *curve, struct unpacker *in)
{
    uint32_t finest = unpack_u32(in);
    uint32_t bins_used = unpack_u32(in);
    if (!unpack_require(in, finest <= CURVE_LEVELS && bins_used >= 2 &&
                                bins_used <= curve->layout->point_count))
        return;
    curve_set_finest(curve, finest);
    curve->bins_used = bins_used;
    pass_curve((struct passage){.in = in}, curve);
    unpack_require(in, (curve->seconds > 0) == (curve->recent_seconds > 0));
}
