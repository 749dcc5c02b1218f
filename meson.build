project(
  'indirect-shooting', 'c', 'cython',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'optimization=3'],
)

py = import('python').find_installation(pure: false)

checked = get_option('checked') ? 'True' : 'False'
cython_args = [
  '-Xboundscheck=' + checked, '-Xinitializedcheck=' + checked, '-Xwraparound=False',
  '-Xcdivision=True', '-Xcpow=True', '-Xlanguage_level=3',
  '--shared=shoot._cyutility', '-I', meson.project_source_root(),
]
libm = meson.get_compiler('c').find_library('m', required: false)

extensions = [
  'shoot/formats/digits',
  'shoot/integrators/crossings',
  'shoot/integrators/driver',
  'shoot/integrators/extrapolation',
  'shoot/integrators/locator',
  'shoot/integrators/loops',
  'shoot/integrators/radau',
  'shoot/integrators/refraction',
  'shoot/integrators/runge_kutta',
  'shoot/integrators/stepper',
  'shoot/integrators/symplectic',
  'shoot/symbolic/dual',
  'shoot/integrators/rhs',
  'shoot/shooting/function',
  'simplicial/cell',
  'simplicial/homotopy',
  'simplicial/lexicographic',
  'simplicial/pivot',
]

# Cython's memory views take most of the time to compile, so all modules share one copy.
utility = custom_target(
  output: '_cyutility.c',
  command: [meson.get_compiler('cython').cmd_array(), '--generate-shared=@OUTPUT@'],
)
py.extension_module(
  '_cyutility', utility, override_options: ['optimization=1'], subdir: 'shoot', install: true,
)

fs = import('fs')
foreach path : extensions
  py.extension_module(
    fs.name(path), path + '.pyx',
    cython_args: cython_args,
    c_args: ['-fno-math-errno'],
    dependencies: libm,
    subdir: fs.parent(path),
    install: true,
  )
endforeach

foreach folder, target : {'shoot': '', 'simplicial': '', 'tfmin': '', 'inputs': 'shoot'}
  left_out = run_command(py, 'scripts/not_installed.py', folder, check: true).stdout()
  install_subdir(
    folder,
    install_dir: py.get_install_dir() / target,
    exclude_files: left_out.splitlines(),
  )
endforeach
