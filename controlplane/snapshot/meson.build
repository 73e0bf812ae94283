snapshot_sources = files(
  'container.c',
  'context.c',
  'draft.c',
  'folder.c',
  'journal.c',
  'loader.c',
  'purged.c',
  'records.c',
  'recut.c',
)
# It calls the data plane only through the headers of dataplane/, which the program links.
snapshot_needs = [http_dep]
snapshot_dep = declare_dependency(
  link_with: static_library('snapshot', snapshot_sources, dependencies: snapshot_needs),
  dependencies: snapshot_needs)
