project(
  'indirect-shooting', 'c',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'warning_level=0'],
)

fs = import('fs')
py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
cython = find_program('cython', 'cython3')

checked = get_option('checked') ? 'True' : 'False'
cython_args = [
  '-Xboundscheck=' + checked, '-Xinitializedcheck=' + checked, '-Xwraparound=False',
  '-Xcdivision=True', '-Xcpow=True', '-Xlanguage_level=3', '-Xauto_pickle=False', '-Xbinding=False',
  '-I', meson.project_source_root(),
]

# Most of Cython's output serves calls from Python, and is not worth the time that it takes to
# optimise. So only these modules, whose loops gain from vectors or unrolling, get the full effort.
hot = ['averaging', 'digits', 'driver', 'extrapolation', 'lexicographic', 'radau', 'rhs', 'stepper']
hot += ['flight', 'recording', 'row_functions', 'survey', 'trials']
# Cython's own complex numbers are plain arithmetic, without C's tests for infinities.
c_args = ['-fno-math-errno', '-DCYTHON_CCOMPLEX=0']
if cc.get_id() == 'gcc'
  c_args += '-DCYTHON_SMALL_CODE=__attribute__((optimize("O0")))'
endif

# Starting Cython takes longer than translating a module, so each run of it takes a batch.
batches = [
  [
    'shoot/integrators/crossings',
    'shoot/integrators/driver',
    'shoot/integrators/extrapolation',
    'shoot/integrators/locator',
    'shoot/integrators/loops',
    'shoot/integrators/memory',
    'shoot/integrators/radau',
    'shoot/integrators/costate_jump',
    'shoot/integrators/rhs',
    'shoot/integrators/runge_kutta',
    'shoot/integrators/stepper',
    'shoot/integrators/symplectic',
  ],
  [
    'shoot/formats/digits',
    'shoot/integrators/averaging',
    'shoot/integrators/simd',
    'shoot/shooting/function',
    'shoot/symbolic/numeric/dual',
    'simplicial/homotopy',
    'simplicial/lexicographic',
    'simplicial/pivot',
    'simplicial/walk',
  ],
  [
    'shoot/optimize/extremals/recording',
    'shoot/optimize/extremals/trials',
    'shoot/optimize/verifier/flight',
    'shoot/optimize/verifier/row_functions',
    'shoot/optimize/verifier/survey',
  ],
]

declarations = []
foreach batch : batches
  foreach path : batch
    declarations += fs.is_file(path + '.pxd') ? [path + '.pxd'] : []
  endforeach
endforeach

libm = cc.find_library('m', required: false)
foreach batch : batches
  sources = []
  outputs = []
  foreach path : batch
    sources += path + '.pyx'
    outputs += fs.name(path) + '.c'
  endforeach
  translated = custom_target(
    input: sources,
    output: outputs,
    depend_files: declarations,
    command: [cython, cython_args, '--force', '-o', '@OUTDIR@', '@INPUT@'],
  )
  foreach i : range(batch.length())
    py.extension_module(
      fs.name(batch[i]), translated[i],
      c_args: c_args,
      dependencies: libm,
      override_options: ['optimization=' + (fs.name(batch[i]) in hot ? '3' : '1')],
      subdir: fs.parent(batch[i]),
      install: true,
    )
  endforeach
endforeach

foreach folder, target : {'shoot': '', 'simplicial': '', 'tfmin': '', 'inputs': 'shoot'}
  files = []
  folders = []
  listing = run_command(py, 'scripts/not_installed.py', folder, check: true)
  foreach name : listing.stdout().splitlines()
    if name.endswith('/')
      folders += name.strip('/')
    else
      files += name
    endif
  endforeach
  install_subdir(
    folder,
    install_dir: py.get_install_dir() / target,
    exclude_files: files,
    exclude_directories: folders,
  )
endforeach
