criterion = dependency('criterion', required: get_option('tests'))

# Each folder adds [name, sources, dependencies] to unit_tests, and its fuzzers to fuzz_targets.
unit_tests = []
fuzz_targets = []
foreach folder : [
  'admin',
  'base',
  'net',
  'tcp',
  'http',
  'eviction',
  'store',
  'origin',
  'serve',
  'tls',
  'proxy',
  'allocation',
  'retention',
  'control', 'host',
  'snapshot',
  'workload',
  'replay',
  'lifetime',
]
  subdir('unit' / folder)
endforeach
foreach folder : [
  'http',
  'packet',
  'proxy',
  'snapshot',
  'traces',
]
  subdir('fuzz' / folder)
endforeach

if criterion.found()
  foreach unit : unit_tests
    executable('test-' + unit[0], unit[1], dependencies: [unit[2], criterion],
               include_directories: root, build_by_default: false)
    test(unit[0], find_program('run-unit'), is_parallel: false, timeout: 900,
         args: [meson.project_build_root(), 'tests/test-' + unit[0]])
  endforeach
endif

if get_option('fuzz')
  foreach target : fuzz_targets
    executable('fuzz-' + target[0], target[1], dependencies: target[2], include_directories: root,
               link_args: '-fsanitize=fuzzer')
  endforeach
endif
