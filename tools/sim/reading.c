#include "tools/sim/reading.h"

int reading_open(struct reading *reading, const char *path, struct error *error)
{
    *reading = (struct reading){.trace = trace_open(path, error),
                                .progress = progress_start("Reading requests:", 0),
                                .error = error};
    return reading->trace ? 0 : -EIO;
}

bool reading_next(struct reading *reading)
{
    if (reading->result >= 0)
        reading->result = trace_next(reading->trace, &reading->request, reading->error);
    progress_add(&reading->progress, reading->result > 0);
    return reading->result > 0;
}

int reading_close(struct reading *reading, const char *program)
{
    progress_finish(&reading->progress);
    if (reading->result >= 0)
        trace_report_malformed(reading->trace, program, stderr);
    trace_close(reading->trace);
    return MIN_OF(reading->result, 0);
}
