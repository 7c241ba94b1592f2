// libdw and its libelf, loaded on first use: that takes a millisecond, and a correct program never
// needs them.
#pragma once

#include <elfutils/libdwelf.h>
#include <elfutils/libdwfl.h>

namespace vkstale {

#define VKSTALE_LIBDW_FUNCTIONS(X) \
  X(dwarf_attr_integrate)          \
  X(dwarf_child)                   \
  X(dwarf_filesrc)                 \
  X(dwarf_formstring)              \
  X(dwarf_formudata)               \
  X(dwarf_getsrc_die)              \
  X(dwarf_getsrcfiles)             \
  X(dwarf_haspc)                   \
  X(dwarf_lineno)                  \
  X(dwarf_linesrc)                 \
  X(dwarf_siblingof)               \
  X(dwarf_tag)                     \
  X(dwelf_dwarf_gnu_debugaltlink)  \
  X(dwelf_elf_gnu_build_id)        \
  X(dwfl_begin)                    \
  X(dwfl_end)                      \
  X(dwfl_module_addrinfo)          \
  X(dwfl_module_build_id)          \
  X(dwfl_module_getdwarf)          \
  X(dwfl_module_getelf)            \
  X(dwfl_module_getsym_info)       \
  X(dwfl_module_getsymtab)         \
  X(dwfl_module_nextcu)            \
  X(dwfl_report_elf)               \
  X(dwfl_report_end)               \
  X(elf_begin)                     \
  X(elf_end)                       \
  X(elf_getdata)                   \
  X(elf_getshdrstrndx)             \
  X(elf_nextscn)                   \
  X(elf_strptr)                    \
  X(gelf_getshdr)

struct Libdw {
// NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is the name of a member.
#define VKSTALE_DECLARE(name) decltype(&::name) name = nullptr;
  VKSTALE_LIBDW_FUNCTIONS(VKSTALE_DECLARE)
#undef VKSTALE_DECLARE
};

// Null if the library is not installed.
const Libdw* libdw();

}  // namespace vkstale
