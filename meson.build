project('berth', 'c', version: '0.1.0', meson_version: '>=1.0',
        default_options: ['c_std=gnu11', 'warning_level=2', 'optimization=2', 'debug=true',
                          'b_lto=true', 'b_staticpic=false'])

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE', '-DALLOW_EXPERIMENTAL_API', '-fno-strict-aliasing',
                      '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes',
                      '-DBERTH_VERSION="@0@"'.format(meson.project_version()), language: 'c')
if get_option('fuzz')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'c')
endif

root = include_directories('.')
dpdk = dependency('libdpdk', version: '>=22.11', include_type: 'system')
jemalloc = dependency('jemalloc')
threads = dependency('threads')
libm = cc.find_library('m')

subdir('dataplane')
subdir('controlplane')
subdir('app')
subdir('tools')

# Each folder adds [name, sources, dependencies] to its list; the programs land in the build root.
executables = []
foreach program : app_programs + tool_programs
  executables += executable(program[0], program[1], dependencies: program[2],
                            include_directories: root, install: true)
endforeach

subdir('packaging')
subdir('tests')
