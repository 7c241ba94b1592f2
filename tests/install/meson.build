# The scripts here build it against an installed tree. This gives it our warnings and clang-tidy.
executable('my_tests', 'my_tests.c', include_directories: project_includes, dependencies: loader_dep)
