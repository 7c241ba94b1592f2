# The scripts here build these for an installed tree. This gives them our warnings and clang-tidy.
executable('my_tests', 'my_tests.c', include_directories: project_includes, dependencies: loader_dep)
executable('mistakes', 'mistakes.c', dependencies: [loader_dep, threads_dep], override_options: 'unity=off')
