// Finds the rules for an instruction, by running the program in its function's table entry. The
// format is in section 6.4 of DWARF 5, and the Linux Standard Base has the changes for .eh_frame.
#include <dwarf.h>

#include "report/byte_reader.hpp"
#include "report/unwind/frame_rules.hpp"

struct UnwindBases {
  void* text;
  void* data;
  void* function;
};

// The compiler's runtime knows the tables of all modules, and those that JIT compilers register.
// NOLINTNEXTLINE(bugprone-reserved-identifier): it exports this function, and has no header for it.
extern "C" [[gnu::visibility("default")]] const void* _Unwind_Find_FDE(void*, UnwindBases*);

namespace vkstale::unwind {
namespace {

// The contents of an entry, which follow its length.
ByteReader entry_at(const std::byte* entry) {
  const auto size = ByteReader({entry, sizeof(uint32_t)}).read<uint32_t>();
  const bool is_64_bit_format = size == UINT32_MAX;
  return ByteReader({entry + sizeof size, is_64_bit_format ? 0 : size});
}

void skip_pointer(ByteReader& reader, uint8_t encoding) {
  switch (encoding & 0x07) {
    case DW_EH_PE_uleb128:
      reader.read_uleb128();
      break;
    case DW_EH_PE_udata2:
      reader.read<uint16_t>();
      break;
    case DW_EH_PE_udata4:
      reader.read<uint32_t>();
      break;
    default:
      reader.read<uint64_t>();
  }
}

// What the entries of many functions share: DWARF's "common information entry".
struct CommonEntry {
  uint64_t code_unit = 0;
  int64_t data_unit = 0;
  uint8_t pointer_encoding = DW_EH_PE_absptr;
  bool has_augmentation = false;
  bool is_signal_frame = false;
  ByteReader program;
};

void read_augmentation(std::string_view letters, ByteReader data, CommonEntry& common) {
  for (const char letter : letters) {
    if (letter == 'R') {
      common.pointer_encoding = data.read<uint8_t>();
    } else if (letter == 'P') {
      skip_pointer(data, data.read<uint8_t>());
    } else if (letter == 'L') {
      data.read<uint8_t>();
    } else if (letter == 'S') {
      common.is_signal_frame = true;
    }
  }
}

std::optional<CommonEntry> read_common_entry(ByteReader reader) {
  CommonEntry common;
  reader.read<uint32_t>();  // The mark of a common entry.
  const auto version = reader.read<uint8_t>();
  const std::string_view letters = reader.read_string();
  if (version >= 4) {
    reader.take(2);  // The sizes of an address and of a segment selector.
  }
  common.code_unit = reader.read_uleb128();
  common.data_unit = reader.read_sleb128();
  const uint64_t return_register = reader.read_uleb128();
  common.has_augmentation = letters.starts_with('z');
  if (common.has_augmentation) {
    read_augmentation(letters, reader.take(reader.read_uleb128()), common);
  }
  common.program = reader;
  const bool is_understood = (letters.empty() || common.has_augmentation) &&
                             return_register == arch::dwarf::kReturnAddress;
  return is_understood && !reader.has_overrun() ? std::optional(common) : std::nullopt;
}

class RuleProgram {
 public:
  // Is to find the rules that hold `target` bytes into the function.
  RuleProgram(const CommonEntry& common, const std::byte* entry, uint64_t target)
      : common_(common), target_(target) {
    rules_.entry = entry;
    rules_.is_signal_frame = common.is_signal_frame;
  }

  std::optional<FrameRules> run(ByteReader functions_program) {
    if (!run_to_target(common_.program)) {
      return std::nullopt;
    }
    initial_ = rules_;
    return run_to_target(functions_program) ? std::optional(rules_) : std::nullopt;
  }

 private:
  using enum Rule::Kind;

  bool run_to_target(ByteReader program) {
    program_ = program;
    while (!program_.at_end() && location_ <= target_) {
      if (!run_instruction(program_.read<uint8_t>())) {
        return false;
      }
    }
    return !program_.has_overrun();
  }

  // False for an instruction that is unknown or out of place.
  bool run_instruction(uint8_t code) {
    // The three commonest instructions carry an operand in their low bits.
    const uint8_t operand = code & 0x3f;
    switch (code - operand) {
      case DW_CFA_advance_loc:
        return advance(operand);
      case DW_CFA_offset:
        rule_of(operand) = {kSavedAtCfa, 0, scaled_unsigned()};
        return true;
      case DW_CFA_restore:
        return restore(operand);
      default:
        break;
    }
    switch (code) {
      case DW_CFA_nop:
      case DW_CFA_AARCH64_negate_ra_state:  // A signature is removed whether or not there is one.
        return true;
      case DW_CFA_GNU_args_size:
        program_.read_uleb128();
        return true;
      case DW_CFA_advance_loc1:
        return advance(program_.read<uint8_t>());
      case DW_CFA_advance_loc2:
        return advance(program_.read<uint16_t>());
      case DW_CFA_advance_loc4:
        return advance(program_.read<uint32_t>());
      case DW_CFA_restore_extended:
        return restore(program_.read_uleb128());
      case DW_CFA_remember_state:
        return remember_state();
      case DW_CFA_restore_state:
        return restore_state();
      default:
        return define_cfa(code) || define_register(code);
    }
  }

  bool define_cfa(uint8_t code) {
    Rule& cfa = rules_.cfa;
    switch (code) {
      case DW_CFA_def_cfa:
        cfa = {kRegister, register_number(), plain_offset()};
        return true;
      case DW_CFA_def_cfa_sf:
        cfa = {kRegister, register_number(), scaled_signed()};
        return true;
      case DW_CFA_def_cfa_register:
        cfa = {kRegister, register_number(), cfa.offset};
        return true;
      case DW_CFA_def_cfa_offset:
        cfa.offset = plain_offset();
        return true;
      case DW_CFA_def_cfa_offset_sf:
        cfa.offset = scaled_signed();
        return true;
      case DW_CFA_def_cfa_expression:
        cfa = {kExpression, 0, expression()};
        return true;
      default:
        return false;
    }
  }

  bool define_register(uint8_t code) {
    Rule& rule = rule_of(program_.read_uleb128());
    switch (code) {
      case DW_CFA_same_value:
        rule = {kUnchanged};
        return true;
      case DW_CFA_undefined:
        rule = {kUndefined};
        return true;
      case DW_CFA_offset_extended:
        rule = {kSavedAtCfa, 0, scaled_unsigned()};
        return true;
      case DW_CFA_offset_extended_sf:
        rule = {kSavedAtCfa, 0, scaled_signed()};
        return true;
      case DW_CFA_val_offset:
        rule = {kCfa, 0, scaled_unsigned()};
        return true;
      case DW_CFA_val_offset_sf:
        rule = {kCfa, 0, scaled_signed()};
        return true;
      case DW_CFA_register:
        rule = {kRegister, register_number()};
        return true;
      case DW_CFA_expression:
        rule = {kSavedAtExpression, 0, expression()};
        return true;
      case DW_CFA_val_expression:
        rule = {kExpression, 0, expression()};
        return true;
      default:
        return false;
    }
  }

  bool advance(uint64_t units) {
    location_ += units * common_.code_unit;
    return true;
  }

  bool restore(uint64_t number) {
    if (number < arch::dwarf::kCount) {
      rules_.registers[number] = initial_.registers[number];
    }
    return true;
  }

  bool remember_state() {
    if (remembered_count_ == remembered_.size()) {
      return false;
    }
    remembered_[remembered_count_++] = rules_;
    return true;
  }

  bool restore_state() {
    if (remembered_count_ == 0) {
      return false;
    }
    rules_ = remembered_[--remembered_count_];
    return true;
  }

  // No walk needs the vector registers.
  Rule& rule_of(uint64_t number) {
    return number < arch::dwarf::kCount ? rules_.registers[number] : ignored_;
  }

  // These read the kinds of operand.
  uint8_t register_number() { return std::min<uint64_t>(program_.read_uleb128(), UINT8_MAX); }
  int32_t plain_offset() { return static_cast<int32_t>(program_.read_uleb128()); }
  int32_t scaled_unsigned() { return scale(program_.read_uleb128()); }
  int32_t scaled_signed() { return scale(program_.read_sleb128()); }
  int32_t scale(uint64_t units) const { return static_cast<int32_t>(units * common_.data_unit); }

  int32_t expression() {
    const std::byte* start = program_.position();
    program_.take(program_.read_uleb128());
    return static_cast<int32_t>(start - rules_.entry);
  }

  const CommonEntry& common_;
  uint64_t target_;
  uint64_t location_ = 0;
  ByteReader program_;
  FrameRules rules_;
  FrameRules initial_;
  std::array<FrameRules, 4> remembered_;
  size_t remembered_count_ = 0;
  Rule ignored_;
};

}  // namespace

std::optional<FrameRules> find_frame_rules(uintptr_t instruction) {
  UnwindBases bases{};
  const auto* entry =
      static_cast<const std::byte*>(_Unwind_Find_FDE(reinterpret_cast<void*>(instruction), &bases));
  if (entry == nullptr) {
    return std::nullopt;
  }
  ByteReader reader = entry_at(entry);
  const std::byte* link = reader.position();
  const std::optional<CommonEntry> common =
      read_common_entry(entry_at(link - reader.read<int32_t>()));
  if (!common) {
    return std::nullopt;
  }
  skip_pointer(reader, common->pointer_encoding);  // Where the function begins.
  skip_pointer(reader, common->pointer_encoding);  // Its size.
  if (common->has_augmentation) {
    reader.take(reader.read_uleb128());
  }
  const uint64_t offset = instruction - reinterpret_cast<uintptr_t>(bases.function);
  return RuleProgram(*common, entry, offset).run(reader);
}

}  // namespace vkstale::unwind
