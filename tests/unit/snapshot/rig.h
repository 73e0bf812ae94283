/* A store and a folder to load it from, and a small snapshot that has one of everything. */
#pragma once

#include "controlplane/snapshot/container.h"
#include "controlplane/snapshot/loader.h"
#include "controlplane/snapshot/purged.h"

#define SAMPLE_SECTIONS 7
#define SAMPLE_ID 0x1122334455667788ULL
#define SAMPLE_SLICE 64
#define SAMPLE_SLICED_LENGTH 300
/* Three whole responses that the journal does not purge, a sliced one, and its five slices. */
#define SAMPLE_OBJECTS 9

struct sample {
    struct packer sections[SAMPLE_SECTIONS];
    struct packer journal;
};

struct rig {
    struct folder folder;
    struct dataplane_settings settings;
    struct loader_params params;
    unsigned learner_sections; /* taken by the latest load */
};

/* Once in a process. The folder is removed at its exit. */
struct rig *rig_open(void);
void rig_close(void);

void sample_init(struct sample *sample, const struct rig *rig);
void sample_release(struct sample *sample);

/* Writes both files, with checksums that hold. */
void rig_write(const struct rig *rig, const struct sample *sample);

/* The caller closes it. */
int rig_open_file(const struct rig *rig, const char *name);

struct rig_result {
    struct load_report report;
    unsigned wrong; /* objects that are not the sample's, byte for byte, or that it has purged */
};

/* Loads the folder, aborts if any object could harm a worker, and empties the store again. */
struct rig_result rig_load(struct rig *rig);
