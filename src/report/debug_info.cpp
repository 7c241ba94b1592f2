#include "report/debug_info.hpp"

#include <dwarf.h>
#include <fcntl.h>

#include <filesystem>

#include "base/file_descriptor.hpp"
#include "report/debug_files.hpp"
#include "report/demangle.hpp"
#include "report/go_line_table.hpp"
#include "report/libdw.hpp"

namespace vkstale {
namespace {

namespace fs = std::filesystem;

const char* text_attribute(Dwarf_Die& die, unsigned name) {
  Dwarf_Attribute attribute;
  return libdw()->dwarf_formstring(libdw()->dwarf_attr_integrate(&die, name, &attribute));
}

Dwarf_Word number_attribute(Dwarf_Die& die, unsigned name) {
  Dwarf_Attribute attribute;
  Dwarf_Word number = 0;
  libdw()->dwarf_formudata(libdw()->dwarf_attr_integrate(&die, name, &attribute), &number);
  return number;
}

std::string function_name(Dwarf_Die& function) {
  if (const char* mangled = text_attribute(function, DW_AT_linkage_name)) {
    return demangle(mangled);
  }
  const char* name = text_attribute(function, DW_AT_name);
  return name != nullptr ? name : "";
}

std::string source_path(Dwarf_Die& unit, const char* file) {
  if (file == nullptr) {
    return {};
  }
  const char* folder = text_attribute(unit, DW_AT_comp_dir);
  // Distributions build with a relative folder, which libdw has put in front already.
  const bool is_absolute = folder != nullptr && folder[0] == '/';
  return (fs::path(is_absolute ? folder : "") / file).lexically_normal();
}

Frame line_at(Dwarf_Die& unit, Dwarf_Addr address) {
  Frame frame;
  Dwarf_Line* row = libdw()->dwarf_getsrc_die(&unit, address);
  int line = 0;
  if (row != nullptr && libdw()->dwarf_lineno(row, &line) == 0) {
    frame.file = source_path(unit, libdw()->dwarf_linesrc(row, nullptr, nullptr));
    frame.line = static_cast<uint32_t>(line);
  }
  return frame;
}

Frame call_site_of(Dwarf_Die& unit, Dwarf_Die& inlined) {
  Frame frame;
  Dwarf_Files* files = nullptr;
  if (libdw()->dwarf_getsrcfiles(&unit, &files, nullptr) == 0) {
    const Dwarf_Word index = number_attribute(inlined, DW_AT_call_file);
    frame.file = source_path(unit, libdw()->dwarf_filesrc(files, index, nullptr, nullptr));
    frame.line = static_cast<uint32_t>(number_attribute(inlined, DW_AT_call_line));
  }
  return frame;
}

// Appends the inlined calls under `parent` that cover `address`, innermost first. Returns whether
// any code there covers it. dwarf_getscopes() would miss what is in a namespace or a lambda.
bool find_inlined_calls(Dwarf_Die& parent, Dwarf_Addr address, std::vector<Dwarf_Die>& calls) {
  Dwarf_Die die;
  for (int status = libdw()->dwarf_child(&parent, &die); status == 0;
       status = libdw()->dwarf_siblingof(&die, &die)) {
    const bool found_below = find_inlined_calls(die, address, calls);
    if (libdw()->dwarf_haspc(&die, address) > 0) {
      if (libdw()->dwarf_tag(&die) == DW_TAG_inlined_subroutine) {
        calls.push_back(die);
      }
      return true;
    }
    if (found_below) {
      return true;
    }
  }
  return false;
}

// Asks each unit in turn, since Clang writes no index of addresses (.debug_aranges).
Dwarf_Die* unit_at(Dwfl_Module* module, uint64_t address, Dwarf_Addr& bias) {
  Dwarf_Die* unit = libdw()->dwfl_module_nextcu(module, nullptr, &bias);
  while (unit != nullptr && libdw()->dwarf_haspc(unit, address - bias) <= 0) {
    unit = libdw()->dwfl_module_nextcu(module, unit, &bias);
  }
  return unit;
}

// Empty if the module has no section of that name.
std::span<const std::byte> section_of(Dwfl_Module* module, std::string_view wanted) {
  GElf_Addr bias = 0;
  Elf* elf = libdw()->dwfl_module_getelf(module, &bias);
  size_t names = 0;
  if (libdw()->elf_getshdrstrndx(elf, &names) != 0) {
    return {};
  }
  for (Elf_Scn* section = libdw()->elf_nextscn(elf, nullptr); section != nullptr;
       section = libdw()->elf_nextscn(elf, section)) {
    GElf_Shdr header{};
    libdw()->gelf_getshdr(section, &header);
    const char* name = libdw()->elf_strptr(elf, names, header.sh_name);
    if (name != nullptr && name == wanted) {
      const Elf_Data* data = libdw()->elf_getdata(section, nullptr);
      if (data != nullptr && data->d_buf != nullptr) {
        return {static_cast<const std::byte*>(data->d_buf), data->d_size};
      }
    }
  }
  return {};
}

// Empty unless the module has Go code. A position-independent one keeps the table among other data.
ByteReader go_line_table_of(Dwfl_Module* module) {
  if (section_of(module, ".go.buildinfo").empty()) {
    return {};
  }
  for (const char* name : {".gopclntab", ".data.rel.ro.gopclntab", ".data.rel.ro"}) {
    if (const ByteReader table = find_go_line_table(section_of(module, name)); !table.at_end()) {
      return table;
    }
  }
  return {};
}

}  // namespace

DebugInfo::DebugInfo(const std::string& path) {
  static constexpr Dwfl_Callbacks kCallbacks{.find_debuginfo = find_debug_file};
  FileDescriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file || libdw() == nullptr) {
    return;
  }
  session_ = libdw()->dwfl_begin(&kCallbacks);
  if (session_ == nullptr) {
    return;
  }
  module_ = libdw()->dwfl_report_elf(session_, path.c_str(), path.c_str(), file.get(), 0, true);
  if (module_ != nullptr) {
    file.release();  // The session closes it.
  }
  libdw()->dwfl_report_end(session_, nullptr, nullptr);
  go_line_table_ = module_ != nullptr ? go_line_table_of(module_) : ByteReader();
}

DebugInfo::~DebugInfo() {
  if (session_ != nullptr) {
    libdw()->dwfl_end(session_);
  }
}

bool DebugInfo::defines(std::string_view symbol) const {
  const int count = module_ != nullptr ? libdw()->dwfl_module_getsymtab(module_) : 0;
  for (int index = 1; index < count; ++index) {
    GElf_Sym entry;
    GElf_Addr address = 0;
    const char* name = libdw()->dwfl_module_getsym_info(module_, index, &entry, &address, nullptr,
                                                        nullptr, nullptr);
    if (name != nullptr && name == symbol && entry.st_shndx != SHN_UNDEF) {
      return true;
    }
  }
  return false;
}

std::string DebugInfo::symbol_at(uint64_t address) const {
  GElf_Off offset = 0;
  GElf_Sym entry;
  const char* name =
      libdw()->dwfl_module_addrinfo(module_, address, &offset, &entry, nullptr, nullptr, nullptr);
  // In a stripped file the nearest symbol is often some other function's.
  return name != nullptr && offset < entry.st_size ? demangle(name) : "";
}

std::vector<Frame> DebugInfo::frames_at(uint64_t address) const {
  std::vector<Frame> frames(1);
  if (module_ == nullptr) {
    return frames;
  }
  Dwarf_Addr bias = 0;
  if (Dwarf_Die* unit = unit_at(module_, address, bias)) {
    frames.back() = line_at(*unit, address - bias);
    std::vector<Dwarf_Die> calls;
    find_inlined_calls(*unit, address - bias, calls);
    for (Dwarf_Die& call : calls) {
      frames.back().function = function_name(call);
      frames.push_back(call_site_of(*unit, call));
    }
  } else if (const std::optional frame = find_in_go_line_table(go_line_table_, address)) {
    return {*frame};
  }
  frames.back().function = symbol_at(address);
  return frames;
}

}  // namespace vkstale
