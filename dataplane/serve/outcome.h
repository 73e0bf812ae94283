/* How a fetch ended, for the request that led it and for those that followed its claim. */
#pragma once

enum outcome {
    OUTCOME_PENDING,
    OUTCOME_READY,        /* there is an object to deliver */
    OUTCOME_LOOK_AGAIN,   /* the store has changed meanwhile */
    OUTCOME_NOT_SHARED,   /* the response is for the leader alone; the others fetch their own */
    OUTCOME_ASK_VERBATIM, /* our own form of the request was answered with something unusable */
    OUTCOME_CHANGED,      /* the origin no longer has the version that a slice belongs to */
    OUTCOME_ERROR_STATUS, /* the origin answered with an error that a stale copy may hide */
    OUTCOME_UNREACHABLE,
    OUTCOME_SPENT, /* likewise, and the parents lead round in a loop */
    OUTCOME_TIMED_OUT,
    OUTCOME_MALFORMED,
    OUTCOME_HEAD_TOO_LARGE,
    OUTCOME_OVERLOADED,
};
