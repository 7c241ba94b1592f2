#include "watch/instruction.hpp"

#include <Zydis/Zydis.h>

#include <cstring>
#include <span>

#include "watch/vector_registers.hpp"

namespace vkstale {
namespace {

using Operand = ZydisDecodedOperand;

// From the number in an instruction to the index in gregs.
constexpr std::array<int, 16> kRegisters = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP,
                                            REG_RSI, REG_RDI, REG_R8,  REG_R9,  REG_R10, REG_R11,
                                            REG_R12, REG_R13, REG_R14, REG_R15};

constexpr uint64_t low_bits(uint64_t value, uint64_t count) {
  return count < 64 ? value & ((uint64_t{1} << count) - 1) : value;
}

ZydisRegister whole_register(ZydisRegister part) {
  return ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, part);
}

// The index in gregs, if it is one of the general registers or part of one.
std::optional<int> general_register(ZydisRegister part) {
  const ZydisRegister whole = whole_register(part);
  if (whole < ZYDIS_REGISTER_RAX || whole > ZYDIS_REGISTER_R15) {
    return std::nullopt;
  }
  return kRegisters[whole - ZYDIS_REGISTER_RAX];
}

int64_t read_lane(const VectorRegister& vector, uint64_t lane, uint64_t size) {
  int64_t value = 0;
  std::memcpy(&value, &vector[lane * size], size);
  return size == 4 ? static_cast<int32_t>(value) : value;
}

// One instruction, with the registers that it was about to use.
class Instruction {
 public:
  explicit Instruction(const mcontext_t& machine) : machine_(machine) {
    constexpr greg_t kSegmentOf32BitCode = 0x23;
    const bool is_32_bit = (machine.gregs[REG_CSGSFS] & 0xffff) == kSegmentOf32BitCode;
    ZydisDecoder decoder;
    ZydisDecoderInit(&decoder,
                     is_32_bit ? ZYDIS_MACHINE_MODE_LONG_COMPAT_32 : ZYDIS_MACHINE_MODE_LONG_64,
                     is_32_bit ? ZYDIS_STACK_WIDTH_32 : ZYDIS_STACK_WIDTH_64);
    // It reads no byte past the instruction's last.
    const auto* code = reinterpret_cast<const void*>(machine.gregs[REG_RIP]);
    if (ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, code, ZYDIS_MAX_INSTRUCTION_LENGTH, &decoded_,
                                            storage_.data()))) {
      operands_ = std::span(storage_).first(decoded_.operand_count);
    }
  }

  // Leaves `access` as it is, unless one of the operands holds the address.
  void describe(uintptr_t fault_address, MemoryAccess& access) const {
    access.repeats = has(ZYDIS_ATTRIB_HAS_REP | ZYDIS_ATTRIB_HAS_REPE | ZYDIS_ATTRIB_HAS_REPNE);
    const auto action =
        access.writes ? ZYDIS_OPERAND_ACTION_MASK_WRITE : ZYDIS_OPERAND_ACTION_MASK_READ;
    for (const Operand& operand : operands_) {
      if (!is_flat_memory(operand) || (operand.actions & action) == 0) {
        continue;
      }
      if (operand.mem.type == ZYDIS_MEMOP_TYPE_VSIB) {
        describe_gather(operand, access);
        return;
      }
      const auto whole = ByteRange::sized(address_of(operand, value_of(operand.mem.index)),
                                          divide_up(operand.size, 8));
      if (whole.contains(fault_address)) {
        describe_operand(operand, whole, access);
        return;
      }
    }
  }

 private:
  bool has(ZydisInstructionAttributes attributes) const {
    return (decoded_.attributes & attributes) != 0;
  }

  // The bases of these two segments are not in the context.
  static bool is_flat_memory(const Operand& operand) {
    return operand.type == ZYDIS_OPERAND_TYPE_MEMORY && operand.mem.segment != ZYDIS_REGISTER_FS &&
           operand.mem.segment != ZYDIS_REGISTER_GS;
  }

  // 0 for no register.
  uint64_t value_of(ZydisRegister name) const {
    if (name == ZYDIS_REGISTER_RIP || name == ZYDIS_REGISTER_EIP) {
      return machine_.gregs[REG_RIP] + decoded_.length;
    }
    const std::optional<int> index = general_register(name);
    const int shift = ZYDIS_REGISTER_AH <= name && name <= ZYDIS_REGISTER_BH ? 8 : 0;
    return index ? low_bits(static_cast<uint64_t>(machine_.gregs[*index]) >> shift,
                            ZydisRegisterGetWidth(ZYDIS_MACHINE_MODE_LONG_64, name))
                 : 0;
  }

  VectorRegister vector_in(ZydisRegister name) const {
    return read_vector_register(machine_, ZydisRegisterGetId(name));
  }

  uint64_t address_of(const Operand& memory, uint64_t index) const {
    const auto displacement = static_cast<uint64_t>(memory.mem.disp.value);
    return low_bits(value_of(memory.mem.base) + index * memory.mem.scale + displacement,
                    decoded_.address_width);
  }

  void describe_operand(const Operand& memory, ByteRange whole, MemoryAccess& access) const {
    access.reach = whole;
    if (access.writes) {
      access.writes = !is_probe(memory);
      access.reads = access.writes && updates_old_value();
    }
    if (access.repeats) {
      describe_repeated(whole, access);
      return;
    }
    if (!is_masked() || decoded_.avx.broadcast.mode != ZYDIS_BROADCAST_MODE_INVALID) {
      access.addresses = whole;
    } else if (is_masked_move()) {
      describe_masked_move(memory, whole, access);
    }
    choose_base_register(memory, access);
  }

  void describe_repeated(ByteRange element, MemoryAccess& access) const {
    constexpr greg_t kBackwards = 1 << 10;
    const bool is_move = (decoded_.opcode | 1) == 0xa5;
    access.addresses = element;
    if (is_move && access.reads && (machine_.gregs[REG_EFL] & kBackwards) == 0) {
      const uint64_t count = low_bits(machine_.gregs[REG_RCX], decoded_.address_width);
      access.addresses = ByteRange::sized(element.begin, count * element.size());
      access.repeated_move_unit = decoded_.address_width == 64 ? element.size() : 0;
    }
  }

  // Wine, for one, makes sure that a buffer can be written with such an instruction.
  bool is_probe(const Operand& memory) const {
    const Operand& source = operands_[std::min<size_t>(1, operands_.size() - 1)];
    const bool is_immediate = source.type == ZYDIS_OPERAND_TYPE_IMMEDIATE;
    const auto holds = [&](uint64_t neutral) {
      const uint64_t value = is_immediate ? source.imm.value.u : value_of(source.reg.value);
      return low_bits(value ^ neutral, memory.size) == 0;
    };
    switch (decoded_.mnemonic) {
      case ZYDIS_MNEMONIC_OR:
      case ZYDIS_MNEMONIC_XOR:
        return holds(0);
      case ZYDIS_MNEMONIC_AND:
        return holds(~uint64_t{0});
      case ZYDIS_MNEMONIC_ADD:
      case ZYDIS_MNEMONIC_SUB:
        return is_immediate && holds(0);  // A sum may well be given a zero to add.
      default:
        return false;
    }
  }

  // Compilers set bit-fields with `and`, `or` and their kin, and store atomically with `xchg`.
  bool updates_old_value() const {
    const ZydisInstructionCategory category = decoded_.meta.category;
    return has(ZYDIS_ATTRIB_HAS_LOCK) || decoded_.mnemonic == ZYDIS_MNEMONIC_XOR ||
           decoded_.mnemonic == ZYDIS_MNEMONIC_NOT || category == ZYDIS_CATEGORY_BINARY ||
           category == ZYDIS_CATEGORY_SHIFT || category == ZYDIS_CATEGORY_ROTATE ||
           category == ZYDIS_CATEGORY_SEMAPHORE;
  }

  bool has_mask_register() const {
    return ZYDIS_REGISTER_K1 <= decoded_.avx.mask.reg && decoded_.avx.mask.reg <= ZYDIS_REGISTER_K7;
  }

  bool has_mask_vector() const {
    switch (decoded_.mnemonic) {
      case ZYDIS_MNEMONIC_VMASKMOVPS:
      case ZYDIS_MNEMONIC_VMASKMOVPD:
      case ZYDIS_MNEMONIC_VPMASKMOVD:
      case ZYDIS_MNEMONIC_VPMASKMOVQ:
        return true;
      default:
        return false;
    }
  }

  bool is_masked() const { return has_mask_register() || has_mask_vector(); }

  // In other masked instructions, an element of the mask need not stand for one of the memory.
  bool is_masked_move() const {
    return has_mask_vector() || decoded_.meta.category == ZYDIS_CATEGORY_DATAXFER;
  }

  // A bit for each of `count` elements. Without a mask register, the signs of `vector` are the
  // mask.
  uint64_t enabled_lanes(const Operand& vector, uint64_t count, uint64_t size) const {
    if (has_mask_register()) {
      return read_mask_register(machine_, ZydisRegisterGetId(decoded_.avx.mask.reg));
    }
    const VectorRegister signs = vector_in(vector.reg.value);
    uint64_t enabled = 0;
    for (uint64_t lane = 0; lane < count; ++lane) {
      enabled |= read_lane(signs, lane, size) < 0 ? uint64_t{1} << lane : 0;
    }
    return enabled;
  }

  void describe_masked_move(const Operand& memory, ByteRange whole, MemoryAccess& access) const {
    const uint64_t size = memory.element_size / 8;
    const uint64_t enabled = enabled_lanes(operands_[1], memory.element_count, size);
    access.addresses = {};
    size_t runs = 0;
    for (uint64_t lane = 0; lane < memory.element_count && runs < access.lanes.size(); ++lane) {
      if (((enabled >> lane) & 1) != 0) {
        ByteRange& run = access.lanes[runs];
        run = run.hull(ByteRange::sized(whole.begin + lane * size, size));
        runs += ((enabled >> lane) & 2) == 0 ? 1 : 0;
      }
    }
  }

  // A gather that faults has cleared its mask in the lanes that are done.
  void describe_gather(const Operand& memory, MemoryAccess& access) const {
    if (access.writes) {
      return;
    }
    const uint64_t size = memory.size / 8;
    const uint64_t index_size = (decoded_.opcode & 1) != 0 ? 8 : 4;
    const uint64_t count = decoded_.avx.vector_length / 8 / std::max(size, index_size);
    const VectorRegister indices = vector_in(memory.mem.index);
    const uint64_t enabled = enabled_lanes(operands_[2], count, size);
    for (uint64_t lane = 0; lane < count; ++lane) {
      if (((enabled >> lane) & 1) != 0) {
        const auto index = static_cast<uint64_t>(read_lane(indices, lane, index_size));
        access.lanes[lane] = ByteRange::sized(address_of(memory, index), size);
        access.reach = access.reach.hull(access.lanes[lane]);
      }
    }
    choose_base_register(memory, access);
  }

  void choose_base_register(const Operand& memory, MemoryAccess& access) const {
    const ZydisRegister base = memory.mem.base;
    // With 32 bits, an address cannot reach the other mapping.
    if (decoded_.address_width != 64 || base == ZYDIS_REGISTER_RSP || base == memory.mem.index) {
      return;
    }
    bool overwrites = false;
    for (const Operand& other : operands_) {
      if (other.type == ZYDIS_OPERAND_TYPE_MEMORY && &other != &memory) {
        return;
      }
      if (other.type == ZYDIS_OPERAND_TYPE_REGISTER && whole_register(other.reg.value) == base) {
        // A bit scan of zero leaves its destination alone, and a narrow load leaves most of it.
        const bool is_bit_scan = decoded_.meta.category == ZYDIS_CATEGORY_BITBYTE;
        if (other.actions != ZYDIS_OPERAND_ACTION_WRITE || other.size < 32 || is_bit_scan) {
          return;
        }
        overwrites = true;
      }
    }
    access.base_register = general_register(base);
    access.overwrites_base = overwrites;
  }

  const mcontext_t& machine_;
  ZydisDecodedInstruction decoded_{};
  std::array<Operand, ZYDIS_MAX_OPERAND_COUNT> storage_;
  std::span<const Operand> operands_;
};

}  // namespace

bool faulted_on_write(const mcontext_t& machine) {
  constexpr greg_t kWriteFault = 2;
  return (machine.gregs[REG_ERR] & kWriteFault) != 0;
}

MemoryAccess decode_access(const mcontext_t& machine, uintptr_t fault_address) {
  MemoryAccess access;
  access.addresses = ByteRange::sized(fault_address, 1);
  access.writes = faulted_on_write(machine);
  access.reads = !access.writes;
  Instruction(machine).describe(fault_address, access);
  return access;
}

}  // namespace vkstale
